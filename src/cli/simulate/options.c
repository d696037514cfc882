#include "config.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "cli/common/flags.h"
#include "cli/common/message.h"
#include "cli/simulate/options.h"
#include "cli/simulate/usage.h"
#include "cli/simulate/workers.h"
#include "cli/common/units.h"

#define DEFAULT_LIFETIME_SECONDS (3 * SECONDS_PER_YEAR)
#define DEFAULT_SEED 1
#define HOST_CHARACTERS \
	"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"

/* Indexes into a table of names, in the order given, each once. */
struct choices {
	int items[RULES];
	int count;
};

static void
choose(struct choices *choices, int item)
{
	for (int i = 0; i < choices->count; i++)
		if (choices->items[i] == item)
			return;
	choices->items[choices->count++] = item;
}

static _Noreturn void
die_unknown_name(const char *flag, const char *name, const char *const *names,
    int name_count)
{
	char known[256] = "";

	for (int i = 0; i < name_count; i++)
		snprintf(known + strlen(known), sizeof known - strlen(known),
		    "%s%s", i > 0 ? ", " : "", names[i]);
	die_usage("%s: '%s' is none of %s", flag, name, known);
}

static void
parse_choices(struct choices *choices, const char *flag, char *list,
    const char *const *names, int name_count)
{
	while (list != NULL) {
		const char *name = strsep(&list, ",");
		int item = settings_find_name(name, names, name_count);

		if (item < 0)
			die_unknown_name(flag, name, names, name_count);
		choose(choices, item);
	}
}

static void
take_rules(void *choices, char *list)
{
	if (strcmp(list, "all") == 0)
		((struct choices *)choices)->count = 0;
	else
		parse_choices(choices, "--policy", list, rule_names, RULES);
}

static void
take_aims(void *choices, char *list)
{
	parse_choices(
	    choices, "--optimize", list, optimize_names, OPTIMIZE_KINDS);
}

static void
list_contenders(
    struct options *options, struct choices *rules, struct choices *aims)
{
	bool has_ram = options->given.ram_bytes > 0;

	if (rules->count == 0)
		for (int rule = 0; rule < RULES; rule++)
			if (has_ram || !rule_needs_ram(rule))
				choose(rules, rule);
	if (options->sweep)
		choose(rules, RULE_STOCK);
	if (aims->count == 0)
		choose(aims, OPTIMIZE_BALANCED);
	for (int i = 0; i < rules->count; i++) {
		enum rule rule = rules->items[i];

		if (rule_needs_ram(rule) && !has_ram)
			die_usage("--policy %s needs --ram, for example --ram "
				  "8GB",
			    rule_names[rule]);
		for (int j = 0; j < (rule == RULE_VALUE ? aims->count : 1); j++)
			options->contenders[options->contender_count++] =
			    (struct contender){rule, aims->items[j]};
	}
}

/* The core words its complaints for VCL: "max_rate = 1" is "--max-rate 1". */
static void
complete_or_die(struct settings *settings)
{
	char error[512], reworded[sizeof error] = "";
	char *rest = error, *out = reworded;

	if (settings_complete(settings, error, sizeof error))
		return;
	while (rest != NULL) {
		char *word = strsep(&rest, " ");

		for (char *p = word; (p = strchr(p, '_')) != NULL;)
			*p = '-';
		if (rest != NULL && strncmp(rest, "= ", 2) == 0) {
			rest += 2;
			out = stpcpy(out, "--");
		}
		out = stpcpy(stpcpy(out, word), rest != NULL ? " " : "");
	}
	die_usage("%s", reworded);
}

/* Here a lifetime and a capacity are of use with any budget, or with none. */
static void
take_drive_terms(struct options *options)
{
	struct settings *given = &options->given;

	options->lifetime_seconds = isnan(given->lifetime_seconds) ?
	    DEFAULT_LIFETIME_SECONDS :
	    given->lifetime_seconds;
	options->capacity_bytes = isnan(given->capacity_bytes) ?
	    given->size_bytes :
	    given->capacity_bytes;
	if (options->lifetime_seconds == 0)
		die_usage("--lifetime must be above zero, for example 3y");
	if (options->capacity_bytes < given->size_bytes)
		die_usage("--capacity is less than --size: give the whole "
			  "drive's capacity");
	if (isnan(given->dwpd))
		given->capacity_bytes = NAN;
	if (isnan(given->dwpd) && isnan(given->tbw))
		given->lifetime_seconds = NAN;
}

static bool
names_a_budget(const struct settings *given)
{
	return (!isnan(given->tbw) || !isnan(given->dwpd) ||
	    !isnan(given->rate_bytes_per_second));
}

static bool
asks_about_a_drive(const struct options *options)
{
	return (names_a_budget(&options->given) || options->sweep ||
	    options->decisions_path != NULL);
}

static void
check_budget(struct options *options)
{
	struct settings settings = options->given;
	bool has_budget = names_a_budget(&settings);
	bool needs_budget = false;

	for (unsigned i = 0; i < options->contender_count; i++)
		needs_budget |= rule_has_budget(options->contenders[i].rule);
	if (options->sweep && !needs_budget)
		die_usage("stock Varnish has no budget to sweep: add a policy, "
			  "for example --policy value");
	if (needs_budget && !has_budget && !options->sweep &&
	    !isnan(settings.size_bytes))
		die_usage("the budget is missing: give --tbw or --dwpd with "
			  "--lifetime, or --rate; or let --sweep find one");
	if (!has_budget && settings.written_terabytes > 0)
		die_usage("--written needs the drive's --tbw or --dwpd");
	if (!has_budget) /* any rate lets the other settings be checked */
		settings.rate_bytes_per_second = 1;
	complete_or_die(&settings);
	options->rate_bytes_per_second =
	    has_budget ? settings.rate_bytes_per_second : NAN;
}

static void
take_logs(struct options *options, struct operands paths)
{
	static const char *const standard_input[] = {"-"};

	if (paths.count == 0 && isatty(STDIN_FILENO))
		die_usage("name an access log, or pipe one in");
	options->trace.paths = paths.count > 0 ? paths.items : standard_input;
	options->trace.path_count = paths.count > 0 ? paths.count : 1;
}

static double
parse_bound(const char *text)
{
	return (text == NULL || *text == '\0' ? NAN :
						parse_number("--share", text));
}

/* HOST, or HOST=LEAST:MOST with either left out. */
static void
take_share(void *arg, char *text)
{
	struct options *options = arg;
	const char *host = strsep(&text, "="), *objection = NULL;
	double least = parse_bound(strsep(&text, ":")),
	       most = parse_bound(text);
	unsigned index = 1;

	while (index < CLASS_SLOTS && options->class_hosts[index] != NULL &&
	    strcasecmp(options->class_hosts[index], host) != 0)
		index++;
	if (index == CLASS_SLOTS || *host == '\0' ||
	    host[strspn(host, HOST_CHARACTERS)] != '\0')
		die_usage("--share takes up to %d hosts, for example --share "
			  "example.com=0.2:0.5",
		    CLASS_SLOTS - 1);
	options->class_hosts[index] = host;
	if (!isnan(least) || !isnan(most))
		objection = settings_set_share(
		    options->given.shares, index, least, most);
	if (objection != NULL)
		die_usage("--share %s: %s", host, objection);
}

/* In percent, with or without the sign. */
static void
take_spare(void *spare, char *text)
{
	char *end;
	double percent = strtod(text, &end);

	if (end == text || strcmp(end + (*end == '%'), "") != 0 ||
	    !(percent >= 1 && percent <= 100))
		die_usage(
		    "--spare: '%s' is not a percentage from 1 to 100, for "
		    "example 7%%",
		    text);
	*(double *)spare = percent / 100;
}

void
options_parse(struct options *options, int argc, char **argv)
{
	struct settings *given = &options->given;
	struct choices rules = {0}, aims = {0};
	const struct flag flags[] = {
	    {"--size", .bytes = &given->size_bytes},
	    {"--tbw", .number = &given->tbw},
	    {"--dwpd", .number = &given->dwpd},
	    {"--rate", .bytes = &given->rate_bytes_per_second},
	    {"--lifetime", .seconds = &given->lifetime_seconds},
	    {"--capacity", .bytes = &given->capacity_bytes},
	    {"--written", .number = &given->written_terabytes},
	    {"--spare", .take = take_spare, .arg = &options->spare},
	    {"--policy", .take = take_rules, .arg = &rules},
	    {"--optimize", .take = take_aims, .arg = &aims},
	    {"--burst", .seconds = &given->burst_seconds},
	    {"--interval", .seconds = &given->interval_seconds},
	    {"--max-rate", .bytes = &given->max_rate_bytes_per_second},
	    {"--ghost", .number = &given->ghost_multiple},
	    {"--ghost-memory", .bytes = &given->ghost_memory_bytes},
	    {"--dry-run", .on = &given->dry_run},
	    {"--ram", .bytes = &given->ram_bytes},
	    {"--ttl", .seconds = &options->ttl_seconds},
	    {"--default-ttl", .seconds = &options->default_ttl_seconds},
	    {"--slice", .bytes = &given->slice_bytes},
	    {"--slice-above", .bytes = &given->slice_above_bytes},
	    {"--share", .take = take_share, .arg = options},
	    {"--same-store", .on = &options->same_store},
	    {"--buffer", .bytes = &given->buffer_bytes},
	    {"--object-memory", .bytes = &given->object_memory_bytes},
	    {"--admit-only", .on = &options->admit_only},
	    TRACE_FLAGS(&options->trace),
	    {"--sweep", .on = &options->sweep},
	    {"--report", .text = &options->report_path},
	    {"--prefetch", .on = &options->prefetch},
	    {"--json", .on = &options->json},
	    {"--decisions", .text = &options->decisions_path},
	    {"--seed", .count = &options->seed},
	    {"--threads", .count = &options->threads, .least = 1,
		.most = MOST_WORKERS},
	    {0},
	};
	struct operands logs;

	*options = (struct options){.given = settings_blank(),
	    .rate_bytes_per_second = NAN,
	    .ttl_seconds = NAN,
	    .default_ttl_seconds = INFINITY,
	    .spare = SSD_DEFAULT_SPARE,
	    .seed = DEFAULT_SEED};
	logs = flags_parse(flags, simulate_usage, argc, argv);
	options->sweep |= options->report_path != NULL;
	if (options->ttl_seconds == 0)
		die_usage("--ttl must be above zero, for example 1h; without "
			  "it nothing expires");
	take_drive_terms(options);
	if (!options->prefetch || rules.count > 0 ||
	    asks_about_a_drive(options)) {
		list_contenders(options, &rules, &aims);
		check_budget(options);
	}
	take_logs(options, logs);
}

struct run_setup
options_run_setup(const struct options *options, struct contender contender,
    double rate_bytes_per_second, double burst_seconds)
{
	struct run_setup setup = {
	    .rule = contender.rule,
	    .settings = options->given,
	    .ttl_seconds = options->ttl_seconds,
	    .default_ttl_seconds = options->default_ttl_seconds,
	    .spare = options->spare,
	    .same_store = options->same_store,
	    .seed = options->seed,
	};
	struct settings *settings = &setup.settings;

	for (unsigned i = 1; i < CLASS_SLOTS && options->class_hosts[i] != NULL;
	     i++)
		setup.class_hosts[i] = trace_host_key(
		    options->class_hosts[i], strlen(options->class_hosts[i]));
	settings->optimize = contender.optimize;
	settings->tbw = settings->dwpd = settings->written_terabytes = NAN;
	settings->lifetime_seconds = settings->capacity_bytes = NAN;
	settings->rate_bytes_per_second = NAN;
	if (!rule_has_budget(contender.rule))
		return (setup);
	if (rule_is_module(contender.rule))
		settings->policy = (enum policy_kind)contender.rule;
	settings->rate_bytes_per_second = rate_bytes_per_second;
	settings->burst_seconds = burst_seconds;

	/* A sweep goes where it must, also past the given max_rate. */
	if (settings->max_rate_bytes_per_second < rate_bytes_per_second)
		settings->max_rate_bytes_per_second = rate_bytes_per_second;
	complete_or_die(settings);
	return (setup);
}
