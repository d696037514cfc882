/* What a replay will send, known before the first request goes out. */

#ifndef ADMIT_CLI_REPLAY_PLAN_H
#define ADMIT_CLI_REPLAY_PLAN_H

#include <stdbool.h>
#include <stdint.h>

#include "cli/common/origin_objects.h"

#define PLAN_BATCH_REQUESTS 1024

struct plan_limits {
	uint64_t
	    skipped_requests; /* at the start; the others count from there */
	uint64_t requests;
	double body_bytes;
};

struct planned_request {
	double offset_seconds; /* since the trace's first request */
	struct trace_request row;
	struct object *object; /* in the version that is current */
};

struct plan {
	uint64_t requests;
	uint64_t body_bytes;
	uint64_t objects;
	uint64_t footprint_bytes; /* of the distinct objects */
	double span_seconds;
	bool truncated; /* by the limits */
	bool detailed; /* it has more than `seconds id bytes` can say */
	struct objects table;

	/* The rest is private. */
	struct trace *trace;
	struct trace_request batch[PLAN_BATCH_REQUESTS];
	size_t batch_length;
	size_t batch_next;
	uint64_t skipped_requests, taken;
	double first_seconds;
};

/* Reads the whole trace, so a bad line ends the run before it starts. */
struct plan *plan_new(
    const struct trace_options *, struct plan_limits, bool summarize);
void plan_free(struct plan *);

/* False after the last. */
bool plan_next(struct plan *, struct planned_request *);

/* As far as the object reaches: no bytes for a range past its end. */
struct part part_asked(const struct trace_request *, const struct object *);

#endif
