/* admit status: the drives of a running Varnish. */

#include "config.h"

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "cli/commands.h"
#include "cli/common/flags.h"
#include "cli/common/message.h"
#include "cli/status/counters.h"
#include "cli/status/output.h"

#define LEAST_WATCH_SECONDS 0.1
#define CLEAR_SCREEN "\033[H\033[2J"

static const char usage[] =
    "Usage: admit status [OPTION]...\n"
    "Shows each drive of a running Varnish: what its budget costs in hits,\n"
    "its write rate, what is rejected and why, and when it will wear out.\n"
    "\n"
    "  -n, --instance DIR  varnishd's -n, if it has one\n"
    "      --json          for programs; one line a report\n"
    "      --watch[=TIME]  report again and again (2s)\n"
    "\n"
    "Examples:\n"
    "  sudo admit status --watch\n"
    "  admit status -n edge1 --json | jq '.drives[].wear_out_date'\n";

/* False, with a line on standard error, if there is nothing to show. */
static bool
report(struct varnish *varnish, bool as_json)
{
	const char *why;
	json_t *counters = varnish_counters(varnish, &why);
	double now = (double)time(NULL);

	if (counters == NULL) {
		note("%s", why);
		return (false);
	}
	if (as_json)
		print_json(counters, now);
	else
		print_text(counters, now);
	json_decref(counters);
	return (true);
}

/* Goes on through restarts, until interrupted or no longer read. */
static void
watch(struct varnish *varnish, bool as_json, double seconds)
{
	bool redraw = !as_json && isatty(STDOUT_FILENO);
	struct timespec pause = {
	    .tv_sec = (time_t)seconds,
	    .tv_nsec = (long)(fmod(seconds, 1) * 1e9),
	};

	do {
		if (redraw) {
			fputs(CLEAR_SCREEN, stdout);
			fflush(stdout);
		}
		if (report(varnish, as_json) && !as_json && !redraw)
			putchar('\n');
	} while (fflush(stdout) == 0 && nanosleep(&pause, NULL) == 0);
}

int
cmd_status(int argc, char **argv)
{
	const char *instance = NULL;
	bool as_json = false, shown = true;
	double watch_seconds = NAN;
	const struct flag flags[] = {
	    {"--instance", 'n', .text = &instance},
	    {"--json", .on = &as_json},
	    {"--watch", .seconds = &watch_seconds, .implied = "2s"},
	    {0},
	};
	struct operands operands = flags_parse(flags, usage, argc, argv);
	struct varnish *varnish;

	if (watch_seconds < LEAST_WATCH_SECONDS)
		die_usage("--watch: '%g' is under %gs", watch_seconds,
		    LEAST_WATCH_SECONDS);
	if (operands.count > 0)
		die_usage("'%s' is no option: name an instance with -n",
		    operands.items[0]);
	varnish = varnish_attach(instance);
	if (watch_seconds > 0)
		watch(varnish, as_json, watch_seconds);
	else
		shown = report(varnish, as_json);
	varnish_detach(varnish);
	return (shown ? EXIT_SUCCESS : EXIT_FAILURE);
}
