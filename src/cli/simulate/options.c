#include "config.h"

#include <getopt.h>
#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "cli/common/message.h"
#include "cli/simulate/options.h"
#include "cli/simulate/usage.h"
#include "cli/simulate/workers.h"
#include "cli/common/units.h"

#define DEFAULT_LIFETIME_SECONDS (3 * SECONDS_PER_YEAR)
#define DEFAULT_SEED 1
#define HOST_CHARACTERS \
	"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"

#define SETTING(field) offsetof(struct settings, field)

/* The flags that fill a number in struct settings. */
static const struct setting_flag {
	const char *flag;
	double (*parse)(const char *flag, const char *text);
	size_t offset;
} setting_flags[] = {
    {"--size", parse_bytes, SETTING(size_bytes)},
    {"--tbw", parse_number, SETTING(tbw)},
    {"--dwpd", parse_number, SETTING(dwpd)},
    {"--rate", parse_bytes, SETTING(rate_bytes_per_second)},
    {"--lifetime", parse_seconds, SETTING(lifetime_seconds)},
    {"--capacity", parse_bytes, SETTING(capacity_bytes)},
    {"--written", parse_number, SETTING(written_terabytes)},
    {"--burst", parse_seconds, SETTING(burst_seconds)},
    {"--interval", parse_seconds, SETTING(interval_seconds)},
    {"--max-rate", parse_bytes, SETTING(max_rate_bytes_per_second)},
    {"--ghost", parse_number, SETTING(ghost_multiple)},
    {"--ghost-memory", parse_bytes, SETTING(ghost_memory_bytes)},
    {"--ram", parse_bytes, SETTING(ram_bytes)},
    {"--buffer", parse_bytes, SETTING(buffer_bytes)},
    {"--object-memory", parse_bytes, SETTING(object_memory_bytes)},
    {"--slice", parse_bytes, SETTING(slice_bytes)},
    {"--slice-above", parse_bytes, SETTING(slice_above_bytes)},
};

#define SETTING_FLAGS (sizeof setting_flags / sizeof *setting_flags)
#define FIRST_SETTING_CODE 256

static const struct option other_flags[] = {
    {"admit-only", no_argument, NULL, 'a'},
    {"columns", required_argument, NULL, 'c'},
    {"decisions", required_argument, NULL, 'd'},
    {"default-ttl", required_argument, NULL, 'D'},
    {"dry-run", no_argument, NULL, 'n'},
    {"format", required_argument, NULL, 'F'},
    {"help", no_argument, NULL, 'h'},
    {"json", no_argument, NULL, 'j'},
    {"optimize", required_argument, NULL, 'o'},
    {"policy", required_argument, NULL, 'p'},
    {"prefetch", no_argument, NULL, 'f'},
    {"report", required_argument, NULL, 'r'},
    {"same-store", no_argument, NULL, 'm'},
    {"seed", required_argument, NULL, 'S'},
    {"share", required_argument, NULL, 'H'},
    {"sizes", required_argument, NULL, 'z'},
    {"spare", required_argument, NULL, 'e'},
    {"sweep", no_argument, NULL, 's'},
    {"threads", required_argument, NULL, 'T'},
    {"ttl", required_argument, NULL, 't'},
    {NULL, 0, NULL, 0},
};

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
take_logs(struct options *options, int count, char **paths)
{
	static const char *const standard_input[] = {"-"};

	if (count == 0 && isatty(STDIN_FILENO))
		die_usage("name an access log, or pipe one in");
	options->trace.paths =
	    count > 0 ? (const char *const *)paths : standard_input;
	options->trace.path_count = count > 0 ? count : 1;
}

static double
parse_bound(const char *text)
{
	return (text == NULL || *text == '\0' ? NAN :
						parse_number("--share", text));
}

/* HOST, or HOST=LEAST:MOST with either left out. */
static void
take_share(struct options *options, char *text)
{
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
static double
parse_spare(const char *text)
{
	char *end;
	double percent = strtod(text, &end);

	if (end == text || strcmp(end + (*end == '%'), "") != 0 ||
	    !(percent >= 1 && percent <= 100))
		die_usage(
		    "--spare: '%s' is not a percentage from 1 to 100, for "
		    "example 7%%",
		    text);
	return (percent / 100);
}

static void
take_flag(struct options *options, int code, char **argv)
{
	const struct setting_flag *setting;

	switch (code) {
	case 'a':
		options->admit_only = true;
		break;
	case 'c':
		options->trace.columns = optarg;
		break;
	case 'e':
		options->spare = parse_spare(optarg);
		break;
	case 'F':
		options->trace.format = optarg;
		break;
	case 'd':
		options->decisions_path = optarg;
		break;
	case 'D':
		options->default_ttl_seconds =
		    parse_seconds("--default-ttl", optarg);
		break;
	case 'H':
		take_share(options, optarg);
		break;
	case 'm':
		options->same_store = true;
		break;
	case 'f':
		options->prefetch = true;
		break;
	case 'j':
		options->json = true;
		break;
	case 'n':
		options->given.dry_run = true;
		break;
	case 'r':
		options->report_path = optarg;
		options->sweep = true;
		break;
	case 's':
		options->sweep = true;
		break;
	case 'S':
		options->seed = parse_count("--seed", optarg, 0, UINT64_MAX);
		break;
	case 't':
		options->ttl_seconds = parse_seconds("--ttl", optarg);
		break;
	case 'T':
		options->threads =
		    parse_count("--threads", optarg, 1, MOST_WORKERS);
		break;
	case 'z':
		options->trace.sizes_path = optarg;
		break;
	default:
		if (code < FIRST_SETTING_CODE)
			die_bad_option(code, argv);
		setting = &setting_flags[code - FIRST_SETTING_CODE];
		*(double *)((char *)&options->given + setting->offset) =
		    setting->parse(setting->flag, optarg);
	}
}

bool
options_parse(struct options *options, int argc, char **argv)
{
	struct option
	    flags[SETTING_FLAGS + sizeof other_flags / sizeof *other_flags];
	struct choices rules = {0}, aims = {0};
	int code;

	for (size_t i = 0; i < SETTING_FLAGS; i++)
		flags[i] = (struct option){setting_flags[i].flag + strlen("--"),
		    required_argument, NULL, FIRST_SETTING_CODE + i};
	memcpy(&flags[SETTING_FLAGS], other_flags, sizeof other_flags);
	*options = (struct options){.given = settings_blank(),
	    .rate_bytes_per_second = NAN,
	    .ttl_seconds = NAN,
	    .default_ttl_seconds = INFINITY,
	    .spare = SSD_DEFAULT_SPARE,
	    .seed = DEFAULT_SEED};
	while ((code = getopt_long(argc, argv, ":h", flags, NULL)) != -1) {
		if (code == 'h') {
			fputs(simulate_usage, stdout);
			return (false);
		}
		if (code == 'p' && strcmp(optarg, "all") == 0)
			rules.count = 0;
		else if (code == 'p')
			parse_choices(
			    &rules, "--policy", optarg, rule_names, RULES);
		else if (code == 'o')
			parse_choices(&aims, "--optimize", optarg,
			    optimize_names, OPTIMIZE_KINDS);
		else
			take_flag(options, code, argv);
	}
	if (options->ttl_seconds == 0)
		die_usage("--ttl must be above zero, for example 1h; without "
			  "it nothing expires");
	take_drive_terms(options);
	if (!options->prefetch || rules.count > 0 ||
	    asks_about_a_drive(options)) {
		list_contenders(options, &rules, &aims);
		check_budget(options);
	}
	take_logs(options, argc - optind, argv + optind);
	return (true);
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
