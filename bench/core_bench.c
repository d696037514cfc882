/*
 * What one decision costs: `make bench-core`. docs/speed.md says what
 * each row measures. The rows take turns in short rounds, and a ratio is the
 * median of its rounds' ratios, so a noisy neighbour hits both sides alike.
 */

#include "config.h"

#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <time.h>

#include "support/exact_lru.h"
#include "core/drive.h"
#include "core/footprint.h"
#include "core/ghost/ghost.h"
#include "core/hash.h"

#define OBJECTS 10000000
#define MANY_OBJECTS 100000000
#define GHOST_BYTES_PER_OBJECT 16
#define ROUNDS 21
#define ROUND_REQUESTS 200000
#define MOST_THREADS 2
#define BATCH 100
#define ANNOUNCED_AHEAD 12

/* The drive's own clock, and a budget far above any data sheet's. */
#define REQUESTS_PER_SECOND 1e6
#define RATE_BYTES_PER_SECOND 200e6
#define BURST_SECONDS 1

struct subject {
	uint64_t objects;
	struct drive *drive;
	uint64_t requests; /* so far: the clock, and the source of keys */
	uint64_t admitted;
};

/* Of one request. CPU time leaves out other processes, but also waiting. */
struct cost {
	double cpu_ns;
	double wall_ns;
};

enum keys {
	KEYS_APART, /* random, and each request ends before the next begins */
	KEYS_RANDOM, /* in a tight loop */
	KEYS_ANNOUNCED, /* random, and each prefetched some requests earlier */
	KEYS_ONE,
};

/* One thread's part of a round. */
struct job {
	struct subject *subject;
	unsigned thread, threads;
	enum keys keys;
	uint64_t admitted;
	struct cost cost;
	pthread_barrier_t *start;
};

static struct exact_lru lru;
static pthread_mutex_t lru_lock = PTHREAD_MUTEX_INITIALIZER;

static double
clock_seconds(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return ((double)now.tv_sec + 1e-9 * (double)now.tv_nsec);
}

static double
ns_each(clockid_t clock, double start)
{
	return (1e9 * (clock_seconds(clock) - start) / ROUND_REQUESTS);
}

/*
 * In a tight loop the processor overlaps the memory reads of several requests.
 * In a server, thousands of instructions lie between two.
 */
static inline void
finish_earlier_work(void)
{
#if defined(__x86_64__)
	__builtin_ia32_lfence();
#elif defined(__aarch64__)
	__asm__ volatile("dsb ld; isb" ::: "memory");
#else
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
#endif
}

static uint64_t
random_below(uint64_t number, uint64_t limit)
{
	return ((hash_mix(~number) >> 32) * limit >> 32);
}

/* Bodies are 4 KB to 128 KB. An admitted one is settled at once. */
static inline bool
request(struct drive *drive, uint64_t object, uint64_t number)
{
	uint64_t key = hash_mix(object);
	uint64_t body_bytes = (1 + (key >> 59)) * FOOTPRINT_PAGE_BYTES;
	double now = (double)(int64_t)number * (1 / REQUESTS_PER_SECOND);
	struct candidate candidate = {
	    .key = key,
	    .body_bytes = body_bytes,
	    .footprint_bytes = footprint_of(body_bytes),
	    .ttl_seconds = 86400,
	    .weight = 1,
	};
	uint64_t bytes = drive_decide(drive, &candidate, now).reserved_bytes;

	if (bytes > 0)
		drive_settle(drive, bytes, bytes, now);
	return (bytes > 0);
}

static struct subject
fill_drive(enum policy_kind policy, uint64_t objects)
{
	struct settings settings = settings_blank();
	struct subject subject = {.objects = objects};
	char error[256] = "out of memory";

	settings.policy = policy;
	settings.size_bytes = 1e13;
	settings.rate_bytes_per_second = RATE_BYTES_PER_SECOND;
	settings.interval_seconds = 1;
	settings.burst_seconds = BURST_SECONDS;
	settings.ghost_memory_bytes = (double)objects * GHOST_BYTES_PER_OBJECT;
	if (settings_complete(&settings, error, sizeof error))
		subject.drive = drive_new(&settings, 0, 1);
	if (subject.drive == NULL) {
		fprintf(stderr, "core_bench: %s\n", error);
		exit(EXIT_FAILURE);
	}
	for (; subject.requests < objects; subject.requests++) {
		drive_prefetch(subject.drive, hash_mix(subject.requests + 16));
		request(subject.drive, subject.requests, subject.requests);
	}
	return (subject);
}

/* Or two short-lived threads may spend most of their life on one core. */
static void
keep_to_core(unsigned nth)
{
	cpu_set_t allowed, chosen;

	if (sched_getaffinity(0, sizeof allowed, &allowed) != 0)
		return;
	CPU_ZERO(&chosen);
	for (int core = 0; core < CPU_SETSIZE; core++)
		if (CPU_ISSET(core, &allowed) && nth-- == 0)
			CPU_SET(core, &chosen);
	(void)sched_setaffinity(0, sizeof chosen, &chosen);
}

static void *
run_job(void *argument)
{
	struct job *job = argument;
	struct subject subject = *job->subject;
	uint64_t admitted = 0;
	double cpu, wall;

	if (job->threads > 1)
		keep_to_core(job->thread);
	pthread_barrier_wait(job->start);
	cpu = clock_seconds(CLOCK_THREAD_CPUTIME_ID);
	wall = clock_seconds(CLOCK_MONOTONIC);
	for (uint64_t i = 0; i < ROUND_REQUESTS; i++) {
		uint64_t number =
		    subject.requests + i * job->threads + job->thread;

		if (job->keys == KEYS_APART)
			finish_earlier_work();
		if (job->keys == KEYS_ANNOUNCED)
			drive_prefetch(subject.drive,
			    hash_mix(random_below(
				number + ANNOUNCED_AHEAD, subject.objects)));
		admitted += request(subject.drive,
		    job->keys == KEYS_ONE ?
			0 :
			random_below(number, subject.objects),
		    number);
	}
	job->cost.cpu_ns = ns_each(CLOCK_THREAD_CPUTIME_ID, cpu);
	job->cost.wall_ns = ns_each(CLOCK_MONOTONIC, wall);
	job->admitted = admitted;
	return (NULL);
}

/* The time of the slowest thread, over the requests of all. */
static struct cost
time_decisions(struct subject *subject, unsigned threads, enum keys keys)
{
	struct job jobs[MOST_THREADS];
	pthread_t ids[MOST_THREADS];
	pthread_barrier_t start;
	struct cost cost = {0};

	pthread_barrier_init(&start, NULL, threads);
	for (unsigned i = 0; i < threads; i++) {
		jobs[i] =
		    (struct job){subject, i, threads, keys, .start = &start};
		if (pthread_create(&ids[i], NULL, run_job, &jobs[i]) != 0)
			abort();
	}
	for (unsigned i = 0; i < threads; i++) {
		pthread_join(ids[i], NULL);
		cost.cpu_ns = fmax(cost.cpu_ns, jobs[i].cost.cpu_ns / threads);
		cost.wall_ns =
		    fmax(cost.wall_ns, jobs[i].cost.wall_ns / threads);
	}
	for (unsigned i = 0; i < threads; i++)
		subject->admitted += jobs[i].admitted;
	pthread_barrier_destroy(&start);
	subject->requests += (uint64_t)threads * ROUND_REQUESTS;
	return (cost);
}

static double
time_lru(uint64_t first, enum keys keys)
{
	double start = clock_seconds(CLOCK_THREAD_CPUTIME_ID);

	for (uint64_t i = first; i < first + ROUND_REQUESTS; i++) {
		if (keys == KEYS_APART)
			finish_earlier_work();
		pthread_mutex_lock(&lru_lock);
		lru_count(&lru, hash_mix(random_below(i, OBJECTS)), OBJECTS);
		pthread_mutex_unlock(&lru_lock);
	}
	return (ns_each(CLOCK_THREAD_CPUTIME_ID, start));
}

/* Each address depends on the word read before, in memory like a ghost's. */
static double
time_reads(const struct ghost *table, uint64_t first)
{
	const volatile uint64_t *words = (const void *)table->buckets;
	double start = clock_seconds(CLOCK_THREAD_CPUTIME_ID);
	uint64_t word = 0;

	for (uint64_t i = first; i < first + ROUND_REQUESTS; i++)
		word = words[8 * random_below(i, table->bucket_count) + word];
	return (ns_each(CLOCK_THREAD_CPUTIME_ID, start));
}

static int
compare(const void *a, const void *b)
{
	double left = *(const double *)a, right = *(const double *)b;

	return ((left > right) - (left < right));
}

static double
median(const double rounds[ROUNDS])
{
	double sorted[ROUNDS];

	memcpy(sorted, rounds, sizeof sorted);
	qsort(sorted, ROUNDS, sizeof *sorted, compare);
	return (sorted[ROUNDS / 2]);
}

static double
median_ratio(const double above[ROUNDS], const double below[ROUNDS])
{
	double ratios[ROUNDS];

	for (int round = 0; round < ROUNDS; round++)
		ratios[round] = above[round] / below[round];
	return (median(ratios));
}

/* Over half an interval, so that it includes a step. */
static double
slowest_batch_microseconds(struct subject *subject)
{
	double slowest = 0, last = clock_seconds(CLOCK_THREAD_CPUTIME_ID);

	for (int i = 0; i <= REQUESTS_PER_SECOND / 2 / BATCH; i++) {
		double now;

		for (int j = 0; j < BATCH; j++, subject->requests++)
			subject->admitted += request(subject->drive,
			    random_below(subject->requests, subject->objects),
			    subject->requests);
		now = clock_seconds(CLOCK_THREAD_CPUTIME_ID);
		slowest = fmax(slowest, 1e6 * (now - last));
		last = now;
	}
	return (slowest);
}

/* What is timed both apart and in a tight loop, in ns a request. */
struct timings {
	double read[ROUNDS], lru[ROUNDS], few[ROUNDS], many[ROUNDS];
	double one_thread[ROUNDS], two_threads[ROUNDS];
};

struct subjects {
	const struct ghost *table;
	struct subject few, many, hot;
};

static void
time_round(struct timings *ns, int round, struct subjects *on, enum keys keys)
{
	struct cost one = time_decisions(&on->few, 1, keys);

	ns->few[round] = one.cpu_ns;
	ns->one_thread[round] = one.wall_ns;
	ns->read[round] = time_reads(on->table, on->few.requests);
	ns->lru[round] = time_lru(on->few.requests, keys);
	ns->many[round] = time_decisions(&on->many, 1, keys).cpu_ns;
	ns->two_threads[round] = time_decisions(&on->few, 2, keys).wall_ns;
}

static void
print_timings(const char *how, const struct timings *ns, uint64_t many_objects)
{
	printf("  %s: %.0f ns a decision\n", how, median(ns->few));
	printf("  %5.2f x as fast as uthash behind a mutex (%.0f ns)\n",
	    median_ratio(ns->lru, ns->few), median(ns->lru));
	printf("  %5.2f x one random read (%.0f ns)\n",
	    median_ratio(ns->few, ns->read), median(ns->read));
	printf("  %5.2f x the decisions with two threads\n",
	    median_ratio(ns->one_thread, ns->two_threads));
	printf("  %5.2f x the time with %.0f million objects\n",
	    median_ratio(ns->many, ns->few), 1e-6 * (double)many_objects);
}

static void
measure(
    enum policy_kind policy, const struct ghost *table, uint64_t many_objects)
{
	struct subjects on = {
	    .table = table,
	    .few = fill_drive(policy, OBJECTS),
	    .many = fill_drive(policy, many_objects),
	    .hot = fill_drive(policy, OBJECTS / 10),
	};
	double announced[ROUNDS], hot_one[ROUNDS], hot_two[ROUNDS];
	double slowest[ROUNDS], slowest_of_many[ROUNDS];
	struct timings apart, looped;

	for (int round = 0; round < ROUNDS; round++) {
		time_round(&apart, round, &on, KEYS_APART);
		time_round(&looped, round, &on, KEYS_RANDOM);
		announced[round] =
		    time_decisions(&on.few, 1, KEYS_ANNOUNCED).cpu_ns;
		hot_one[round] = time_decisions(&on.hot, 1, KEYS_ONE).wall_ns;
		hot_two[round] = time_decisions(&on.hot, 2, KEYS_ONE).wall_ns;
		slowest[round] = slowest_batch_microseconds(&on.few);
		slowest_of_many[round] = slowest_batch_microseconds(&on.many);
	}
	printf("%s: %.1f million objects tracked, %.1f%% admitted\n",
	    policy_names[policy],
	    1e-6 * (double)drive_report(on.few.drive, 0).ghost_objects,
	    100 * (double)on.few.admitted /
		(double)(on.few.requests - OBJECTS));
	print_timings("one at a time", &apart, many_objects);
	print_timings("in a tight loop", &looped, many_objects);
	printf("  %5.2f x as fast as uthash with the key announced\n",
	    median_ratio(looped.lru, announced));
	printf("  %5.2f x the decisions with two threads on one key (%.0f ns "
	       "alone)\n",
	    median_ratio(hot_one, hot_two), median(hot_one));
	printf("  slowest %d decisions in a row: %.0f us, and %.0f us in the "
	       "larger ghost\n",
	    BATCH, median(slowest), median(slowest_of_many));
	fflush(stdout);
	drive_free(on.few.drive);
	drive_free(on.many.drive);
	drive_free(on.hot.drive);
}

/* Arguments: a policy, and the millions of objects in the larger ghost. */
int
main(int argc, char **argv)
{
	uint64_t many_objects =
	    argc > 2 ? strtoull(argv[2], NULL, 10) * 1000000 : MANY_OBJECTS;
	struct ghost table;

	if (!ghost_init(&table, (uint64_t)OBJECTS * GHOST_BYTES_PER_OBJECT, 0))
		return (EXIT_FAILURE);
	/* Or all reads would be of the one page of zeros. */
	memset(table.buckets, 0, ghost_memory_bytes(&table));
	for (uint64_t object = 0; object < OBJECTS; object++)
		lru_count(&lru, hash_mix(object), OBJECTS);
	for (int policy = 0; policy < POLICY_KINDS; policy++)
		if (argc < 2 || strcmp(argv[1], policy_names[policy]) == 0)
			measure(policy, &table, many_objects);
	return (EXIT_SUCCESS);
}
