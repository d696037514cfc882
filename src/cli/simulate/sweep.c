#include "config.h"

#include <math.h>
#include <stdlib.h>

#include "cli/common/message.h"
#include "cli/simulate/study.h"
#include "cli/simulate/sweep.h"

/*
 * Budgets, as shares of what stock Varnish writes. Its writes come in bursts
 * that a line at their average would cut, so the answer may lie above 1.
 */
static const double shares[] = {0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1, 2};
static const double last_resort_shares[] = {4, 10, 30, 100};

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* Each round cuts the gap below the answer in three: two end within 11%. */
#define REFINING_ROUNDS 2
#define REFINING_STEPS 2

/* How far down to look when even the smallest budget loses nothing. */
#define BELOW_SMALLEST 0.1

_Static_assert(COUNT_OF(shares) + COUNT_OF(last_resort_shares) +
	    REFINING_ROUNDS * REFINING_STEPS <=
	MOST_SWEEP_BUDGETS,
    "every budget has room");

/* To two digits of TBW, so that the budget to buy is the one simulated. */
static double
round_rate(const struct study *study, double rate_bytes_per_second)
{
	double tbw = study_tbw(study, rate_bytes_per_second);
	double unit = pow(10, floor(log10(tbw)) - 1);

	return (round(tbw / unit) * unit * BYTES_PER_TBW /
	    study->options->lifetime_seconds);
}

static void
add_trial(struct sweep *sweep, const struct study *study,
    struct contender contender, double rate_bytes_per_second)
{
	double rate = round_rate(study, rate_bytes_per_second);

	for (size_t i = 0; i < sweep->trial_count; i++)
		if (trial_is_of(&sweep->trials[i], contender) &&
		    trial_rate(&sweep->trials[i]) == rate)
			return;
	sweep->trials[sweep->trial_count++].setup =
	    study_setup(study, contender, rate);
}

static int
compare_trials(const void *left, const void *right)
{
	const struct trial *a = left, *b = right;

	if (trial_rate(a) != trial_rate(b))
		return (trial_rate(a) < trial_rate(b) ? -1 : 1);
	if (a->setup.rule != b->setup.rule)
		return ((int)a->setup.rule - (int)b->setup.rule);
	return (
	    (int)a->setup.settings.optimize - (int)b->setup.settings.optimize);
}

/* The larger shortfall in the ratios that the user asked to optimize. */
static double
loss_against(const struct trial *stock, const struct trial *trial)
{
	enum optimize aim = trial->setup.settings.optimize;
	double hits =
	    totals_hit_ratio(&stock->totals) - totals_hit_ratio(&trial->totals);
	double bytes = totals_byte_hit_ratio(&stock->totals) -
	    totals_byte_hit_ratio(&trial->totals);

	if (aim == OPTIMIZE_BALANCED)
		return (fmax(hits, bytes));
	return (aim == OPTIMIZE_HITS ? hits : bytes);
}

static void
run_and_judge(struct sweep *sweep, const struct study *study)
{
	const struct trial *stock = study_find(study, RULE_STOCK);
	double least_loss = INFINITY;

	qsort(sweep->trials, sweep->trial_count, sizeof *sweep->trials,
	    compare_trials);
	study_run(study, sweep->trials, sweep->trial_count);
	for (size_t i = 0; i < sweep->trial_count && least_loss > 0; i++) {
		const struct trial *trial = &sweep->trials[i];

		if (trial_is_of(trial, study_leader(study)) &&
		    loss_against(stock, trial) < least_loss) {
			least_loss = loss_against(stock, trial);
			sweep->best = trial;
		}
	}
	sweep->lossless = least_loss <= 0;
}

static void
add_steps_below_best(struct sweep *sweep, const struct study *study)
{
	struct contender leader = study_leader(study);
	double enough = trial_rate(sweep->best);
	double too_little = BELOW_SMALLEST * enough;

	for (const struct trial *t = sweep->trials; t < sweep->best; t++)
		if (trial_is_of(t, leader))
			too_little = trial_rate(t);
	for (int step = 1; step <= REFINING_STEPS; step++)
		add_trial(sweep, study, leader,
		    too_little *
			pow(enough / too_little,
			    step / (REFINING_STEPS + 1.0)));
}

void
sweep_budgets(struct study *study)
{
	const struct options *options = study->options;
	double stock_rate =
	    study_write_rate(study, study_find(study, RULE_STOCK));
	struct sweep sweep = {
	    .trials = must_allocate(calloc(
		MOST_SWEEP_BUDGETS * MOST_CONTENDERS, sizeof(struct trial))),
	};

	if (stock_rate == 0)
		die("no object of the log fits a store of this size, so there "
		    "are no writes to budget: raise --size");
	for (size_t i = 0; i < COUNT_OF(shares); i++)
		for (unsigned j = 0; j < options->contender_count; j++)
			if (rule_has_budget(options->contenders[j].rule))
				add_trial(&sweep, study, options->contenders[j],
				    shares[i] * stock_rate);
	run_and_judge(&sweep, study);
	if (!sweep.lossless) {
		for (size_t i = 0; i < COUNT_OF(last_resort_shares); i++)
			add_trial(&sweep, study, study_leader(study),
			    last_resort_shares[i] * stock_rate);
		run_and_judge(&sweep, study);
	}
	for (int i = 0; i < REFINING_ROUNDS && sweep.lossless; i++) {
		add_steps_below_best(&sweep, study);
		run_and_judge(&sweep, study);
	}
	study->sweep = sweep;
	if (isnan(study->rate_bytes_per_second))
		study->rate_bytes_per_second = trial_rate(sweep.best);
}
