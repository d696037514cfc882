/* One rule at one budget, in front of its own model of the storage. */

#ifndef ADMIT_CLI_SIMULATE_MODEL_RUN_H
#define ADMIT_CLI_SIMULATE_MODEL_RUN_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include "cli/simulate/batch.h"
#include "cli/simulate/model/rules.h"
#include "core/model/model.h"

#define TIMELINE_POINTS 256

struct run_setup {
	enum rule rule;
	struct settings settings; /* completed, if the rule has a budget */
	double ttl_seconds; /* in place of the log's own, or NAN */
	double default_ttl_seconds; /* where it has none; may be INFINITY */
	uint32_t class_hosts[CLASS_SLOTS]; /* by class; 0 for none */
	double spare; /* the drive's, as a share of its size */
	bool same_store; /* a model of another rule gets the module's store */
	uint64_t seed;
	FILE *decisions; /* or NULL */
};

/* What had been written before each multiple of step_seconds. */
struct timeline {
	double step_seconds;
	unsigned count;
	double written_bytes[TIMELINE_POINTS];
};

/* Of the requests for one host. */
struct class_totals {
	uint64_t requests, hits;
	double written_bytes;
};

/* A run to make, and afterwards its result. */
struct trial {
	struct run_setup setup;
	struct model_totals totals;
	struct class_totals classes[CLASS_SLOTS];
	double amplification; /* flash writes for each byte written */
	double peak_line_share; /* the highest that written / line has been */
	struct timeline timeline;
};

struct run;

/* Counts into the trial's totals, which is whole after run_finish(). */
struct run *run_start(struct trial *);
void run_feed(struct run *, const struct batch *);
void run_finish(struct run *);

static inline double
trial_flash_bytes(const struct trial *trial)
{
	return (trial->amplification * trial->totals.written_bytes);
}

double totals_hit_ratio(const struct model_totals *);
double totals_byte_hit_ratio(const struct model_totals *);

#endif
