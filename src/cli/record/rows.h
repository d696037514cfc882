/*
 * Joins lookups with their fetches, and writes them in order. Varnish logs a
 * transaction when it ends, so a request may come after later ones, and before
 * its own fetch. Rows therefore wait a while.
 */

#ifndef ADMIT_CLI_RECORD_ROWS_H
#define ADMIT_CLI_RECORD_ROWS_H

#include <stdio.h>

#include "cli/record/key_check.h"
#include "cli/record/known_objects.h"

struct row_counts {
	uint64_t written;
	uint64_t passed;
	uint64_t by_identity[IDENTITY_KINDS]; /* those with none are left out */
	uint64_t without_lookup; /* synthetic, piped, purging or restarted */
	uint64_t unsized; /* left out */
	uint64_t size_estimated;
	uint64_t ttl_derived;
	uint64_t ttl_unknown;
	uint64_t late; /* given a later time, to keep the order */
};

struct rows {
	struct row_counts counts;
	struct key_check keys;
	size_t waiting_count;

	/* The rest is private. */
	FILE *file;
	struct known_objects known;
	struct lookup *waiting; /* a heap, with the earliest first */
	double written_seconds;
};

void rows_init(struct rows *, FILE *);
void rows_free(struct rows *);

void rows_add_lookup(struct rows *, const struct lookup *);
void rows_add_fetch(struct rows *, const struct fetch *);

/* Writes those that have waited long enough, by the time of day. */
void rows_write_due(struct rows *, double now_seconds);

/* Writes all, and forgets the objects: a new child reuses their vxids. */
void rows_finish(struct rows *);

#endif
