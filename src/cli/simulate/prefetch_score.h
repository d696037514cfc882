/* How good the learner's hints would have been on a trace. */

#ifndef ADMIT_CLI_SIMULATE_PREFETCH_SCORE_H
#define ADMIT_CLI_SIMULATE_PREFETCH_SCORE_H

#include <stdbool.h>
#include <stdint.h>

#include "trace/trace.h"

struct prefetch_figures {
	uint64_t requests;
	uint64_t hints;
	uint64_t used_hints; /* a request uses one hint at the most */
	double precision; /* used_hints / hints, or 0 with no hints */
	double coverage; /* used_hints / requests */
	bool has_clients; /* false: all requests came from one client */
};

struct prefetch_score;

/* With the module's defaults. */
struct prefetch_score *prefetch_score_new(void);
void prefetch_score_free(struct prefetch_score *);

/* Takes each request once, in order. */
void prefetch_score_add(struct prefetch_score *, const struct trace_request *);

struct prefetch_figures prefetch_score_figures(const struct prefetch_score *);

#endif
