/* admit replay: sends a trace to a running Varnish, and checks the answers. */

#include "config.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/common/flags.h"
#include "cli/common/message.h"
#include "cli/replay/client.h"
#include "cli/replay/meter.h"

#define MOST_CONNECTIONS 1000

static const char usage[] =
    "Usage: admit replay --url URL [OPTION]... TRACE...\n"
    "Asks for URL/ID once for each request in the trace, and checks the "
    "answers.\n"
    "\n"
    "  --url URL            the cache, such as 127.0.0.1:6081\n"
    "  --sizes FILE         webtracereplay's origin file: `id size`\n"
    "  --columns LIST       the trace's columns, as for admit simulate\n"
    "  --format STRING      or its varnishncsa, nginx or Apache format\n"
    "  --speedup FACTOR     keep the trace's timing, this many times as fast;\n"
    "                       by default there are no pauses\n"
    "  --duration DURATION  or choose the speed-up that takes this long\n"
    "  --connections N      requests in flight at the most; default 8\n"
    "  --skip-requests N    begin after this many requests\n"
    "  --max-requests N     stop after this many requests\n"
    "  --max-bytes BYTES    or before this many bytes\n"
    "  --timeout DURATION   give up on a silent response; default 1m\n"
    "  --verify             compare every byte with admit origin's\n"
    "  -n NAME              varnishd's -n: report the module's count of "
    "writes\n"
    "  --record FILE        write a new trace with the times of sending\n"
    "  --dry-run            send nothing; say what would be sent\n"
    "  --json               print the result as JSON\n"
    "  --quiet              do not describe the trace or broken responses\n"
    "\n"
    "Examples:\n"
    "  admit replay --url 127.0.0.1:6081 --speedup 100 access.log.gz\n"
    "  admit replay --url 127.0.0.1:6081 --sizes origin.tr client.tr\n";

struct replay_arguments {
	struct trace_options trace;
	struct plan_limits limits;
	struct client_options client;
	double duration_seconds; /* 0 if not given */
	const char *instance;
	const char *record_path;
	bool dry_run;
	bool json;
};

static void
parse_arguments(struct replay_arguments *arguments, int argc, char **argv)
{
	struct client_options *client = &arguments->client;
	struct plan_limits *limits = &arguments->limits;
	const struct flag flags[] = {
	    {"--url", .text = &client->url},
	    TRACE_FLAGS(&arguments->trace),
	    {"--speedup", .number = &client->speedup, .above_zero = true},
	    {"--duration", .seconds = &arguments->duration_seconds,
		.above_zero = true},
	    {"--connections", .count = &client->connections, .least = 1,
		.most = MOST_CONNECTIONS},
	    {"--skip-requests", .count = &limits->skipped_requests},
	    {"--max-requests", .count = &limits->requests, .least = 1},
	    {"--max-bytes", .bytes = &limits->body_bytes, .above_zero = true},
	    {"--timeout", .seconds = &client->timeout_seconds,
		.above_zero = true},
	    {"--verify", .on = &client->verify},
	    {NULL, 'n', .text = &arguments->instance},
	    {"--record", .text = &arguments->record_path},
	    {"--dry-run", .on = &arguments->dry_run},
	    {"--json", .on = &arguments->json},
	    {"--quiet", .on = &client->quiet},
	    {0},
	};
	struct operands operands = flags_parse(flags, usage, argc, argv);

	arguments->trace.paths = operands.items;
	arguments->trace.path_count = operands.count;
	if (arguments->trace.path_count == 0)
		die_usage("name a trace, or - for standard input");
	if (arguments->client.url == NULL && !arguments->dry_run)
		die_usage("name the cache, for example --url 127.0.0.1:6081");
	if (arguments->duration_seconds > 0 &&
	    isfinite(arguments->client.speedup))
		die_usage("give --speedup or --duration, not both");
}

/* Only a new file: an existing one might be the trace itself. */
static FILE *
open_record(const char *path)
{
	FILE *file = fopen(path, "wx");

	if (file == NULL)
		die("--record: cannot create %s: %s", path, strerror(errno));
	return (file);
}

static void
close_record(FILE *file, const char *path)
{
	bool failed = ferror(file) != 0;

	if (fclose(file) != 0 || failed)
		die("--record: cannot write %s: %s", path, strerror(errno));
}

static int
replay(struct plan *plan, struct replay_arguments *arguments)
{
	struct replay_totals totals = {0};
	uint64_t before_bytes = 0, after_bytes = 0;

	if (arguments->duration_seconds > 0) {
		if (plan->span_seconds == 0)
			die("--duration: all the trace's requests have the "
			    "same time; leave the option out");
		arguments->client.speedup =
		    plan->span_seconds / arguments->duration_seconds;
	}
	if (arguments->instance != NULL &&
	    !meter_read(arguments->instance, &before_bytes))
		die("-n %s: that Varnish has declared no drive; leave the "
		    "option out",
		    arguments->instance);

	if (arguments->record_path != NULL)
		arguments->client.record = open_record(arguments->record_path);

	client_run(plan, &arguments->client, &totals);

	if (arguments->instance != NULL) {
		totals.metered =
		    meter_read(arguments->instance, &after_bytes) &&
		    after_bytes >= before_bytes;
		totals.written_bytes = after_bytes - before_bytes;
		if (!totals.metered)
			note("the module's counters were reset meanwhile");
	}
	replay_totals_print(&totals, arguments->json);
	if (arguments->record_path != NULL)
		close_record(arguments->client.record, arguments->record_path);
	return (totals.interrupted || replay_totals_broken(&totals) > 0 ?
		EXIT_FAILURE :
		EXIT_SUCCESS);
}

int
cmd_replay(int argc, char **argv)
{
	struct replay_arguments arguments = {
	    .limits = {.requests = UINT64_MAX, .body_bytes = INFINITY},
	    .client.connections = 8,
	    .client.speedup = INFINITY,
	    .client.timeout_seconds = 60,
	};
	struct plan *plan;
	int status = EXIT_SUCCESS;

	parse_arguments(&arguments, argc, argv);
	plan = plan_new(
	    &arguments.trace, arguments.limits, !arguments.client.quiet);
	if (arguments.dry_run)
		plan_print(plan, arguments.json);
	else
		status = replay(plan, &arguments);
	plan_free(plan);
	return (status);
}
