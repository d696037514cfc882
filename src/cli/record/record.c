/* admit record: writes a trace of what a running Varnish is asked for. */

#include "config.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <vdef.h>
#include <vapi/vsl.h>

#include "cli/commands.h"
#include "cli/common/flags.h"
#include "cli/common/interrupt.h"
#include "cli/common/log_reader.h"
#include "cli/common/message.h"
#include "cli/common/progress.h"
#include "cli/common/units.h"
#include "cli/record/packed_file.h"
#include "cli/record/rows.h"
#include "cli/record/salt.h"

#define IDLE_NANOSECONDS 10000000

static const char usage[] =
    "Usage: admit record [OPTION]...\n"
    "Writes a trace of a running Varnish's requests, with their ttls and "
    "changes,\n"
    "for admit simulate. It holds no URL or address, and needs no module.\n"
    "\n"
    "  -n NAME              varnishd's -n\n"
    "      --duration TIME  stop after this long; by default at Ctrl-C\n"
    "  -o, --output FILE    a new file, packed if it ends in .zst, .gz, .xz "
    "or\n"
    "                       .bz2; by default standard output\n"
    "\n"
    "Example:\n"
    "  admit record --duration 1d -o day.tr.zst\n";

struct arguments {
	const char *instance;
	const char *output; /* NULL for standard output */
	double duration_seconds;
};

static void
parse_arguments(struct arguments *arguments, int argc, char **argv)
{
	const struct flag flags[] = {
	    {NULL, 'n', .text = &arguments->instance},
	    {"--duration", .seconds = &arguments->duration_seconds,
		.above_zero = true},
	    {"--output", 'o', .text = &arguments->output},
	    {0},
	};
	struct operands operands = flags_parse(flags, usage, argc, argv);

	if (operands.count > 0)
		die_usage("unexpected '%s'; name the output with -o",
		    operands.items[0]);
	if (arguments->output != NULL && strcmp(arguments->output, "-") == 0)
		arguments->output = NULL;
}

static double
take_transaction(void *arg, const struct VSL_transaction *transaction)
{
	struct rows *rows = arg;
	struct lookup lookup;
	struct fetch fetch;

	if (transaction->type == VSL_t_req) {
		if (lookup_read(transaction, &lookup))
			rows_add_lookup(rows, &lookup);
		else
			rows->counts.without_lookup++;
		return (lookup.time_seconds);
	}
	if (transaction->type == VSL_t_bereq && fetch_read(transaction, &fetch))
		rows_add_fetch(rows, &fetch);
	return (0);
}

static void
finish_rows(void *rows)
{
	rows_finish(rows);
}

static void
record(struct log_reader *log, struct rows *rows, FILE *file,
    double duration_seconds)
{
	double start = monotonic_seconds(), end = start + duration_seconds;

	while (!interrupted && monotonic_seconds() < end && !ferror(file)) {
		if (!log_reader_read(log, rows))
			nanosleep(
			    &(struct timespec){.tv_nsec = IDLE_NANOSECONDS},
			    NULL);
		rows_write_due(rows, (double)time(NULL));
		if (file != stdout)
			progress_show("Recording",
			    isfinite(end) ? (monotonic_seconds() - start) /
				    duration_seconds :
					    -1,
			    rows->counts.written + rows->waiting_count);
	}
	progress_clear();
}

static void
note_count(uint64_t count, const char *words)
{
	if (count > 0)
		note("%" PRIu64 " %s", count, words);
}

static void
summarize(const struct row_counts *rows, const struct key_check *keys,
    const struct log_state *log, double elapsed_seconds)
{
	note("recorded %" PRIu64 " requests, of which %" PRIu64 " were passed",
	    rows->written, rows->passed);
	note_count(rows->by_identity[IDENTITY_HASH],
	    "are identified by what vcl_hash was given, and Vary");
	note_count(rows->by_identity[IDENTITY_URL],
	    keys->hash_differs ?
		"are identified by Host, URL and Vary, WHICH IS WRONG for your "
		"vcl_hash; first run: varnishadm param.set vsl_mask +Hash" :
		"are identified by Host, URL and Vary; if your vcl_hash "
		"differs, first run: varnishadm param.set vsl_mask +Hash");
	note_count(keys->cut_keys,
	    "have a key that the log cut short, so objects may be merged; "
	    "raise the parameter vsl_reclen");
	note_count(rows->ttl_derived,
	    "have a ttl worked out from Age, as their object's fetch was not "
	    "seen");
	note_count(rows->ttl_unknown,
	    "have no ttl, as their fetch was unfinished or not in the log");
	note_count(rows->size_estimated,
	    "have the size that was delivered, as the log lacks the stored "
	    "one");
	note_count(
	    rows->late, "ended long after they began, and have a later time");
	note_count(rows->unsized,
	    "more are left out, as the log never told their object's size");
	note_count(rows->by_identity[IDENTITY_NONE],
	    "more are left out, as the log lacks their URL or time; check the "
	    "parameter vsl_mask");
	note_count(rows->without_lookup,
	    "more used no object: synthetic, piped, purging or restarted");
	if (log->restarts > 0)
		note("Varnish's child stopped %" PRIu64 " time(s)",
		    log->restarts);
	if (log->overruns > 0)
		note("THE LOG OVERRAN %" PRIu64
		     " time(s): %s of traffic, or %.1f%% of the recording, are "
		     "missing; raise the parameter vsl_space",
		    log->overruns, format_seconds(log->lost_seconds).text,
		    100 * log->lost_seconds / elapsed_seconds);
}

int
cmd_record(int argc, char **argv)
{
	struct arguments arguments = {.duration_seconds = INFINITY};
	const struct log_handler handler = {
	    .take_transaction = take_transaction, .child_stopped = finish_rows};
	struct log_reader *log;
	struct log_state state;
	struct rows rows;
	FILE *file = stdout;
	double start = monotonic_seconds();

	parse_arguments(&arguments, argc, argv);
	salt_draw();
	log = log_reader_open(
	    (struct log_source){.instance = arguments.instance}, &handler);
	catch_endings();
	if (arguments.output != NULL)
		file = packed_file_create(arguments.output);
	rows_init(&rows, file);
	/* Scripts wait for this line. */
	if (isfinite(arguments.duration_seconds))
		note("recording for %s, or until Ctrl-C",
		    format_seconds(arguments.duration_seconds).text);
	else
		note("recording until Ctrl-C");

	record(log, &rows, file, arguments.duration_seconds);
	state = log_reader_close(log, &rows);
	rows_finish(&rows);
	if (ferror(file) || (file != stdout && fclose(file) != 0))
		die("cannot write %s: %s",
		    arguments.output != NULL ? arguments.output : "the output",
		    strerror(errno));
	summarize(
	    &rows.counts, &rows.keys, &state, monotonic_seconds() - start);
	rows_free(&rows);
	return (EXIT_SUCCESS);
}
