/*
 * Bytes flow from a source (unpacking) through an input (encoding and lines),
 * a format and a reader into the window (order). This file leads the files
 * through them in turn, and hands out what the window releases.
 */

#include "config.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "core/settings.h"
#include "trace/fields/ranges.h"
#include "trace/input/temporary.h"
#include "trace/layouts/format_string.h"
#include "trace/reader.h"
#include "trace/record.h"
#include "trace/trace.h"

struct trace {
	struct message error;
	struct column_wishes wishes;
	struct user_format format;
	struct source *sizes_source; /* or NULL */
	struct sizes listed_sizes;
	bool lists_sizes; /* the one source is an `id size` file */

	struct pass pass;
	struct reader reader;
	FILE *held; /* the requests that were read ahead, or NULL */
	size_t handed_out; /* of the window's released requests */
	size_t current; /* source */
	size_t source_count;
	struct source *sources[];
};

static void
forget_sizes(struct pass *pass)
{
	sizes_clear(&pass->logged_sizes);
	sizes_clear(&pass->reached_sizes);
}

static void
list_sizes(struct trace *trace, struct reader *reader)
{
	struct window *window = &reader->pass->window;
	bool more;

	do {
		more = reader_fill(reader);
		window_release(window, true);
		for (size_t i = 0; i < window->released; i++) {
			const struct trace_request *row = window_at(window, i);

			if (row->body_bytes <= LARGEST_BODY_BYTES &&
			    !sizes_set(&trace->listed_sizes, row->key,
				row->body_bytes))
				complain(&trace->error, "out of memory");
		}
		window_drop_released(window);
	} while (more);
}

static void
load_sizes(struct trace *trace)
{
	struct column_wishes no_wishes = {0};
	struct pass pass = {.error = &trace->error, .wishes = &no_wishes};
	struct reader reader = {0};

	if (!window_init(&pass.window))
		complain(&trace->error, "out of memory");
	else if (reader_start(&reader, &pass, trace->sizes_source, FOR_SIZES))
		list_sizes(trace, &reader);
	/* A size that is wanted and was skipped is an error when it is met. */
	reader_stop(&reader);
	window_free(&pass.window);
	forget_sizes(&pass);
	trace->pass.listed_sizes = &trace->listed_sizes;
	trace->pass.notes.sizes_name = source_name(trace->sizes_source);
}

struct trace *
trace_open(const struct trace_options *options)
{
	bool lists_sizes =
	    options->path_count == 0 && options->sizes_path != NULL;
	const char *const *paths =
	    lists_sizes ? &options->sizes_path : options->paths;
	size_t count = lists_sizes ? 1 : options->path_count;
	struct trace *trace = calloc(1, sizeof *trace + count * sizeof(void *));

	if (trace == NULL)
		return (NULL);
	if (!window_init(&trace->pass.window)) {
		trace_close(trace);
		return (NULL);
	}
	trace->lists_sizes = lists_sizes;
	trace->pass.error = &trace->error;
	trace->pass.wishes = &trace->wishes;
	columns_parse_wishes(&trace->wishes, options->columns, &trace->error);
	if (options->format != NULL && options->columns != NULL)
		complain(&trace->error, "give --format or --columns, not both");
	else if (options->format != NULL &&
	    user_format_read(&trace->format, options->format, &trace->error))
		trace->pass.given_pattern = &trace->format.pattern;
	if (count == 0)
		complain(&trace->error, "no log is named");
	trace->source_count = count;
	for (size_t i = 0; i < count; i++)
		trace->sources[i] =
		    source_new(paths[i], options->rewindable, &trace->error);
	if (options->sizes_path != NULL && !lists_sizes)
		trace->sizes_source =
		    source_new(options->sizes_path, false, &trace->error);
	if (trace->sizes_source != NULL && !is_set(&trace->error))
		load_sizes(trace);
	return (trace);
}

void
trace_close(struct trace *trace)
{
	if (trace == NULL)
		return;
	trace_rewind(trace);
	for (size_t i = 0; i < trace->source_count; i++)
		source_free(trace->sources[i]);
	source_free(trace->sizes_source);
	sizes_clear(&trace->listed_sizes);
	window_free(&trace->pass.window);
	free(trace->wishes.storage);
	free(trace);
}

static enum parse_purpose
purpose_of_current(const struct trace *trace)
{
	if (trace->lists_sizes)
		return (FOR_SIZES);
	if (trace->sizes_source != NULL ||
	    (trace->source_count == 2 && trace->current == 0))
		return (FOR_REQUESTS_SIZED_ELSEWHERE);
	return (FOR_REQUESTS);
}

static bool
start_current(struct trace *trace)
{
	if (!reader_start(&trace->reader, &trace->pass,
		trace->sources[trace->current], purpose_of_current(trace)))
		return (false);
	if (trace->reader.parser.lacks_size && trace->sizes_source == NULL) {
		trace->sizes_source = trace->sources[--trace->source_count];
		load_sizes(trace);
	}
	return (!is_set(&trace->error));
}

/* Has the window release more. False at the end, and on an error. */
static bool
read_on(struct trace *trace)
{
	struct window *window = &trace->pass.window;

	window_drop_released(window);
	while (trace->current < trace->source_count) {
		if (trace->reader.pass == NULL && !start_current(trace))
			return (false);
		if (reader_fill(&trace->reader)) {
			window_release(window, false);
			return (true);
		}
		if (is_set(&trace->error))
			return (false);
		reader_stop(&trace->reader);
		trace->current++;
	}
	window_release(window, true);
	pass_check_order(&trace->pass);
	return (window->released > 0 && !is_set(&trace->error));
}

static bool
fail_to_hold(struct trace *trace)
{
	return (complain(&trace->error,
	    "cannot use a temporary file in %s: %s; set TMPDIR to a directory "
	    "with room for %zu bytes a request",
	    temporary_directory(), strerror(errno),
	    sizeof(struct trace_request)));
}

/* Moves what the window has released, and all the rest, to trace->held. */
static bool
read_ahead(struct trace *trace)
{
	struct window *window = &trace->pass.window;
	int fd = temporary_open();

	if (fd < 0 || (trace->held = fdopen(fd, "w+")) == NULL)
		return (fail_to_hold(trace));
	do {
		for (size_t i = 0; i < window->released; i++)
			if (fwrite(window_at(window, i),
				sizeof(struct trace_request), 1,
				trace->held) != 1)
				return (fail_to_hold(trace));
		trace->pass.held_requests += window->released;
	} while (read_on(trace));
	if (fseek(trace->held, 0, SEEK_SET) != 0)
		return (fail_to_hold(trace));
	return (!is_set(&trace->error));
}

static bool
release_held(struct trace *trace)
{
	struct window *window = &trace->pass.window;
	size_t count = MIN(trace->pass.held_requests, WINDOW_REQUESTS);

	window_drop_released(window);
	if (fread(window_tail(window), sizeof(struct trace_request), count,
		trace->held) != count)
		return (fail_to_hold(trace));
	trace->pass.held_requests -= count;
	window_grow(window, count);
	window_release(window, true);
	return (count > 0);
}

/*
 * An object's furthest byte is known only at the log's end, and a size that
 * grew on the way would look like new content. So such a log is read to its end
 * first.
 */
static bool
advance(struct trace *trace)
{
	trace->handed_out = 0;
	if (trace->held != NULL)
		return (release_held(trace));
	if (!read_on(trace))
		return (false);
	if (trace->pass.reached_sizes.table == NULL ||
	    trace->current == trace->source_count)
		return (true);
	return (read_ahead(trace) && release_held(trace));
}

/* Done as late as possible, so that lines still in the window can tell. */
static bool
find_size(struct pass *pass, struct trace_request *request)
{
	uint64_t told = 0, reached = 0;

	if (!sizes_get(&pass->logged_sizes, request->key, &told) &&
	    pass->listed_sizes != NULL)
		sizes_get(pass->listed_sizes, request->key, &told);
	sizes_get(&pass->reached_sizes, request->key, &reached);
	request->body_bytes = MAX(told, reached);
	pass->notes.sized_by_reach += reached > told;
	return (request->body_bytes > 0);
}

/* Gives a 304 or a 206 what its own line lacks. False if it must be skipped. */
static bool
complete(struct pass *pass, struct trace_request *request)
{
	struct reading_notes *notes = &pass->notes;
	bool is_304 = request->body_bytes == SIZE_OF_304;
	bool is_unplaced = request->range_offset == RANGE_UNPLACED;
	bool is_sized = request->body_bytes <= LARGEST_BODY_BYTES ||
	    find_size(pass, request);
	double sent_bytes = request->passed ? 0 : request->range_bytes;

	/* A range's place matters only in an object that is kept in slices. */
	if (!is_sized ||
	    (is_unplaced && request->body_bytes > DEFAULT_SLICE_ABOVE_BYTES))
		notes->unknown_bytes += sent_bytes;
	else
		notes->known_bytes += sent_bytes;
	if (!is_sized) {
		notes->skipped[is_304 ? SKIP_UNSIZED_304 : SKIP_UNSIZED_206]++;
		return (false);
	}
	notes->sized_304s += is_304;
	notes->unplaced_206s += is_unplaced;
	range_fit(request);
	return (true);
}

static size_t
hand_out(struct trace *trace, struct trace_request *requests, size_t room)
{
	const struct window *window = &trace->pass.window;
	struct reading_notes *notes = &trace->pass.notes;
	size_t count = 0, next = trace->handed_out, end = window->released;
	double last = notes->last_seconds, gap = notes->longest_gap_seconds;

	while (count < room && next < end) {
		struct trace_request *request = &requests[count];

		*request = *window_at(window, next++);
		if (request->body_bytes <= LARGEST_BODY_BYTES &&
		    request->range_offset != RANGE_UNPLACED)
			notes->known_bytes += request->passed ?
			    0 :
			    (int64_t)request_asked_bytes(request);
		else if (!complete(&trace->pass, request))
			continue;
		if (count++ == 0 && notes->requests == 0) {
			last = notes->first_seconds = request->time_seconds;
			notes_first_request(
			    notes, request, &(struct fields){0});
		}
		if (request->time_seconds - last > gap)
			gap = request->time_seconds - last;
		last = request->time_seconds;
	}
	trace->handed_out = next;
	notes->requests += count;
	notes->last_seconds = last;
	notes->longest_gap_seconds = gap;
	return (count);
}

size_t
trace_read(struct trace *trace, struct trace_request *requests, size_t room)
{
	while (room > 0 && !is_set(&trace->error)) {
		size_t count = hand_out(trace, requests, room);

		if (count > 0)
			return (count);
		if (advance(trace))
			continue;
		notes_check_enough(&trace->pass.notes,
		    source_name(trace->sources[0]), &trace->error);
		break;
	}
	return (0);
}

bool
trace_rewind(struct trace *trace)
{
	struct pass *pass = &trace->pass;

	reader_stop(&trace->reader);
	window_reset(&pass->window);
	forget_sizes(pass);
	if (trace->held != NULL)
		(void)fclose(trace->held);
	trace->held = NULL;
	pass->held_requests = 0;
	pass->notes =
	    (struct reading_notes){.sizes_name = pass->notes.sizes_name};
	pass->stragglers_in_a_row = 0;
	trace->handed_out = 0;
	trace->current = 0;
	return (!is_set(&trace->error));
}

const char *
trace_error(const struct trace *trace)
{
	return (is_set(&trace->error) ? trace->error.text : NULL);
}

double
trace_share_read(const struct trace *trace)
{
	const struct window *window = &trace->pass.window;
	double done = 0, total = 0, requests = trace->pass.notes.requests;
	double waiting =
	    trace->pass.held_requests + window->count - trace->handed_out;

	for (size_t i = 0; i < trace->source_count; i++) {
		const struct source *source = trace->sources[i];

		if (source == NULL || source_length_bytes(source) < 0)
			return (-1);
		total += source_length_bytes(source);
		if (i < trace->current)
			done += source_length_bytes(source);
		else if (i == trace->current && trace->reader.pass != NULL)
			done += source_offset_bytes(source);
	}
	if (total == 0 || requests == 0)
		return (0);
	return (done / total * requests / (requests + waiting));
}

uint64_t
trace_sized_by_reach(const struct trace *trace)
{
	return (trace->pass.notes.sized_by_reach);
}

void
trace_summarize(const struct trace *trace,
    void (*say)(void *arg, const char *line), void *arg)
{
	notes_summarize(&trace->pass.notes, say, arg);
}
