/*
 * Hits on flash need no answer from the policy, so they go to it in batches.
 * Its code and tables then come from memory once for many hits, and the reads
 * of the ghost overlap.
 */

#ifndef ADMIT_VMOD_HIT_BATCH_H
#define ADMIT_VMOD_HIT_BATCH_H

#include <stdatomic.h>

#include "core/drive.h"

#define HIT_BATCH_SIZE 16

struct waiting_hit {
	struct candidate candidate;
	double wall_seconds;
};

/* Starts as zeros, apart from `drive` and `clock`. */
struct hit_batch {
	struct drive *drive;
	double (*clock)(void); /* the drive's */

	/* A hit waits only if it comes this soon after the last report. */
	_Atomic double span_seconds;

	atomic_bool busy; /* guards the rest; nobody waits for it */
	unsigned count;
	double reported_at;
	struct waiting_hit hits[HIT_BATCH_SIZE];
};

/* These take the time of day, which Varnish has read already. */
void hit_batch_add(
    struct hit_batch *, const struct candidate *, double wall_seconds);

/* For the last hits of a burst. Call it every second or so. */
void hit_batch_flush(struct hit_batch *, double wall_seconds);

#endif
