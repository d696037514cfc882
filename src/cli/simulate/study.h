/* All that one command line simulates, and the figures that follow from it. */

#ifndef ADMIT_CLI_SIMULATE_STUDY_H
#define ADMIT_CLI_SIMULATE_STUDY_H

#include <stdbool.h>
#include <stdio.h>

#include "cli/simulate/options.h"
#include "cli/simulate/reading.h"
#include "cli/simulate/model/run.h"
#include "cli/simulate/workers.h"

#define MOST_SWEEP_BUDGETS 32

struct sweep {
	struct trial *trials; /* by rising budget */
	size_t trial_count;

	/*
	 * The leading contender at the smallest budget that loses nothing
	 * against stock Varnish or, if none does, where it comes closest.
	 */
	const struct trial *best;
	bool lossless;
};

struct study {
	const struct options *options;
	struct log_facts log;
	double burst_seconds;

	/* The given budget, else the sweep's answer, else NAN. */
	double rate_bytes_per_second;
	struct trial
	    trials[MOST_CONTENDERS]; /* one a contender, at that rate */

	struct sweep sweep; /* empty without --sweep */
	struct prefetch_figures prefetch; /* with --prefetch */
	struct spool *spool; /* NULL if one pass over the log did it all */
};

/* Reads the log. For a sweep, it also runs stock Varnish. */
void study_start(struct study *, const struct options *);
void study_run(const struct study *, struct trial *, size_t count);
struct run_setup study_setup(
    const struct study *, struct contender, double rate_bytes_per_second);

/* Runs the rest. The first contender writes to decisions, unless NULL. */
void study_finish(struct study *, FILE *decisions);
void study_release(struct study *);

/* The first trial of that rule, or NULL. */
const struct trial *study_find(const struct study *, enum rule);

/* The first contender with a budget: the one that the answers speak of. */
struct contender study_leader(const struct study *);

/* Of those that can be cached: the simulation takes them never to expire. */
uint64_t study_requests_without_ttl(const struct study *);

/* The endurance that a rate uses up in the lifetime. */
double study_tbw(const struct study *, double rate_bytes_per_second);
double study_dwpd(const struct study *, double rate_bytes_per_second);

/* In bytes a second; not finite if the log spans no time. */
double study_write_rate(const struct study *, const struct trial *);

/* Of a drive that the budget wears out in the lifetime; may not be finite. */
double study_life_seconds(const struct study *, const struct trial *);

static inline double
trial_rate(const struct trial *trial)
{
	return (trial->setup.settings.rate_bytes_per_second);
}

static inline bool
trial_is_of(const struct trial *trial, struct contender contender)
{
	return (trial->setup.rule == contender.rule &&
	    trial->setup.settings.optimize == contender.optimize);
}

#endif
