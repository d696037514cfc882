/* Requests travel in batches, so that a run can prefetch what comes next. */

#ifndef ADMIT_CLI_SIMULATE_BATCH_H
#define ADMIT_CLI_SIMULATE_BATCH_H

#include <stdint.h>

/* Enough to hide a thread's wake-up; small enough for a core's own cache. */
#define BATCH_REQUESTS 8192

struct batch {
	uint32_t count;
	uint32_t object_count; /* above every number in this batch */
	uint32_t objects[BATCH_REQUESTS]; /* numbered as they first appear */
	uint64_t body_bytes[BATCH_REQUESTS];
	double seconds[BATCH_REQUESTS]; /* since the first request */
};

#endif
