#include "config.h"

#include <inttypes.h>

#include "trace/fields/ranges.h"
#include "trace/formats/detect.h"
#include "trace/reader.h"
#include "trace/record.h"
#include "trace/formats/scan.h"

/* Lines that a crash or a rotation may tear, however short the file. */
#define FEW_LINES 3

/* Beyond this share of unreadable lines, the format was not understood. */
#define UNREADABLE_SHARE 0.1

/* So many bad lines end the reading before the file does. */
#define MANY_LINES 1000

/* Further back is a wrong date or a wrong file, not a slow response. */
#define LATEST_SORTED_SECONDS 3600

/* A request may be counted this much later and cause no alarm. */
#define HARMLESS_DELAY_SECONDS 60
#define STRAGGLER_SHARE 0.01

bool
reader_start(struct reader *reader, struct pass *pass, struct source *source,
    enum parse_purpose purpose)
{
	struct line_parser *parser = &reader->parser;

	*reader = (struct reader){.pass = pass,
	    .parser = {.input = &reader->input,
		.wishes = pass->wishes,
		.given_pattern = pass->given_pattern,
		.purpose = purpose}};
	if (!input_start(&reader->input, source, pass->error))
		return (false);
	if (scan_is_oracle(&reader->input)) {
		parser->format_name = "oracleGeneral";
		return (true);
	}
	if (!input_expect_text(&reader->input))
		return (false);
	reader->format =
	    detect_format(parser, &pass->notes, &reader->first_line);
	return (!is_set(pass->error));
}

void
reader_stop(struct reader *reader)
{
	parser_release(&reader->parser);
	input_stop(&reader->input);
	reader->pass = NULL;
}

static void
refuse_order(struct pass *pass)
{
	complain(pass->error,
	    "%s, and %" PRIu64
	    " line%s far out of order; name the files oldest "
	    "first, and sort a log that is reversed or from several servers",
	    pass->notes.first_straggler.text, pass->notes.stragglers,
	    pass->notes.stragglers == 1 ? " is" : "s are");
}

void
pass_check_order(struct pass *pass)
{
	uint64_t requests =
	    pass->notes.requests + pass->held_requests + pass->window.count;

	if (pass->notes.stragglers > STRAGGLER_SHARE * requests)
		refuse_order(pass);
}

static void
count_straggler(struct reader *reader, double behind_seconds)
{
	struct pass *pass = reader->pass;

	pass->notes.stragglers++;
	complain(&pass->notes.first_straggler,
	    "%s:%" PRIu64 ": time goes back by %.0f s",
	    source_name(reader->input.source), reader->input.line_number,
	    behind_seconds);
	if (++pass->stragglers_in_a_row == MANY_LINES)
		refuse_order(pass);
}

static void
add_request(struct reader *reader, struct trace_request *request)
{
	struct pass *pass = reader->pass;
	struct window *window = &pass->window;
	double behind = window->latest_seconds - request->time_seconds;
	double delay = window->released_until_seconds - request->time_seconds;

	if (behind > 0 && reader->parser.purpose == FOR_SIZES) {
		request->time_seconds = window->latest_seconds;
	} else if (behind > LATEST_SORTED_SECONDS ||
	    delay > HARMLESS_DELAY_SECONDS) {
		count_straggler(reader, behind);
		request->time_seconds = window->latest_seconds;
	} else {
		pass->stragglers_in_a_row = 0;
		pass->notes.reordered += behind > 0;
		if (behind > pass->notes.most_reordered_seconds)
			pass->notes.most_reordered_seconds = behind;
		if (delay > 0)
			request->time_seconds = window->released_until_seconds;
	}
	window_add(window, request);
}

/* Takes the size from the list, or notes it for the object's 304s and 206s. */
static enum line_outcome
share_size(struct reader *reader, const struct fields *fields,
    struct trace_request *request)
{
	struct pass *pass = reader->pass;
	uint64_t earlier_bytes;

	if (request->body_bytes == SIZE_FROM_LIST) {
		if (pass->listed_sizes == NULL) {
			complain(&reader->parser.cause,
			    "the columns have changed, and none is the size");
			return (LINE_FATAL);
		}
		if (sizes_get(pass->listed_sizes, request->key,
			&request->body_bytes)) {
			range_fit(request);
			return (LINE_REQUEST);
		}
		complain(&reader->parser.cause,
		    "the id %s has no size in %s; name the `time id` file "
		    "first, then the `id size` file",
		    quote(fields->of[FIELD_ID]).text, pass->notes.sizes_name);
		return (LINE_FATAL);
	}
	if (request->body_bytes == SIZE_OF_206 && range_reach(request) > 0 &&
	    !sizes_raise(
		&pass->reached_sizes, request->key, range_reach(request)))
		return (FATAL(&reader->parser, "out of memory"));
	if (fields->of[FIELD_STATUS].start == NULL ||
	    request->body_bytes > LARGEST_BODY_BYTES)
		return (LINE_REQUEST);
	pass->notes.sized_lines++;
	if (sizes_get(&pass->logged_sizes, request->key, &earlier_bytes)) {
		pass->notes.repeats++;
		pass->notes.resized += earlier_bytes != request->body_bytes;
	}
	if (!sizes_raise(
		&pass->logged_sizes, request->key, request->body_bytes))
		return (FATAL(&reader->parser, "out of memory"));
	return (LINE_REQUEST);
}

static void
check_understood(struct reader *reader, uint64_t allowed_lines)
{
	uint64_t bad = reader->unreadable_lines;
	uint64_t all = bad + reader->understood_lines;

	if (bad <= allowed_lines || bad <= UNREADABLE_SHARE * all)
		return;
	reader->input.line_number = reader->first_unreadable_line;
	input_fail(&reader->input,
	    "%s; %" PRIu64 " of %" PRIu64 " lines cannot be read (%s)",
	    reader->first_cause.text, bad, all, reader->parser.format_name);
}

static void
read_line(struct reader *reader, struct text line)
{
	struct line_parser *parser = &reader->parser;
	struct fields fields = {0};
	struct trace_request request = {0};
	enum line_outcome outcome;

	unwrap(parser->wrapper, line, &parser->unwrapped);
	line = parser->unwrapped.line;
	if (text_trim(line).length == 0)
		return;
	parser->cause.text[0] = '\0';
	if (reader->format->read != NULL)
		outcome = reader->format->read(parser, line, &request);
	else if ((outcome = reader->format->split(parser, line, &fields)) ==
	    LINE_REQUEST)
		outcome = record_read(parser, &fields, &request);
	if (outcome == LINE_REQUEST)
		outcome = share_size(reader, &fields, &request);
	if (outcome == LINE_IGNORED ||
	    (outcome == SKIP_UNREADABLE && *line.start == '#'))
		return;
	if (outcome == LINE_REQUEST) {
		notes_request(&reader->pass->notes, &request, &fields);
		add_request(reader, &request);
	} else if (outcome == LINE_FATAL) {
		input_fail(&reader->input, "%s", parser->cause.text);
	} else {
		notes_skip(&reader->pass->notes, outcome, parser);
	}
	if (outcome != SKIP_UNREADABLE) {
		reader->understood_lines++;
	} else if (reader->unreadable_lines++ == 0) {
		reader->first_unreadable_line = reader->input.line_number;
		reader->first_cause = parser->cause;
	} else {
		check_understood(reader, MANY_LINES);
	}
}

/* Each step reads a run of requests or one line. False at the end. */
static bool
step_text(struct reader *reader)
{
	struct text line = reader->first_line;
	size_t scanned;

	reader->first_line.start = NULL;
	if (line.start == NULL) {
		scanned = scan_plain(&reader->parser, &reader->pass->window);
		reader->understood_lines += scanned;
		if (scanned > 0) {
			reader->pass->stragglers_in_a_row = 0;
			return (true);
		}
		if (!input_take_line(&reader->input, &line))
			return (false);
	}
	read_line(reader, line);
	return (true);
}

static bool
step_oracle(struct reader *reader)
{
	struct input *input = &reader->input;
	struct trace_request request;

	if (scan_oracle(input, &reader->pass->window) > 0) {
		reader->pass->stragglers_in_a_row = 0;
		return (true);
	}
	if (input->end - input->next < ORACLE_RECORD_BYTES) {
		if (input_refill(input))
			return (true);
		input->line_number++;
		return (input->next < input->end &&
		    input_fail(
			input, "this oracleGeneral record is cut short"));
	}
	input->line_number++;
	if (!scan_oracle_record(input->next, &request))
		return (
		    input_fail(input, "this oracleGeneral record is damaged"));
	input->next += ORACLE_RECORD_BYTES;
	add_request(reader, &request);
	return (true);
}

bool
reader_fill(struct reader *reader)
{
	struct pass *pass = reader->pass;

	if (reader->parser.format_name == NULL)
		return (false); /* the file is empty */
	do {
		if (is_set(pass->error))
			return (false);
		if (window_room(&pass->window) == 0)
			return (true);
	} while (
	    reader->format != NULL ? step_text(reader) : step_oracle(reader));
	check_understood(reader,
	    reader->understood_lines > reader->unreadable_lines ? FEW_LINES :
								  0);
	notes_format(&pass->notes, &reader->parser);
	return (false);
}
