/* Requests travel in batches, so that a run can prefetch what comes next. */

#ifndef ADMIT_CLI_SIMULATE_BATCH_H
#define ADMIT_CLI_SIMULATE_BATCH_H

#include <stdbool.h>
#include <stdint.h>

/* Enough to hide a thread's wake-up; small enough for a core's own cache. */
#define BATCH_REQUESTS 8192

/* What only some logs tell: see struct trace_request. */
struct request_details {
	uint64_t range_offset, range_bytes;
	uint32_t version, host;
	float ttl_seconds, grace_seconds, keep_seconds;
	bool has_ttl, has_validator, passed;
};

struct batch {
	uint32_t count;
	uint32_t objects[BATCH_REQUESTS]; /* numbered as they first appear */
	uint64_t body_bytes[BATCH_REQUESTS];
	double seconds[BATCH_REQUESTS]; /* since the first request */
	bool has_details; /* or else the rest is not filled in */
	struct request_details details[BATCH_REQUESTS];
};

#endif
