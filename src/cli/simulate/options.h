/* The command line of admit simulate. */

#ifndef ADMIT_CLI_SIMULATE_OPTIONS_H
#define ADMIT_CLI_SIMULATE_OPTIONS_H

#include <stdbool.h>
#include <stdint.h>

#include "cli/simulate/model/rules.h"
#include "cli/simulate/model/run.h"
#include "core/settings.h"
#include "trace/trace.h"

/* Each rule once, and `value` once for each thing to optimize. */
#define MOST_CONTENDERS (RULES + OPTIMIZE_KINDS)

struct contender {
	enum rule rule;
	enum optimize optimize;
};

struct options {
	struct settings given; /* checked, but with no default filled in */
	double rate_bytes_per_second; /* NAN if no budget is given */
	double lifetime_seconds; /* what turns a rate into TBW */
	double capacity_bytes; /* and into DWPD */
	double ttl_seconds, default_ttl_seconds; /* as in struct run_setup */
	double spare; /* likewise */
	const char *class_hosts[CLASS_SLOTS]; /* from 1, up to a NULL */

	struct contender contenders[MOST_CONTENDERS];
	unsigned contender_count; /* 0 with --prefetch alone */

	struct trace_options trace;
	const char *decisions_path;
	const char *report_path;
	uint64_t seed;
	uint64_t threads; /* 0: all cores */
	bool admit_only;
	bool json;
	bool prefetch;
	bool same_store;
	bool sweep;
};

/* Dies on a wrong command line. */
void options_parse(struct options *, int argc, char **argv);

/* A rule without a budget ignores the rate and the burst. */
struct run_setup options_run_setup(const struct options *, struct contender,
    double rate_bytes_per_second, double burst_seconds);

#endif
