#include "config.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <vdef.h>
#include <vapi/vsm.h>
#include <vapi/vsl.h>

#include "cli/common/attach.h"
#include "cli/common/log_reader.h"
#include "cli/common/message.h"
#include "cli/common/progress.h"

/* A step is a batch of records, or for take_record() one record. */
#define STEPS_AT_ONCE 1000

/* At the end, for what is in the log already. A busy one is never caught up. */
#define CATCH_UP_SECONDS 2

/*
 * How many unfinished transactions the library keeps, open connections among
 * them, and for how many seconds. Its defaults would cut downloads short.
 */
#define MOST_UNFINISHED "20000"
#define LONGEST_UNFINISHED "3600"

struct log_reader {
	struct vsm *memory; /* NULL for a file */
	struct VSL_data *library;
	struct VSLQ *query;
	const struct VSL_cursor *cursor; /* which the query owns */
	const struct log_handler *handler;
	void *arg;
	bool is_live;
	struct log_state state;
	double read_until_seconds; /* as a time of day */
};

static double
time_of_day(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return ((double)now.tv_sec + (double)now.tv_nsec / 1e9);
}

static void
use_cursor(struct log_reader *log, struct VSL_cursor *cursor)
{
	log->state.phase = cursor != NULL ? LOG_READING : LOG_AWAITS_CHILD;
	log->read_until_seconds = time_of_day();
	log->cursor = cursor;
	VSLQ_SetCursor(log->query, cursor != NULL ? &cursor : NULL);
	VSL_ResetError(log->library);
}

/* With no option, from the oldest record that the log holds. */
static void
follow(struct log_reader *log, unsigned options)
{
	if (log->handler->take_transaction != NULL)
		options |= VSL_COPT_BATCH;
	use_cursor(log, VSL_CursorVSM(log->library, log->memory, options));
}

static void
open_file(struct log_reader *log, const char *file)
{
	struct VSL_cursor *cursor = VSL_CursorFile(log->library, file, 0);

	if (cursor == NULL)
		die("%s. It takes an unpacked file from this Varnish's "
		    "'varnishlog -g raw -w FILE'",
		    VSL_Error(log->library));
	use_cursor(log, cursor);
}

static void
open_instance(struct log_reader *log, const char *instance)
{
	log->memory = attach_to_varnish(instance);
	follow(log, log->is_live ? VSL_COPT_TAIL : VSL_COPT_TAILSTOP);
	if (log->state.phase == LOG_READING)
		return;
	if (!log->is_live)
		die("Varnish's child is not running, so there is no log");
	note("Varnish's child is not running; waiting for it");
}

struct log_reader *
log_reader_open(struct log_source source, const struct log_handler *handler)
{
	struct log_reader *log = must_allocate(calloc(1, sizeof *log));

	log->handler = handler;
	log->is_live = source.file == NULL && !source.held_only;
	log->library = must_allocate(VSL_New());
	/* Later releases show ESI's includes only with -E, which needs -b. */
	VSL_Arg(log->library, 'E', NULL);
	VSL_Arg(log->library, 'b', NULL);
	VSL_Arg(log->library, 'L', MOST_UNFINISHED);
	VSL_Arg(log->library, 'T', LONGEST_UNFINISHED);
	log->query =
	    must_allocate(VSLQ_New(log->library, NULL, VSL_g_vxid, NULL));
	if (source.file != NULL)
		open_file(log, source.file);
	else
		open_instance(log, source.instance);
	return (log);
}

static void
note_time(struct log_reader *log, double seconds)
{
	if (seconds > log->read_until_seconds)
		log->read_until_seconds = seconds;
}

static int
hand_over(
    struct VSL_data *library, struct VSL_transaction *const group[], void *arg)
{
	struct log_reader *log = arg;

	(void)library;
	note_time(log, log->handler->take_transaction(log->arg, group[0]));
	return (0);
}

/* The library's own raw mode would read past the end of a damaged file. */
static int
step(struct log_reader *log)
{
	int status;

	if (log->handler->take_transaction != NULL)
		return (VSLQ_Dispatch(log->query, hand_over, log));
	if ((status = VSL_Next(log->cursor)) == vsl_more)
		note_time(log,
		    log->handler->take_record(log->arg, log->cursor->rec.ptr));
	return (status);
}

static void
skip_overrun(struct log_reader *log)
{
	log->state.lost_seconds += time_of_day() - log->read_until_seconds;
	follow(log, VSL_COPT_TAIL);
	if (log->state.overruns++ == 0)
		note("the log overran, and requests were lost; going on");
}

static void
leave_stopped_child(struct log_reader *log)
{
	VSLQ_Flush(log->query, hand_over, log);
	use_cursor(log, NULL);
	log->state.restarts++;
	log->handler->child_stopped(log->arg);
	note("Varnish's child has stopped; waiting for the next");
}

bool
log_reader_read(struct log_reader *log, void *arg)
{
	double start_seconds = time_of_day();
	int status = vsl_more;

	log->arg = arg;
	/* Only this makes the library see a log come or go. */
	if (log->is_live)
		VSM_Status(log->memory);
	if (log->state.phase == LOG_AWAITS_CHILD)
		follow(log, 0);
	if (log->state.phase != LOG_READING)
		return (false);
	for (int i = 0; i < STEPS_AT_ONCE && status == vsl_more; i++)
		status = step(log);
	if (status == vsl_end)
		log->read_until_seconds = start_seconds;
	if (status >= vsl_end)
		return (status == vsl_more);

	if (!log->is_live)
		log->state.phase =
		    status == vsl_e_eof ? LOG_ENDED : LOG_CUT_SHORT;
	else if (status == vsl_e_overrun)
		skip_overrun(log);
	else
		leave_stopped_child(log);
	return (log->is_live);
}

struct log_state
log_reader_state(const struct log_reader *log)
{
	return (log->state);
}

struct log_state
log_reader_close(struct log_reader *log, void *arg)
{
	double end = monotonic_seconds() + CATCH_UP_SECONDS;
	struct log_state state;

	log->arg = arg;
	while (log->is_live && log_reader_read(log, arg) &&
	    monotonic_seconds() < end)
		continue;
	state = log->state;
	VSLQ_Flush(log->query, hand_over, log);
	VSLQ_Delete(&log->query);
	VSL_Delete(log->library);
	if (log->memory != NULL)
		VSM_Destroy(&log->memory);
	free(log);
	return (state);
}
