/*
 * What one decision costs: `make bench-core`. docs/speed-core.md says what
 * each row measures. The rows take turns in short rounds, and a figure is the
 * median of its rounds, so a noisy neighbour hits all alike.
 */

#include "config.h"

#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <time.h>

#include "../unit/exact_lru.h"
#include "core/drive.h"
#include "core/footprint.h"
#include "core/ghost.h"
#include "core/hash.h"

#define OBJECTS 10000000
#define MANY_OBJECTS 100000000
#define GHOST_BYTES_PER_OBJECT 16
#define ROUNDS 11
#define ROUND_REQUESTS 200000
#define MOST_THREADS 2
#define BATCH 100
#define ANNOUNCED_AHEAD 12 /* as in the simulator */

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
	KEYS_RANDOM,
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

static void *
run_job(void *argument)
{
	struct job *job = argument;
	struct subject subject = *job->subject;
	uint64_t admitted = 0;
	double cpu, wall;

	pthread_barrier_wait(job->start);
	cpu = clock_seconds(CLOCK_THREAD_CPUTIME_ID);
	wall = clock_seconds(CLOCK_MONOTONIC);
	for (uint64_t i = 0; i < ROUND_REQUESTS; i++) {
		uint64_t number =
		    subject.requests + i * job->threads + job->thread;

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
time_lru(uint64_t first)
{
	double start = clock_seconds(CLOCK_THREAD_CPUTIME_ID);

	for (uint64_t i = first; i < first + ROUND_REQUESTS; i++) {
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
median(double rounds[ROUNDS])
{
	qsort(rounds, ROUNDS, sizeof *rounds, compare);
	return (rounds[ROUNDS / 2]);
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

enum row {
	READ,
	LRU,
	ONE,
	ONE_WALL,
	TWO_WALL,
	MANY,
	ANNOUNCED,
	MANY_ANNOUNCED,
	HOT_ONE,
	HOT_TWO,
	SLOWEST,
	SLOWEST_OF_MANY,
	ROWS
};

static void
measure(
    enum policy_kind policy, const struct ghost *table, uint64_t many_objects)
{
	struct subject few = fill_drive(policy, OBJECTS);
	struct subject many = fill_drive(policy, many_objects);
	struct subject hot = fill_drive(policy, OBJECTS / 10);
	double rounds[ROWS][ROUNDS], figure[ROWS];

	for (int round = 0; round < ROUNDS; round++) {
		struct cost one = time_decisions(&few, 1, KEYS_RANDOM);

		rounds[READ][round] = time_reads(table, few.requests);
		rounds[LRU][round] = time_lru(few.requests);
		rounds[ONE][round] = one.cpu_ns;
		rounds[ONE_WALL][round] = one.wall_ns;
		rounds[MANY][round] =
		    time_decisions(&many, 1, KEYS_RANDOM).cpu_ns;
		rounds[ANNOUNCED][round] =
		    time_decisions(&few, 1, KEYS_ANNOUNCED).cpu_ns;
		rounds[MANY_ANNOUNCED][round] =
		    time_decisions(&many, 1, KEYS_ANNOUNCED).cpu_ns;
		rounds[TWO_WALL][round] =
		    time_decisions(&few, 2, KEYS_RANDOM).wall_ns;
		rounds[HOT_ONE][round] =
		    time_decisions(&hot, 1, KEYS_ONE).wall_ns;
		rounds[HOT_TWO][round] =
		    time_decisions(&hot, 2, KEYS_ONE).wall_ns;
		rounds[SLOWEST][round] = slowest_batch_microseconds(&few);
		rounds[SLOWEST_OF_MANY][round] =
		    slowest_batch_microseconds(&many);
	}
	for (int row = 0; row < ROWS; row++)
		figure[row] = median(rounds[row]);
	printf("%s: %.0f ns a decision, %.1f million objects tracked, %.1f%% "
	       "admitted\n",
	    policy_names[policy], figure[ONE],
	    1e-6 * (double)drive_report(few.drive, 0).ghost_objects,
	    100 * (double)few.admitted / (double)(few.requests - OBJECTS));
	printf("  %5.2f x as fast as uthash behind a mutex (%.0f ns); target 3 "
	       "or more\n",
	    figure[LRU] / figure[ONE], figure[LRU]);
	printf("  %5.2f x one random read (%.0f ns); target 2.5 or less\n",
	    figure[ONE] / figure[READ], figure[READ]);
	printf("  %5.2f x the decisions with two threads; target 1.7 or more\n",
	    figure[ONE_WALL] / figure[TWO_WALL]);
	printf(
	    "  %5.2f x the time with %.0f million objects; target under 1.5\n",
	    figure[MANY] / figure[ONE], 1e-6 * (double)many_objects);
	printf("  %5.2f x the decisions with two threads on one key (%.0f ns "
	       "alone)\n",
	    figure[HOT_ONE] / figure[HOT_TWO], figure[HOT_ONE]);
	printf("  with the key announced, %.0f ns: %.2f x as fast as uthash, "
	       "%.2f x the time in the larger ghost\n",
	    figure[ANNOUNCED], figure[LRU] / figure[ANNOUNCED],
	    figure[MANY_ANNOUNCED] / figure[ANNOUNCED]);
	printf("  slowest %d decisions in a row: %.0f us, and %.0f us in the "
	       "larger ghost\n",
	    BATCH, figure[SLOWEST], figure[SLOWEST_OF_MANY]);
	fflush(stdout);
	drive_free(few.drive);
	drive_free(many.drive);
	drive_free(hot.drive);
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
	ghost_populate(&table);
	for (uint64_t object = 0; object < OBJECTS; object++)
		lru_count(&lru, hash_mix(object), OBJECTS);
	for (int policy = 0; policy < POLICY_KINDS; policy++)
		if (argc < 2 || strcmp(argv[1], policy_names[policy]) == 0)
			measure(policy, &table, many_objects);
	return (EXIT_SUCCESS);
}
