#include "config.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "cli/simulate/output/words.h"

/* With fewer fills than this, the first one weighs on every figure. */
#define ENOUGH_FILLS 3

/* Half of the last digit that a ratio is shown with. */
#define UNSEEN_POINTS 0.005

struct quantity
format_figure(double value)
{
	struct quantity figure;
	int decimals = value > 0 ? fmax(0, 2 - floor(log10(value))) : 0;
	char *end;

	snprintf(figure.text, sizeof figure.text, "%.*f", decimals, value);
	if (strchr(figure.text, '.') == NULL)
		return (figure);
	for (end = strchr(figure.text, '\0') - 1; *end == '0'; end--)
		*end = '\0';
	if (*end == '.')
		*end = '\0';
	return (figure);
}

struct quantity
format_lifetime(const struct study *study)
{
	struct quantity lifetime =
	    format_seconds(study->options->lifetime_seconds);
	char *zero = strstr(lifetime.text, ".0 ");

	if (zero != NULL && strncmp(lifetime.text, "1.0", 3) != 0)
		memmove(zero, zero + 2, strlen(zero + 2) + 1);
	return (lifetime);
}

struct quantity
contender_label(struct contender contender)
{
	struct quantity label;

	if (contender.rule == RULE_VALUE &&
	    contender.optimize != OPTIMIZE_BALANCED)
		snprintf(label.text, sizeof label.text, "%s (%s)",
		    rule_names[contender.rule],
		    optimize_names[contender.optimize]);
	else
		snprintf(label.text, sizeof label.text, "%s%s",
		    rule_names[contender.rule],
		    rule_is_peer(contender.rule) ? " *" : "");
	return (label);
}

struct message
describe_log(const struct study *study)
{
	struct message words = {""};

	append(&words, "%" PRIu64 " requests for %" PRIu32 " objects, %s in %s",
	    study->log.requests, study->log.objects,
	    format_bytes(study->log.body_bytes).text,
	    format_seconds(study->log.span_seconds).text);
	if (study->log.ranges > 0)
		append(
		    &words, "; %" PRIu64 " are for ranges", study->log.ranges);
	if (study->log.passes > 0)
		append(&words, "; %" PRIu64 " are passed", study->log.passes);
	return (words);
}

struct message
describe_cache(const struct study *study)
{
	const struct options *options = study->options;
	struct message words = {""};

	append(&words, "%s of flash",
	    format_bytes(options->given.size_bytes).text);
	if (options->given.ram_bytes > 0)
		append(&words, " behind %s of RAM",
		    format_bytes(options->given.ram_bytes).text);
	append(&words, "; the module has a buffer of %s",
	    format_bytes(isnan(options->given.buffer_bytes) ?
		    DEFAULT_BUFFER_BYTES :
		    options->given.buffer_bytes)
		.text);
	if (isfinite(options->ttl_seconds))
		append(&words, "; objects expire after %s",
		    format_seconds(options->ttl_seconds).text);
	else if (study->log.with_ttl > 0)
		append(&words, "; objects expire as the log says");
	else if (isfinite(options->default_ttl_seconds))
		append(&words, "; objects expire after %s",
		    format_seconds(options->default_ttl_seconds).text);
	else
		append(&words, "; nothing expires");
	if (study->log.ranges > 0 && options->given.slice_bytes != 0)
		append(&words, "; ranges of large objects in slices");
	if (options->given.dry_run)
		append(&words, "; dry run");
	return (words);
}

static void
add_endurance(struct message *words, const struct study *study, double rate)
{
	append(words, "%s TBW (%s DWPD)",
	    format_figure(study_tbw(study, rate)).text,
	    format_figure(study_dwpd(study, rate)).text);
}

struct message
describe_budget(const struct study *study)
{
	struct message words = {""};

	if (isnan(study->rate_bytes_per_second))
		return (words);
	append(&words, "%s/s, or ",
	    format_bytes(study->rate_bytes_per_second).text);
	add_endurance(&words, study, study->rate_bytes_per_second);
	append(&words, " in %s", format_lifetime(study).text);
	if (!isnan(study->burst_seconds))
		append(&words, "; burst %s",
		    format_seconds(study->burst_seconds).text);
	return (words);
}

static void
add_change(struct message *words, double change, const char *ratio)
{
	double points = 100 * fabs(change);

	if (points < UNSEEN_POINTS)
		append(words, "keeps the %s", ratio);
	else
		append(words, "%s %.2f points of %s",
		    change > 0 ? "gains" : "loses", points, ratio);
}

static void
add_comparison(struct message *words, const struct model_totals *totals,
    const struct model_totals *stock)
{
	add_change(words, totals_hit_ratio(totals) - totals_hit_ratio(stock),
	    "hit ratio");
	append(words, " and ");
	add_change(words,
	    totals_byte_hit_ratio(totals) - totals_byte_hit_ratio(stock),
	    "byte hit ratio");
	append(words, " against stock Varnish");
}

struct message
answer_cost(const struct study *study)
{
	enum rule rule = study_leader(study).rule;
	const struct trial *leader = study_find(study, rule);
	const struct trial *stock = study_find(study, RULE_STOCK);
	struct message words = {""};

	if (stock == NULL || !rule_has_budget(rule) ||
	    stock->totals.written_bytes == 0)
		return (words);
	append(&words, "On this budget, the %s policy ", rule_names[rule]);
	add_comparison(&words, &leader->totals, &stock->totals);
	append(&words, ", with %s%% of the writes.",
	    format_figure(100 * leader->totals.written_bytes /
		stock->totals.written_bytes)
		.text);
	if (isfinite(study_life_seconds(study, leader)))
		append(&words,
		    " The drive lasts %s, where stock Varnish wears it "
		    "out in %s.",
		    format_seconds(study_life_seconds(study, leader)).text,
		    format_seconds(study_life_seconds(study, stock)).text);
	return (words);
}

struct message
answer_drive(const struct study *study)
{
	static const char *const kept[OPTIMIZE_KINDS] = {
	    [OPTIMIZE_BALANCED] = "nothing",
	    [OPTIMIZE_HITS] = "no hit ratio",
	    [OPTIMIZE_BYTES] = "no byte hit ratio",
	};
	const struct trial *best = study->sweep.best;
	const struct trial *stock = study_find(study, RULE_STOCK);
	struct contender leader = study_leader(study);
	struct message words = {""};

	if (best == NULL)
		return (words);
	append(&words, "For %s of life on a %s drive, ",
	    format_lifetime(study).text,
	    format_bytes(study->options->capacity_bytes).text);
	if (study->sweep.lossless) {
		append(&words,
		    "the smallest budget at which the %s policy loses %s "
		    "against stock Varnish is ",
		    rule_names[leader.rule], kept[leader.optimize]);
		add_endurance(&words, study, trial_rate(best));
	} else {
		append(&words,
		    "every budget tried loses something. At best, with ");
		add_endurance(&words, study, trial_rate(best));
		append(&words, ", the %s policy ", rule_names[leader.rule]);
		add_comparison(&words, &best->totals, &stock->totals);
	}
	append(&words, ". Stock Varnish needs ");
	add_endurance(&words, study, study_write_rate(study, stock));
	append(&words, ".");
	return (words);
}

struct message
answer_prefetch(const struct study *study)
{
	struct message words = {""};

	if (study->options->prefetch)
		append(&words,
		    "Prefetch gives %" PRIu64
		    " hints. The client then asks for %.1f%% of them "
		    "(precision), which covers %.1f%% of all requests.",
		    study->prefetch.hints, 100 * study->prefetch.precision,
		    100 * study->prefetch.coverage);
	return (words);
}

struct message
warn_of_no_expiry(const struct study *study)
{
	struct message words = {""};
	uint64_t count = study_requests_without_ttl(study);

	if (count == 0)
		return (words);
	if (study->log.with_ttl == 0)
		append(
		    &words, "ASSUMED: NOTHING EXPIRES. The log has no ttls.");
	else
		append(&words,
		    "ASSUMED: %" PRIu64 " requests have no ttl in the log, and "
		    "their objects never expire.",
		    count);
	append(&words,
	    " That overstates hits, and understates stock Varnish's writes. "
	    "Give %s, or make the log with admit record.",
	    study->log.with_ttl == 0 ? "--ttl" : "--default-ttl");
	return (words);
}

struct message
warn_of_unknown_sizes(const struct study *study)
{
	struct message words = {""};

	if (study->log.sized_by_reach > 0)
		append(&words,
		    "ASSUMED: for %" PRIu64
		    " requests, the object ends at the furthest byte seen in "
		    "the log. It may be larger, and stock Varnish would then "
		    "write more. Log Content-Range for the true sizes.",
		    study->log.sized_by_reach);
	return (words);
}

struct message
warn_of_short_log(const struct study *study)
{
	const struct trial *stock = study_find(study, RULE_STOCK);
	struct message words = {""};
	double fills;

	if (stock == NULL)
		return (words);
	fills = stock->totals.written_bytes / study->options->given.size_bytes;
	if (fills < ENOUGH_FILLS)
		append(&words,
		    "The log is short for this cache: stock Varnish writes "
		    "only %s times its size. Filling an empty cache counts as "
		    "wear here, so a longer log is likely to need less.",
		    format_figure(fills).text);
	return (words);
}

struct message
explain_writes(const struct study *study)
{
	enum rule rule = study_leader(study).rule;
	double carried_bytes = study_find(study, rule)->totals.carried_bytes;
	struct message words = {""};

	append(&words,
	    "Flash is what a drive with %g%% spare makes of the bytes "
	    "written, with its own copying.",
	    100 * study->options->spare);
	if (carried_bytes > 0)
		append(&words,
		    " Of the %s policy's writes, %s carry bodies over to "
		    "another lap of the log.",
		    rule_names[rule], format_bytes(carried_bytes).text);
	return (words);
}

struct message
explain_models(const struct study *study)
{
	static const char *const meanings[RULES] = {
	    [RULE_SECOND_MISS] = "admits an object that has missed before",
	    [RULE_RATE_LIMIT] = "admits whatever comes while there is credit",
	    [RULE_DYNAMIC_RANDOM] = "is after CacheLib's policy of that name",
	    [RULE_FIRST_HIT] = "caches all in RAM and moves it on a hit",
	};
	struct message words = {""};

	for (int rule = 0; rule < RULES; rule++) {
		if (!rule_is_peer(rule) || study_find(study, rule) == NULL)
			continue;
		append(&words, "%s %s %s",
		    words.text[0] != '\0' ?
			";" :
			"* A model, written from the rule's description and "
			"held to the same budget:",
		    rule_names[rule], meanings[rule]);
	}
	if (words.text[0] != '\0')
		append(&words, ".");
	return (words);
}
