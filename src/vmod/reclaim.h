/*
 * For how long a page that was read can be trusted to be in memory still. That
 * depends on how much the kernel has reclaimed since, and not on the time.
 */

#ifndef ADMIT_VMOD_RECLAIM_H
#define ADMIT_VMOD_RECLAIM_H

#include <stdbool.h>
#include <stdint.h>

/* Pages of files. */
struct reclaim_reading {
	uint64_t scanned; /* by the kernel, since it booted */
	uint64_t inactive; /* in line to be scanned */
	uint64_t mapped; /* by this process */
};

struct reclaim_mark {
	double at;
	uint64_t pages;
};

/* Starts as zeros, before the first page is read. */
struct reclaim {
	bool started;
	struct reclaim_reading last;
	uint64_t pages; /* scanned or unmapped since the first reading */
	struct reclaim_mark older, newer;
};

/* From the texts of /proc/vmstat and /proc/self/statm. */
bool reclaim_parse(
    const char *vmstat, const char *statm, struct reclaim_reading *);

/* Returns the seconds before `now` within which a read can be trusted. */
double reclaim_note(
    struct reclaim *, const struct reclaim_reading *, double now);

/* The same with a reading from the kernel; 0 where it gives none. */
double reclaim_watch(struct reclaim *, double now);

#endif
