#include "config.h"

#include <math.h>
#include <stdlib.h>

#include "cli/common/message.h"
#include "cli/simulate/study.h"

/* VCL's default of a day would let a short log borrow all that it writes. */
#define BURST_SHARE_OF_SPAN 0.01

/* One bucket of six records for each key, so that next to none is lost. */
#define GHOST_BYTES_PER_KEY 64

/* The default ghost grows with the size, but need only hold the log. */
static bool
ghost_depends_on_log(const struct study *study, const struct run_setup *setup)
{
	return (rule_is_module(setup->rule) &&
	    isnan(study->options->given.ghost_memory_bytes) &&
	    setup->settings.ghost_memory_bytes > DEFAULT_GHOST_MEMORY_FLOOR);
}

static void
fit_ghost(struct settings *settings, const struct log_facts *log)
{
	double keys = log->objects;

	if (settings->slice_bytes > 0 &&
	    (log->ranges > 0 ||
		(double)log->largest_object_bytes >
		    settings->slice_above_bytes))
		keys += log->object_bytes / settings->slice_bytes;
	settings->ghost_memory_bytes = fmin(settings->ghost_memory_bytes,
	    fmax(DEFAULT_GHOST_MEMORY_FLOOR, GHOST_BYTES_PER_KEY * keys));
}

struct run_setup
study_setup(const struct study *study, struct contender contender,
    double rate_bytes_per_second)
{
	struct run_setup setup = options_run_setup(study->options, contender,
	    rate_bytes_per_second, study->burst_seconds);

	if (study->log.requests > 0 && ghost_depends_on_log(study, &setup))
		fit_ghost(&setup.settings, &study->log);
	return (setup);
}

static struct run_setup
setup_of(const struct study *study, unsigned index)
{
	return (study_setup(study, study->options->contenders[index],
	    study->rate_bytes_per_second));
}

/*
 * One trial can run while the log is read, if its settings do not depend on
 * the log. Decisions wait, so that a bad log does not cost an earlier file.
 */
static struct trial *
prepare_early_trial(struct study *study)
{
	const struct options *options = study->options;
	bool budget_known = !options->sweep && !isnan(study->burst_seconds);

	for (unsigned i = 0; i < options->contender_count; i++) {
		if (i == 0 && options->decisions_path != NULL)
			continue;
		if (!budget_known &&
		    rule_has_budget(options->contenders[i].rule))
			continue;
		study->trials[i].setup = setup_of(study, i);
		if (!ghost_depends_on_log(study, &study->trials[i].setup))
			return (&study->trials[i]);
	}
	return (NULL);
}

void
study_run(const struct study *study, struct trial *trials, size_t count)
{
	struct workers workers = {
	    study->spool, study->log.requests, study->options->threads};

	workers_run(&workers, trials, count);
}

static void
settle_burst(struct study *study)
{
	const struct options *options = study->options;

	if (study->log.span_seconds == 0 && options->sweep)
		die("all requests have the same time, so the log has no write "
		    "rate to sweep: check its time column");
	if (!isnan(study->burst_seconds) ||
	    !rule_has_budget(study_leader(study).rule))
		return;
	if (study->log.span_seconds == 0)
		die("all requests have the same time, so the log earns no "
		    "budget: check its time column, or give --burst");
	study->burst_seconds = BURST_SHARE_OF_SPAN * study->log.span_seconds;
}

static void
run_stock(struct study *study)
{
	for (unsigned i = 0; i < study->options->contender_count; i++) {
		struct trial *stock = &study->trials[i];

		if (study->options->contenders[i].rule == RULE_STOCK) {
			stock->setup = setup_of(study, i);
			study_run(study, stock, 1);
		}
	}
}

static void
read_requests(struct study *study)
{
	const struct options *options = study->options;
	struct log_readers readers = {.trial = prepare_early_trial(study)};

	if (options->contender_count > (readers.trial != NULL ? 1 : 0))
		readers.spool = study->spool = spool_new();
	if (options->prefetch)
		readers.prefetch = prefetch_score_new();
	study->log = read_log(&options->trace, &readers);
	if (!options->prefetch)
		return;
	study->prefetch = prefetch_score_figures(readers.prefetch);
	prefetch_score_free(readers.prefetch);
	if (!study->prefetch.has_clients)
		die("--prefetch learns from different clients, but this log "
		    "names only one, or none: give it an address or a fourth "
		    "column, or name the client's with --columns");
}

void
study_start(struct study *study, const struct options *options)
{
	*study = (struct study){
	    .options = options,
	    .burst_seconds = options->given.burst_seconds,
	    .rate_bytes_per_second = options->rate_bytes_per_second,
	};
	read_requests(study);
	if (options->contender_count > 0)
		settle_burst(study);
	if (options->sweep)
		run_stock(study);
}

void
study_finish(struct study *study, FILE *decisions)
{
	for (unsigned i = 0; i < study->options->contender_count; i++)
		study->trials[i].setup = setup_of(study, i);
	if (decisions != NULL)
		study->trials[0] = (struct trial){.setup = setup_of(study, 0)};
	study->trials[0].setup.decisions = decisions;
	study_run(study, study->trials, study->options->contender_count);
}

void
study_release(struct study *study)
{
	free(study->log.notes);
	free(study->sweep.trials);
	spool_free(study->spool);
}

const struct trial *
study_find(const struct study *study, enum rule rule)
{
	for (unsigned i = 0; i < study->options->contender_count; i++)
		if (study->options->contenders[i].rule == rule)
			return (&study->trials[i]);
	return (NULL);
}

struct contender
study_leader(const struct study *study)
{
	const struct options *options = study->options;

	for (unsigned i = 0; i < options->contender_count; i++)
		if (rule_has_budget(options->contenders[i].rule))
			return (options->contenders[i]);
	return (options->contenders[0]);
}

uint64_t
study_requests_without_ttl(const struct study *study)
{
	const struct options *options = study->options;

	if (!isnan(options->ttl_seconds) ||
	    isfinite(options->default_ttl_seconds))
		return (0);
	return (study->log.requests - study->log.passes - study->log.with_ttl);
}

double
study_tbw(const struct study *study, double rate_bytes_per_second)
{
	return (rate_bytes_per_second * study->options->lifetime_seconds /
	    BYTES_PER_TBW);
}

double
study_dwpd(const struct study *study, double rate_bytes_per_second)
{
	return (rate_bytes_per_second * SECONDS_PER_DAY /
	    study->options->capacity_bytes);
}

double
study_write_rate(const struct study *study, const struct trial *trial)
{
	return (trial->totals.written_bytes / study->log.span_seconds);
}

double
study_life_seconds(const struct study *study, const struct trial *trial)
{
	double budget = rule_has_budget(trial->setup.rule) ?
	    trial_rate(trial) :
	    study->rate_bytes_per_second;

	if (study->log.span_seconds == 0)
		return (NAN);
	return (study->options->lifetime_seconds * budget /
	    study_write_rate(study, trial));
}
