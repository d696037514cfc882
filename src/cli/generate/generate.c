/* admit generate: writes a CDN-like trace. */

#include "config.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/commands.h"
#include "cli/common/flags.h"
#include "cli/common/message.h"
#include "cli/common/progress.h"
#include "cli/common/trace_writer.h"
#include "cli/common/units.h"
#include "cli/generate/ttl_list.h"
#include "trace/generator.h"

/* Within these, ids fit 64 bits and times keep their milliseconds. */
#define MOST_REQUESTS UINT64_C(100000000000)
#define MOST_OBJECTS UINT64_C(1000000000)
#define LONGEST_SECONDS (10 * 365 * 86400.0)

static const char usage[] =
    "Usage: admit generate [OPTION]...\n"
    "Writes a CDN-like trace, one request a line: seconds id bytes.\n"
    "\n"
    "  -n, --requests N      lines to write (1000000)\n"
    "      --duration TIME   time that they span (2d)\n"
    "      --seed N          the same seed gives the same trace (1)\n"
    "      --objects N       objects in fashion at once (requests / 10)\n"
    "      --skew X          Zipf exponent of their popularity (0.9)\n"
    "      --drift TIME      time until an object has a successor and fades;\n"
    "                        0 for never (1d)\n"
    "      --one-hit SHARE   requests for objects never seen again (0.15)\n"
    "      --daily SHARE     swing of the rate over a day, up to 0.9 (0.5)\n"
    "      --median-size SIZE  of an object; the tail is heavy (32KB)\n"
    "      --max-size SIZE   of an object (64MB)\n"
    "  -o, --output FILE     write there, not to standard output\n"
    "\n"
    "The options below add columns, under a header.\n"
    "      --viewers         clients read large files in ranges. The defaults\n"
    "                        are then 100MB, 1GB and requests / 200 objects\n"
    "      --range-size SIZE   of a viewer's request (2MB)\n"
    "      --pace TIME       between a viewer's requests, at least (4s)\n"
    "      --seek SHARE      requests that jump to a random place (0.05)\n"
    "      --watch SHARE     of a file that the median viewer reads (0.25)\n"
    "      --ttl LIST        ttls and their shares of the objects, such as\n"
    "                        5m:0.3,1d:0.6,pass:0.1\n"
    "      --grace TIME      of all objects with a ttl (10s)\n"
    "      --keep TIME       likewise (0)\n"
    "      --changing SHARE  objects whose content changes (0)\n"
    "      --change-every TIME  the mean time between their changes (6h)\n"
    "      --validators SHARE   objects with an ETag (1)\n"
    "\n"
    "Examples:\n"
    "  admit generate -o cdn.tr\n"
    "  admit generate -n 20000000 --duration 1w --seed 7 | zstd >week.tr.zst\n"
    "  admit generate --median-size 1MB --max-size 1GB --one-hit 0.4 "
    ">video.tr\n"
    "  admit generate --viewers -n 5000 --duration 1h -o viewers.tr\n"
    "  admit generate --ttl 5m:0.3,1d,pass:0.1 --keep 1d --changing 0.2 "
    ">ttl.tr\n";

/* The sizes depend on --viewers. */
static const struct generator_settings defaults = {
    .seed = 1,
    .requests = 1000000,
    .duration_seconds = 2 * 86400,
    .skew = 0.9,
    .drift_seconds = 86400,
    .one_hit_share = 0.15,
    .daily_swing = 0.5,
    .median_bytes = NAN,
    .max_bytes = NAN,
    .viewing.pace_seconds = 4,
    .viewing.seek_share = 0.05,
    .viewing.median_watched_share = 0.25,
    .expiry.grace_seconds = 10,
    .expiry.change_seconds = 6 * 3600,
    .expiry.validator_share = 1,
};

struct arguments {
	struct generator_settings settings;
	const char *output;
	bool viewers;
	bool detailed; /* the trace needs more than three columns */
};

static void
parse_arguments(struct arguments *arguments, int argc, char **argv)
{
	struct generator_settings *settings = &arguments->settings;
	struct viewing_settings *viewing = &settings->viewing;
	struct expiry_settings *expiry = &settings->expiry;
	const char *needs_viewers = NULL, *needs_ttl = NULL,
		   *needs_changing = NULL;
	const char *adds_columns = NULL, *ttls = NULL;
	double range_bytes = 2 << 20;
	const struct flag flags[] = {
	    {"--requests", 'n', .count = &settings->requests, .least = 1,
		.most = MOST_REQUESTS},
	    {"--duration", .seconds = &settings->duration_seconds},
	    {"--seed", .count = &settings->seed},
	    {"--objects", .count = &settings->objects, .least = 1,
		.most = MOST_OBJECTS},
	    {"--skew", .number = &settings->skew, .most = 4},
	    {"--drift", .seconds = &settings->drift_seconds},
	    {"--one-hit", .number = &settings->one_hit_share, .most = 1},
	    {"--daily", .number = &settings->daily_swing, .most = 0.9},
	    {"--median-size", .bytes = &settings->median_bytes},
	    {"--max-size", .bytes = &settings->max_bytes},
	    {"--output", 'o', .text = &arguments->output},
	    {"--viewers", .on = &arguments->viewers, .given = &adds_columns},
	    {"--range-size", .bytes = &range_bytes, .given = &needs_viewers},
	    {"--pace", .seconds = &viewing->pace_seconds,
		.given = &needs_viewers},
	    {"--seek", .number = &viewing->seek_share, .most = 1,
		.given = &needs_viewers},
	    {"--watch", .number = &viewing->median_watched_share, .most = 1,
		.given = &needs_viewers},
	    {"--ttl", .text = &ttls, .given = &adds_columns},
	    {"--grace", .seconds = &expiry->grace_seconds, .given = &needs_ttl},
	    {"--keep", .seconds = &expiry->keep_seconds, .given = &needs_ttl},
	    {"--changing", .number = &expiry->changing_share, .most = 1,
		.given = &adds_columns},
	    {"--change-every", .seconds = &expiry->change_seconds,
		.given = &needs_changing},
	    {"--validators", .number = &expiry->validator_share, .most = 1,
		.given = &adds_columns},
	    {0},
	};
	struct operands operands = flags_parse(flags, usage, argc, argv);

	if (operands.count > 0)
		die_usage("unexpected '%s'; name the output with -o",
		    operands.items[0]);
	if (ttls != NULL)
		ttl_list_parse(ttls, expiry);
	if (needs_viewers != NULL && !arguments->viewers)
		die_usage("%s needs --viewers", needs_viewers);
	if (range_bytes < 1)
		die_usage("--range-size must be 1 byte or more");
	if (needs_ttl != NULL && ttls == NULL)
		die_usage("%s needs --ttl", needs_ttl);
	if (needs_changing != NULL && expiry->changing_share == 0)
		die_usage("%s needs --changing", needs_changing);
	if (expiry->change_seconds < 1)
		die_usage("--change-every must be 1s or more");
	viewing->range_bytes = arguments->viewers ? range_bytes : 0;
	arguments->detailed = adds_columns != NULL;
}

static void
complete_settings(struct generator_settings *settings, bool viewers)
{
	uint64_t requests_an_object = viewers ? 200 : 10;

	if (isnan(settings->median_bytes))
		settings->median_bytes = viewers ? 100 << 20 : 32 << 10;
	if (isnan(settings->max_bytes))
		settings->max_bytes = viewers ? 1 << 30 : 64 << 20;
	if (settings->objects == 0)
		settings->objects =
		    (settings->requests - 1) / requests_an_object + 1;
	if (settings->objects > MOST_OBJECTS)
		settings->objects = MOST_OBJECTS;
	if (settings->duration_seconds == 0 ||
	    settings->duration_seconds > LONGEST_SECONDS)
		die_usage("--duration must be above 0 and at most 10y");
	if (settings->drift_seconds > 0 && settings->drift_seconds < 1)
		die_usage("--drift must be 1s or more, or 0 for never");
	if (settings->median_bytes < 1)
		die_usage("--median-size must be 1 byte or more");
	if (settings->median_bytes > settings->max_bytes)
		die_usage("--median-size (%s) is above --max-size (%s)",
		    format_bytes(settings->median_bytes).text,
		    format_bytes(settings->max_bytes).text);
}

static void
write_request(struct trace_request *request, bool detailed)
{
	uint64_t milliseconds = request->time_seconds * 1000;

	request->time_seconds = milliseconds / 1000.0;
	if (detailed)
		trace_write_request(stdout, request);
	else
		printf("%" PRIu64 ".%03" PRIu64 " %" PRIu64 " %" PRIu64 "\n",
		    milliseconds / 1000, milliseconds % 1000, request->key,
		    request->body_bytes);
	if (ferror(stdout))
		die("cannot write the output: %s", strerror(errno));
}

static void
write_trace(const struct generator_settings *settings, bool detailed)
{
	struct generator generator;
	struct trace_request request;
	bool show_progress = !isatty(fileno(stdout));

	if (!generator_init(&generator, settings))
		die("out of memory");
	if (detailed)
		trace_write_header(stdout);
	while (generator_next(&generator, &request)) {
		write_request(&request, detailed);
		if (show_progress && generator.made % 65536 == 0)
			progress_show("generating",
			    (double)generator.made / settings->requests,
			    generator.made);
	}
	progress_clear();
	generator_free(&generator);
}

int
cmd_generate(int argc, char **argv)
{
	struct arguments arguments = {.settings = defaults, .output = "-"};

	parse_arguments(&arguments, argc, argv);
	complete_settings(&arguments.settings, arguments.viewers);
	if (strcmp(arguments.output, "-") != 0 &&
	    freopen(arguments.output, "w", stdout) == NULL)
		die("%s: %s", arguments.output, strerror(errno));
	write_trace(&arguments.settings, arguments.detailed);
	return (EXIT_SUCCESS);
}
