#include "config.h"

#include <stdio.h>
#include <stdlib.h>

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

#include "core/footprint.h"
#include "core/prefetch/recent.h"
#include "core/prefetch/schedule.h"

/* Longer than this in the queue, and the client has likely got there first. */
#define QUEUE_SECONDS 10

/*
 * How long an object is left alone after a try. Longer spares Varnish looks at
 * what it has; shorter notices sooner that it is gone.
 */
#define RETRY_SECONDS 2
#define TRIED_MEMORY_BYTES (256 << 10)

/* Apart from the jobs, which are large, so that the queue is quick to scan. */
struct waiting {
	uint64_t key;
	uint64_t serial;
	double since_seconds;
	unsigned followers;
	unsigned job_index;
};

/* Fetched and not yet used. The limit on bytes bounds their number. */
struct ahead {
	uint64_t key;
	uint64_t bytes;
	double since_seconds;
	UT_hash_handle hh;
};

struct schedule {
	struct schedule_limits limits;
	struct schedule_report report;
	uint64_t real_misses;
	uint64_t offers;
	struct ahead *ahead; /* oldest first */
	struct recent *tried; /* of the time to wait for */
	/* Past report.queued, entries hold the indexes of the free jobs. */
	struct waiting queue[SCHEDULE_QUEUE_MAX];
	struct job jobs[SCHEDULE_QUEUE_MAX];
};

struct schedule *
schedule_new(uint64_t seed)
{
	struct schedule *schedule = calloc(1, sizeof *schedule);

	if (schedule == NULL)
		return (NULL);
	schedule->tried = recent_new(TRIED_MEMORY_BYTES, sizeof(double), seed);
	if (schedule->tried == NULL) {
		free(schedule);
		return (NULL);
	}
	for (unsigned i = 0; i < SCHEDULE_QUEUE_MAX; i++)
		schedule->queue[i].job_index = i;
	return (schedule);
}

static struct ahead *
find_ahead(const struct schedule *schedule, uint64_t key)
{
	struct ahead *ahead;

	HASH_FIND(hh, schedule->ahead, &key, sizeof key, ahead);
	return (ahead);
}

static void
settle(struct schedule *schedule, struct ahead *ahead, bool used)
{
	schedule->report.ahead_bytes -= ahead->bytes;
	if (used) {
		schedule->report.used++;
	} else {
		schedule->report.wasted++;
		schedule->report.wasted_bytes += ahead->bytes;
	}
	/* NOLINTNEXTLINE(clang-analyzer-*): cannot follow uthash's links */
	HASH_DEL(schedule->ahead, ahead);
	free(ahead);
}

void
schedule_free(struct schedule *schedule)
{
	if (schedule == NULL)
		return;
	while (schedule->ahead != NULL)
		settle(schedule, schedule->ahead, false);
	recent_free(schedule->tried);
	free(schedule);
}

void
schedule_set_limits(struct schedule *schedule, struct schedule_limits limits)
{
	schedule->limits = limits;
}

static struct waiting *
find_waiting(struct schedule *schedule, uint64_t key)
{
	for (size_t i = 0; i < schedule->report.queued; i++)
		if (schedule->queue[i].key == key)
			return (&schedule->queue[i]);
	return (NULL);
}

static void
dequeue(struct schedule *schedule, struct waiting *waiting)
{
	struct waiting *last = &schedule->queue[--schedule->report.queued];
	unsigned free_index = waiting->job_index;

	*waiting = *last;
	last->job_index = free_index;
}

static bool
goes_before(const struct waiting *a, const struct waiting *b)
{
	if (a->followers != b->followers)
		return (a->followers > b->followers);
	return (a->serial < b->serial);
}

/* The first or the last in line, of a queue that is not empty. */
static struct waiting *
end_of_line(struct schedule *schedule, bool first)
{
	struct waiting *end = schedule->queue;

	for (size_t i = 1; i < schedule->report.queued; i++)
		if (goes_before(&schedule->queue[i], end) == first)
			end = &schedule->queue[i];
	return (end);
}

static void
leave_alone(struct schedule *schedule, uint64_t key, double now)
{
	*(double *)recent_claim(schedule->tried, key) = now + RETRY_SECONDS;
}

void
schedule_offer(struct schedule *schedule, const char *host,
    const struct hint *hint, double now)
{
	const double *not_before = recent_find(schedule->tried, hint->key);
	struct waiting *waiting;
	struct job *job;

	if ((not_before != NULL && now < *not_before) ||
	    find_ahead(schedule, hint->key) != NULL)
		return;
	waiting = find_waiting(schedule, hint->key);
	if (waiting != NULL) {
		if (hint->followers > waiting->followers)
			waiting->followers = hint->followers;
		return;
	}
	if (schedule->report.queued == SCHEDULE_QUEUE_MAX) {
		schedule->report.skipped++;
		waiting = end_of_line(schedule, false);
		if (hint->followers <= waiting->followers)
			return;
		dequeue(schedule, waiting);
	}
	waiting = &schedule->queue[schedule->report.queued++];
	waiting->key = hint->key;
	waiting->serial = schedule->offers++;
	waiting->since_seconds = now;
	waiting->followers = hint->followers;
	job = &schedule->jobs[waiting->job_index];
	job->key = hint->key;
	snprintf(job->host, sizeof job->host, "%s", host);
	snprintf(job->path, sizeof job->path, "%s", hint->path);
}

bool
schedule_is_ready(const struct schedule *schedule)
{
	const struct schedule_report *report = &schedule->report;

	return (report->queued > 0 &&
	    report->running + schedule->real_misses <
		schedule->limits.concurrency &&
	    report->ahead_bytes < schedule->limits.ahead_bytes);
}

bool
schedule_start(struct schedule *schedule, double now, struct job *job)
{
	struct waiting *first;

	schedule_expire(schedule, now);
	if (!schedule_is_ready(schedule))
		return (false);
	first = end_of_line(schedule, true);
	*job = schedule->jobs[first->job_index];
	dequeue(schedule, first);
	leave_alone(schedule, job->key, now);
	schedule->report.running++;
	return (true);
}

static void
grow(struct schedule *schedule, struct ahead *ahead, uint64_t bytes)
{
	if (bytes <= ahead->bytes)
		return;
	schedule->report.ahead_bytes += bytes - ahead->bytes;
	ahead->bytes = bytes;
}

void
schedule_fetching(struct schedule *schedule, uint64_t key, double now)
{
	struct ahead *ahead;

	if (find_ahead(schedule, key) != NULL)
		return;
	ahead = calloc(1, sizeof *ahead);
	if (ahead == NULL)
		return;
	ahead->key = key;
	ahead->since_seconds = now;
	HASH_ADD(hh, schedule->ahead, key, sizeof key, ahead);
	if (ahead->hh.tbl == NULL) {
		free(ahead);
		return;
	}
	grow(schedule, ahead, footprint_of(0));
	schedule->report.fetched++;
}

bool
schedule_reserve(struct schedule *schedule, uint64_t key, uint64_t body_bytes)
{
	struct ahead *ahead = find_ahead(schedule, key);
	uint64_t limit = schedule->limits.ahead_bytes;

	if (ahead == NULL || body_bytes > limit ||
	    schedule->report.ahead_bytes - ahead->bytes > limit - body_bytes)
		return (false);
	grow(schedule, ahead, body_bytes);
	return (true);
}

void
schedule_finish(struct schedule *schedule, uint64_t key,
    uint64_t received_bytes, double now)
{
	struct ahead *ahead = find_ahead(schedule, key);

	if (ahead != NULL)
		grow(schedule, ahead, received_bytes);
	leave_alone(schedule, key, now);
	schedule->report.running--;
}

void
schedule_served(struct schedule *schedule, uint64_t key, bool hit)
{
	struct waiting *waiting = find_waiting(schedule, key);
	struct ahead *ahead = find_ahead(schedule, key);

	if (waiting != NULL)
		dequeue(schedule, waiting);
	if (ahead != NULL)
		settle(schedule, ahead, hit);
}

void
schedule_miss_begins(struct schedule *schedule)
{
	schedule->real_misses++;
}

void
schedule_miss_ends(struct schedule *schedule)
{
	schedule->real_misses--;
}

void
schedule_expire(struct schedule *schedule, double now)
{
	for (size_t i = schedule->report.queued; i-- > 0;) {
		if (now - schedule->queue[i].since_seconds > QUEUE_SECONDS) {
			dequeue(schedule, &schedule->queue[i]);
			schedule->report.skipped++;
		}
	}
	while (schedule->ahead != NULL &&
	    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): as in settle() */
	    now - schedule->ahead->since_seconds > HINT_LIFE_SECONDS)
		settle(schedule, schedule->ahead, false);
}

struct schedule_report
schedule_report(const struct schedule *schedule)
{
	return (schedule->report);
}
