/*
 * Which hint to fetch next, and when; and what became of those fetched.
 *
 * The caller allows one call at a time. Time is in seconds, on any steady
 * clock.
 */

#ifndef ADMIT_CORE_PREFETCH_SCHEDULE_H
#define ADMIT_CORE_PREFETCH_SCHEDULE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "core/prefetch/hints.h"

#define SCHEDULE_QUEUE_MAX 256
#define JOB_HOST_MAX_BYTES 255

struct schedule_limits {
	/* A prefetch starts while prefetches and real misses are fewer. */
	unsigned concurrency;
	/* Fetched and not yet used; so also the most wasted in a hint's life.
	 */
	uint64_t ahead_bytes;
};

struct job {
	uint64_t key;
	char host[JOB_HOST_MAX_BYTES + 1];
	char path[HINT_PATH_MAX_BYTES + 1];
};

/* Each fetched object ends as used or as wasted. */
struct schedule_report {
	uint64_t queued; /* now */
	uint64_t running; /* now */
	uint64_t ahead_bytes; /* now */
	uint64_t skipped; /* pushed out of the queue, or too long in it */
	uint64_t fetched;
	uint64_t used;
	uint64_t wasted;
	uint64_t wasted_bytes;
};

struct schedule;

/* Starts nothing until it has limits. NULL when memory runs out. */
struct schedule *schedule_new(uint64_t seed);
void schedule_free(struct schedule *);

void schedule_set_limits(struct schedule *, struct schedule_limits);

/* Queues a hint that has its key, unless it was tried a moment ago. */
void schedule_offer(
    struct schedule *, const char *host, const struct hint *, double now);

/* Whether schedule_start() may have something to give. */
bool schedule_is_ready(const struct schedule *);

/* Takes the best hint if one may start. Each is owed one schedule_finish(). */
bool schedule_start(struct schedule *, double now, struct job *);

/* The job's object is not cached, and the backend is being asked. */
void schedule_fetching(struct schedule *, uint64_t key, double now);

/* The backend has told its length. False if there is no room for it. */
bool schedule_reserve(struct schedule *, uint64_t key, uint64_t body_bytes);

void schedule_finish(
    struct schedule *, uint64_t key, uint64_t received_bytes, double now);

/* A real request has been answered, from the cache or not. */
void schedule_served(struct schedule *, uint64_t key, bool hit);

void schedule_miss_begins(struct schedule *);
void schedule_miss_ends(struct schedule *);

/* Gives up what has waited too long. Call it every second or so. */
void schedule_expire(struct schedule *, double now);

struct schedule_report schedule_report(const struct schedule *);

#endif
