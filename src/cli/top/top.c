/* admit top: which hosts or paths are spending the write budget. */

#include "config.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "cli/commands.h"
#include "cli/common/flags.h"
#include "cli/common/interrupt.h"
#include "cli/common/progress.h"
#include "cli/top/screen.h"

#define IDLE_NANOSECONDS 10000000
#define REDRAW_SECONDS 1
#define DEFAULT_ROWS 20

static const char usage[] =
    "Usage: admit top [OPTION]...\n"
    "Shows which hosts or paths spend the write budget, from Varnish's log.\n"
    "On a terminal the table is live; otherwise it comes once, at the end.\n"
    "\n"
    "  -n NAME              varnishd's -n\n"
    "      --duration TIME  stop after this long; by default at Ctrl-C\n"
    "  -d                   report on what the log holds already, and exit\n"
    "  -r FILE              the same for a file of varnishlog -g raw -w\n"
    "      --by WHAT        host, path or both (the default)\n"
    "      --depth N        segments of the path that count; by default 1\n"
    "      --sort COLUMN    written (the default), rejected or refetched\n"
    "      --limit N        rows; by default 20, or what the terminal holds\n"
    "      --json           one JSON object, at the end\n"
    "\n"
    "Example:\n"
    "  admit top --duration 10m --depth 2 --sort refetched\n";

struct arguments {
	struct log_source source;
	bool is_live;
	double duration_seconds;
	struct grouping grouping;
	enum column order;
	uint64_t most_rows; /* 0 if not given */
	bool json;
};

static void
take_grouping(void *arg, char *text)
{
	struct grouping *grouping = arg;
	bool both = strcmp(text, "both") == 0;

	grouping->by_host = both || strcmp(text, "host") == 0;
	grouping->by_path = both || strcmp(text, "path") == 0;
	if (!grouping->by_host && !grouping->by_path)
		die_usage("--by: '%s' is not host, path or both", text);
}

static void
take_order(void *arg, char *text)
{
	enum column *order = arg;

	for (*order = 0; *order < COLUMNS; (*order)++)
		if (strcmp(text, column_names[*order]) == 0)
			return;
	die_usage("--sort: '%s' is not written, rejected or refetched", text);
}

static void
parse_arguments(struct arguments *arguments, int argc, char **argv)
{
	struct log_source *source = &arguments->source;
	const struct flag flags[] = {
	    {NULL, 'n', .text = &source->instance},
	    {NULL, 'd', .on = &source->held_only},
	    {NULL, 'r', .text = &source->file},
	    {"--duration", .seconds = &arguments->duration_seconds,
		.above_zero = true},
	    {"--by", .take = take_grouping, .arg = &arguments->grouping},
	    {"--depth", .count = &arguments->grouping.depth, .least = 1,
		.most = NAME_BYTES},
	    {"--sort", .take = take_order, .arg = &arguments->order},
	    {"--limit", .count = &arguments->most_rows, .least = 1,
		.most = MOST_GROUPS},
	    {"--json", .on = &arguments->json},
	    {0},
	};
	struct operands operands = flags_parse(flags, usage, argc, argv);

	if (operands.count > 0)
		die_usage("unexpected '%s'; name a saved log with -r",
		    operands.items[0]);
	if (source->file != NULL && source->instance != NULL)
		die_usage("-r reads a file and -n a running Varnish: give one");
	arguments->is_live = source->file == NULL && !source->held_only;
	if (!arguments->is_live && isfinite(arguments->duration_seconds))
		die_usage(
		    "-d and -r read to the log's end, and take no --duration");
}

/* Returns whether the key asks for the table to be drawn now. */
static bool
obey_key(struct report *report, char key)
{
	static const char sort_keys[COLUMNS] = {'w', 'r', 'f'};
	const char *found = memchr(sort_keys, key, COLUMNS);

	if (key == 'q')
		interrupted = 1;
	if (found != NULL)
		report->order = (enum column)(found - sort_keys);
	return (key != 0);
}

static void
watch(struct log_reader *log, struct report *report, double duration_seconds,
    bool on_screen)
{
	double start = monotonic_seconds(), draw_at_seconds = 0;

	catch_endings();
	/* Scripts wait for this line. */
	if (!on_screen)
		note("counting; Ctrl-C ends it with the report");
	while (!interrupted && report->seconds < duration_seconds) {
		if (!log_reader_read(log, report->tally))
			nanosleep(
			    &(struct timespec){.tv_nsec = IDLE_NANOSECONDS},
			    NULL);
		report->seconds = monotonic_seconds() - start;
		if (on_screen &&
		    (obey_key(report, screen_key()) ||
			report->seconds >= draw_at_seconds)) {
			report->log = log_reader_state(log);
			screen_draw(*report);
			draw_at_seconds = report->seconds + REDRAW_SECONDS;
		}
	}
}

static void
read_all(struct log_reader *log, struct report *report)
{
	struct tally *tally = report->tally;

	while (log_reader_read(log, tally))
		continue;
	report->seconds = tally->last_seconds - tally->first_seconds;
}

static void
print_once(struct report report, bool json)
{
	if (json)
		report_json(&report);
	else
		report_table(&report, INT_MAX);
	fflush(stdout);
	report_warnings(&report, stderr);
}

int
cmd_top(int argc, char **argv)
{
	struct arguments arguments = {
	    .duration_seconds = INFINITY,
	    .grouping = {.by_host = true, .by_path = true, .depth = 1},
	};
	struct report report = {0};
	struct log_reader *log;
	bool on_screen;

	parse_arguments(&arguments, argc, argv);
	log = log_reader_open(arguments.source, &tally_handler);
	on_screen = arguments.is_live && !arguments.json && screen_open();
	report.tally = must_allocate(calloc(1, sizeof *report.tally));
	report.tally->grouping = arguments.grouping;
	report.order = arguments.order;
	report.most_rows = arguments.most_rows;
	if (report.most_rows == 0)
		report.most_rows = on_screen ? MOST_GROUPS : DEFAULT_ROWS;

	if (arguments.is_live)
		watch(log, &report, arguments.duration_seconds, on_screen);
	else
		read_all(log, &report);
	report.log = log_reader_close(log, report.tally);

	if (on_screen)
		screen_draw(report);
	else
		print_once(report, arguments.json);
	tally_free(report.tally);
	return (EXIT_SUCCESS);
}
