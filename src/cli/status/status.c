/* admit status: the drives of a running Varnish. */

#include "config.h"

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "cli/commands.h"
#include "cli/common/flags.h"
#include "cli/common/message.h"
#include "cli/status/counters.h"
#include "cli/status/figures.h"
#include "cli/status/output.h"

#define LEAST_WATCH_SECONDS 0.1
#define STARTING_LOOKS 20
#define DEFAULT_MAX_COST 5
#define CLEAR_SCREEN "\033[H\033[2J"

static const char usage[] =
    "Usage: admit status [OPTION]...\n"
    "Shows what is wrong with the drives of a running Varnish, if anything "
    "is.\n"
    "Then for each: what its budget costs in hits, its write rate, what is\n"
    "rejected and why, and when it will wear out.\n"
    "\n"
    "  -n, --instance DIR  varnishd's -n, if it has one\n"
    "      --json          for programs; one line a report\n"
    "      --watch[=TIME]  report again and again (2s)\n"
    "      --check         print one line, and exit as a Nagios plugin does\n"
    "      --max-cost N    warn if the budget costs more points of hits (5)\n"
    "\n"
    "Examples:\n"
    "  sudo admit status --watch\n"
    "  admit status -n edge1 --json | jq '.drives[].wear_out_date'\n";

struct request {
	const char *instance;
	bool as_json, as_check;
	double watch_seconds; /* NAN for one report */
	double max_cost;
};

/* Releases the counters. */
static enum severity
report(json_t *counters, const struct request *request)
{
	struct status status = {
	    .counters = counters, .now = (double)time(NULL)};
	enum severity severity;

	status.problems =
	    find_problems(counters, status.now, request->max_cost);
	severity = worst_severity(&status.problems);
	if (request->as_check)
		print_check(&status);
	else if (request->as_json)
		print_json(&status);
	else
		print_text(&status);
	free(status.problems.items);
	json_decref(counters);
	return (severity);
}

static bool
sleep_for(double seconds)
{
	struct timespec pause = {
	    .tv_sec = (time_t)seconds,
	    .tv_nsec = (long)(fmod(seconds, 1) * 1e9),
	};

	return (nanosleep(&pause, NULL) == 0);
}

static bool
has_starting_drive(json_t *counters)
{
	const char *storage;
	json_t *drive;

	json_object_foreach (
	    json_object_get(counters, "drives"), storage, drive)
		if (is_starting(drive))
			return (true);
	return (false);
}

/* Right after a start or a reload, a moment's wait gives a whole report. */
static json_t *
await_counters(struct varnish *varnish)
{
	for (int looks = 1;; looks++) {
		const char *why;
		json_t *counters = varnish_counters(varnish, &why);

		if (counters == NULL)
			die("%s", why);
		if (looks == STARTING_LOOKS || !has_starting_drive(counters))
			return (counters);
		json_decref(counters);
		(void)sleep_for(LEAST_WATCH_SECONDS);
	}
}

/* Goes on through restarts, until interrupted or no longer read. */
static void
watch(struct varnish *varnish, const struct request *request)
{
	bool redraw = !request->as_json && isatty(STDOUT_FILENO);

	do {
		const char *why;
		json_t *counters = varnish_counters(varnish, &why);

		if (redraw) {
			fputs(CLEAR_SCREEN, stdout);
			fflush(stdout);
		}
		if (counters == NULL) {
			note("%s", why);
			continue;
		}
		(void)report(counters, request);
		if (!request->as_json && !redraw)
			putchar('\n');
	} while (fflush(stdout) == 0 && sleep_for(request->watch_seconds));
}

/*
 * A wrong flag is UNKNOWN even if it comes first, so this looks ahead of the
 * parser. That takes any start of a name, such as --ch.
 */
static bool
asks_for_check(int argc, char **argv)
{
	for (int i = 1; i < argc; i++) {
		size_t length = strcspn(argv[i], "=");

		if (length > strlen("--") &&
		    strncmp(argv[i], "--check", length) == 0)
			return (true);
	}
	return (false);
}

static struct request
read_request(int argc, char **argv)
{
	struct request request = {
	    .watch_seconds = NAN, .max_cost = DEFAULT_MAX_COST};
	const struct flag flags[] = {
	    {"--instance", 'n', .text = &request.instance},
	    {"--json", .on = &request.as_json},
	    {"--watch", .seconds = &request.watch_seconds, .implied = "2s"},
	    {"--check", .on = &request.as_check},
	    {"--max-cost", .number = &request.max_cost},
	    {0},
	};
	struct operands operands;

	if (asks_for_check(argc, argv))
		message_fail_as_plugin();
	operands = flags_parse(flags, usage, argc, argv);
	if (request.watch_seconds < LEAST_WATCH_SECONDS)
		die_usage("--watch: '%g' is under %gs", request.watch_seconds,
		    LEAST_WATCH_SECONDS);
	if (request.as_check && (request.as_json || request.watch_seconds > 0))
		die_usage("--check goes with neither --json nor --watch");
	if (operands.count > 0)
		die_usage("'%s' is no option: name an instance with -n",
		    operands.items[0]);
	return (request);
}

int
cmd_status(int argc, char **argv)
{
	struct request request = read_request(argc, argv);
	struct varnish *varnish = varnish_attach(request.instance);
	enum severity severity = SEVERITY_OK;

	if (request.watch_seconds > 0)
		watch(varnish, &request);
	else
		severity = report(await_counters(varnish), &request);
	varnish_detach(varnish);
	return (request.as_check ? (int)severity : EXIT_SUCCESS);
}
