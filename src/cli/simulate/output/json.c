#include "config.h"

#include <jansson.h>
#include <math.h>

#include "cli/common/message.h"
#include "cli/simulate/output/output.h"

#define SIGNIFICANT_DIGITS 12

static void
set(json_t *object, const char *name, json_t *value)
{
	if (json_object_set_new(object, name, value) != 0)
		die("out of memory");
}

static void
set_real(json_t *object, const char *name, double value)
{
	set(object, name, isfinite(value) ? json_real(value) : json_null());
}

static void
set_count(json_t *object, const char *name, double value)
{
	if (value < 0x1p63)
		set(object, name, json_integer((json_int_t)value));
	else
		set_real(object, name, value);
}

static void
set_budget(json_t *object, const struct study *study, double rate)
{
	set_real(object, "rate", rate);
	set_real(object, "tbw", study_tbw(study, rate));
	set_real(object, "dwpd", study_dwpd(study, rate));
}

static void
set_tiers(json_t *result, const struct study *study,
    const struct model_totals *totals)
{
	double requests = totals->requests;
	double body_bytes = fmax(study->log.body_bytes, 1);

	set_real(result, "ram_hit_ratio", totals->ram_hits / requests);
	set_real(result, "flash_hit_ratio", totals->flash_hits / requests);
	set_real(
	    result, "ram_byte_hit_ratio", totals->ram_hit_bytes / body_bytes);
	set_real(result, "flash_byte_hit_ratio",
	    totals->flash_hit_bytes / body_bytes);
	set_count(result, "moved", totals->moved);
}

static json_t *
hosts_of(const struct study *study, const struct trial *trial)
{
	const char *const *hosts = study->options->class_hosts;
	json_t *object = json_object();

	for (unsigned i = 1; i < CLASS_SLOTS && hosts[i] != NULL; i++) {
		const struct class_totals *class = &trial->classes[i];
		json_t *host = json_object();

		set_count(host, "requests", class->requests);
		set_real(
		    host, "hit_ratio", (double)class->hits / class->requests);
		set_count(host, "written_bytes", class->written_bytes);
		set(object, hosts[i], host);
	}
	return (object);
}

static json_t *
result_of(const struct study *study, const struct trial *trial)
{
	const struct model_totals *totals = &trial->totals;
	uint64_t hits = totals->ram_hits + totals->flash_hits;
	enum rule rule = trial->setup.rule;
	json_t *result = json_object();

	set(result, "policy", json_string(rule_names[rule]));
	set(result, "optimize",
	    json_string(optimize_names[trial->setup.settings.optimize]));
	set(result, "model", json_boolean(rule_is_peer(rule)));
	set_real(result, "hit_ratio", totals_hit_ratio(totals));
	set_real(result, "byte_hit_ratio", totals_byte_hit_ratio(totals));
	set_count(result, "written_bytes", totals->written_bytes);
	set_count(result, "carried_bytes", totals->carried_bytes);
	set_count(result, "flash_written_bytes", trial_flash_bytes(trial));
	set_count(result, "origin_bytes", totals->origin_bytes);
	set_count(result, "hits", hits);
	set_count(result, "admitted", totals->admitted);
	set_count(result, "rejected",
	    totals->requests - hits - totals->admitted - totals->refreshed -
		totals->passed);
	set_count(result, "passed", totals->passed);
	set_count(result, "refreshed", totals->refreshed);
	set_count(result, "buffer_hits", totals->buffer_hits);
	if (study->options->given.ram_bytes > 0)
		set_tiers(result, study, totals);
	if (study->options->class_hosts[1] != NULL)
		set(result, "hosts", hosts_of(study, trial));
	set_budget(result, study, trial_rate(trial));
	set_real(result, "peak_line_share",
	    rule_has_budget(rule) ? trial->peak_line_share : NAN);
	set_real(
	    result, "drive_life_seconds", study_life_seconds(study, trial));
	return (result);
}

static json_t *
results_of(const struct study *study, const struct trial *trials, size_t count)
{
	json_t *results = json_array();

	for (size_t i = 0; i < count; i++)
		if (json_array_append_new(
			results, result_of(study, &trials[i])) != 0)
			die("out of memory");
	return (results);
}

static json_t *
sweep_of(const struct study *study)
{
	const struct sweep *sweep = &study->sweep;
	json_t *object = json_object(), *stock = json_object();

	set(object, "smallest_lossless",
	    sweep->lossless ? result_of(study, sweep->best) : json_null());
	set_budget(stock, study,
	    study_write_rate(study, study_find(study, RULE_STOCK)));
	set(object, "stock_needs", stock);
	set(object, "results",
	    results_of(study, sweep->trials, sweep->trial_count));
	return (object);
}

static json_t *
prefetch_of(const struct prefetch_figures *figures)
{
	json_t *object = json_object();

	set_real(object, "precision", figures->precision);
	set_real(object, "coverage", figures->coverage);
	set_count(object, "hints", figures->hints);
	set_count(object, "used_hints", figures->used_hints);
	return (object);
}

void
output_json(FILE *out, const struct study *study)
{
	const struct options *options = study->options;
	json_t *top = json_object();

	set_count(top, "requests", study->log.requests);
	set_count(top, "objects", study->log.objects);
	set_count(top, "requested_bytes", study->log.body_bytes);
	set_count(top, "range_requests", study->log.ranges);
	set_count(
	    top, "requests_without_ttl", study_requests_without_ttl(study));
	set_count(
	    top, "requests_sized_by_furthest_byte", study->log.sized_by_reach);
	set_real(top, "span_seconds", study->log.span_seconds);
	set_count(top, "size", options->given.size_bytes);
	set_count(top, "ram", options->given.ram_bytes);
	set_real(top, "spare", options->spare);
	set_budget(top, study, study->rate_bytes_per_second);
	set_real(top, "lifetime", options->lifetime_seconds);
	set_real(top, "burst", study->burst_seconds);
	set(top, "results",
	    results_of(study, study->trials, options->contender_count));
	if (options->prefetch)
		set(top, "prefetch", prefetch_of(&study->prefetch));
	if (options->sweep)
		set(top, "sweep", sweep_of(study));
	json_dumpf(
	    top, out, JSON_INDENT(2) | JSON_REAL_PRECISION(SIGNIFICANT_DIGITS));
	fputc('\n', out);
	json_decref(top);
}
