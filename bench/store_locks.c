/*
 * Drives the store alone, and prints the locks that a small hit and a small
 * miss take, with the evictions that they cause, and how long each is held. The
 * linker sends the store's calls of pthread_mutex_lock() here. It fails if a
 * hit takes more than 1, or a miss more than 4 and a few for evictions.
 */

#include "config.h"

#include <err.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "core/hash.h"
#include "support/bare_store.h"

#define MOST_THREADS 16
#define MOST_DRIVES 4
#define RAM_BYTES (32 << 20)
#define FLASH_BYTES (128 << 20)

/* The first overfill RAM, and the second are measured. */
#define WARMING_REQUESTS 16000
#define REQUESTS 16000
#define HOT_BODIES 4000

/* Times are counted in steps of this many seconds. */
#define STEP_SECONDS 10e-9
#define STEPS 20000

enum kind {
	RAM_HIT,
	FLASH_HIT,
	REJECTED_MISS,
	ADMITTED_MISS,
	KINDS,
};

static const struct {
	const char *name;
	double most_locks;
} kinds[KINDS] = {
    {"hit in RAM", 1},
    {"hit on flash", 1},
    {"rejected miss", 4},
    {"admitted miss", 4.1},
};

struct client {
	pthread_t thread;
	unsigned number;
	uint64_t holds[STEPS];
};

static struct {
	enum kind kind;
	unsigned threads, drives;
	struct store *store;
	struct volume *volumes[MOST_DRIVES];
	struct holder holders[WARMING_REQUESTS + REQUESTS];
	atomic_bool ends;
} run;

static _Thread_local struct client *measured;
static _Thread_local double locked_at[2];
static _Thread_local unsigned depth;

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
int __real_pthread_mutex_lock(pthread_mutex_t *);
int __wrap_pthread_mutex_lock(pthread_mutex_t *);
int __real_pthread_mutex_unlock(pthread_mutex_t *);
int __wrap_pthread_mutex_unlock(pthread_mutex_t *);

int
__wrap_pthread_mutex_lock(pthread_mutex_t *mutex)
{
	int error = __real_pthread_mutex_lock(mutex);

	if (measured != NULL)
		locked_at[depth++] = bare_now();
	return (error);
}

int
__wrap_pthread_mutex_unlock(pthread_mutex_t *mutex)
{
	if (measured != NULL) {
		double step = (bare_now() - locked_at[--depth]) / STEP_SECONDS;

		measured->holds[step < STEPS ? (size_t)step : STEPS - 1]++;
	}
	return (__real_pthread_mutex_unlock(mutex));
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

static void
miss(unsigned number, bool admitted)
{
	struct volume *volume = run.volumes[number % run.drives];

	while (volume_is_behind(volume))
		usleep(100);
	bare_miss(run.store, volume, hash_mix(number + 1), &run.holders[number],
	    admitted);
}

static void *
ask(void *arg)
{
	measured = arg;
	for (unsigned i = measured->number; i < REQUESTS; i += run.threads)
		if (run.kind >= REJECTED_MISS)
			miss(WARMING_REQUESTS + i, run.kind == ADMITTED_MISS);
		else
			bare_hit(run.holders[hash_mix(i) % HOT_BODIES].body);
	return (NULL);
}

static void *
write_volume(void *volume)
{
	while (!run.ends)
		(void)volume_work(volume, 0.01);
	return (NULL);
}

static void
warm_up(void)
{
	unsigned count =
	    run.kind >= REJECTED_MISS ? WARMING_REQUESTS : HOT_BODIES;

	for (unsigned i = 0; i < count; i++)
		miss(i, run.kind == FLASH_HIT);
	for (unsigned i = 0; i < run.drives; i++)
		while (!volume_flush(run.volumes[i]))
			usleep(1000);
	/* With no room for copies, every hit reads the drive. */
	if (run.kind == FLASH_HIT)
		store_set_limits(run.store, (struct store_limits){0});
}

static double
nanoseconds_at(const uint64_t *holds, double count)
{
	size_t step = 0;

	while (step < STEPS - 1 && (count -= (double)holds[step]) > 0)
		step++;
	return (1e9 * STEP_SECONDS * (double)(step + 1));
}

/* False if it takes too many locks. */
static bool
measure(void)
{
	struct client *clients = calloc(run.threads, sizeof *clients);
	double seconds = -bare_now(), locks = 0;
	uint64_t holds[STEPS] = {0};

	if (clients == NULL)
		errx(1, "out of memory");
	for (unsigned i = 0; i < run.threads; i++) {
		clients[i].number = i;
		pthread_create(&clients[i].thread, NULL, ask, &clients[i]);
	}
	for (unsigned i = 0; i < run.threads; i++)
		pthread_join(clients[i].thread, NULL);
	seconds += bare_now();
	for (unsigned i = 0; i < run.threads; i++)
		for (unsigned step = 0; step < STEPS; step++) {
			holds[step] += clients[i].holds[step];
			locks += (double)clients[i].holds[step];
		}
	free(clients);
	printf("| %s | %u | %u | %.2f | %.0f | %.0f | %.0f |\n",
	    kinds[run.kind].name, run.drives, run.threads, locks / REQUESTS,
	    nanoseconds_at(holds, locks / 2),
	    nanoseconds_at(holds, locks * 0.99), REQUESTS / seconds / 1000);
	return (locks / REQUESTS <= kinds[run.kind].most_locks);
}

static bool
try(enum kind kind, unsigned drives, unsigned threads)
{
	pthread_t writers[MOST_DRIVES];
	bool passes;

	run.kind = kind;
	run.drives = drives;
	run.threads = threads;
	run.ends = false;
	run.store = bare_store(RAM_BYTES);
	for (unsigned i = 0; i < drives; i++) {
		run.volumes[i] = bare_volume(
		    run.store, device_of_memory(FLASH_BYTES / drives));
		pthread_create(&writers[i], NULL, write_volume, run.volumes[i]);
	}
	warm_up();
	passes = measure();
	run.ends = true;
	for (unsigned i = 0; i < WARMING_REQUESTS + REQUESTS; i++)
		holder_leave(run.store, &run.holders[i]);
	for (unsigned i = 0; i < drives; i++) {
		pthread_join(writers[i], NULL);
		volume_free(run.volumes[i]);
	}
	store_free(run.store);
	return (passes);
}

int
main(void)
{
	static const unsigned threads[] = {1, 2, MOST_THREADS};
	bool passes = true;

	puts("| request | drives | threads | locks | held, median ns "
	     "| held, p99 ns | thousands a second |\n"
	     "|---|--:|--:|--:|--:|--:|--:|");
	for (enum kind kind = 0; kind < KINDS; kind++)
		for (unsigned drives = 1; drives <= MOST_DRIVES; drives *= 4)
			for (size_t i = 0; i < sizeof threads / sizeof *threads;
			     i++)
				passes &= try(kind, drives, threads[i]);
	return (!passes);
}
