/* The one pass over the log: one thread parses while another simulates. */

#ifndef ADMIT_CLI_SIMULATE_READING_H
#define ADMIT_CLI_SIMULATE_READING_H

#include <stdint.h>

#include "cli/simulate/prefetch_score.h"
#include "cli/simulate/model/run.h"
#include "cli/simulate/spool.h"
#include "trace/trace.h"

struct log_facts {
	uint64_t requests;
	uint64_t ranges, passes, with_ttl, sized_by_reach; /* among those */
	uint32_t objects;
	double body_bytes; /* as asked for */
	double object_bytes; /* of each object, when first seen */
	uint64_t largest_object_bytes; /* likewise */
	double span_seconds;
	char *notes; /* what was skipped or assumed, a line each; to be freed */
};

/* Where the requests go; each may be NULL. */
struct log_readers {
	struct trial *trial;
	struct spool *spool;
	struct prefetch_score *prefetch;
};

/* Says on standard error what it made of the log. Dies if it is unreadable. */
struct log_facts read_log(
    const struct trace_options *, const struct log_readers *);

#endif
