#include "config.h"

#include <inttypes.h>
#include <string.h>
#include <time.h>

#include "core/settings.h"
#include "trace/fields/ranges.h"
#include "trace/reading_notes.h"

/* Fewer lines say too little about a column. */
#define TELLING_LINES 100

/* The arguments for "%" PRIu64 " line%s". */
#define COUNTED(count) (count), (count) == 1 ? "" : "s"

#define GIVE_RANGES                                                            \
	"log the Content-Range header (varnishncsa's %%{Content-Range}o, "     \
	"nginx's $sent_http_content_range), or name its column with --format " \
	"or --columns range=NAME, or use admit record"

#define SAY(...)                              \
	do {                                  \
		struct message line = {""};   \
		complain(&line, __VA_ARGS__); \
		say(arg, line.text);          \
	} while (0)

static const char *const reasons[SKIP_REASONS] = {
    [SKIP_TITLE] = "above the first header or request",
    [SKIP_UNREADABLE] = "not understood",
    [SKIP_METHOD] = "not a GET",
    [SKIP_STATUS] = "a status other than 200, 206 and 304",
    [SKIP_NO_BODY] = "no body was sent",
    [SKIP_UNSIZED_304] = "a 304 for an object whose size no other line gives",
    [SKIP_UNSIZED_206] =
	"a 206 with no range, for an object whose size no other line gives",
};

static const char *const details[DETAILS] = {
    [WITH_RANGE] = "ranges",
    [WITH_TTL] = "ttls",
    [WITH_PASS] = "passes",
    [WITH_VERSION] = "versions",
    [WITH_HOST] = "hosts",
};

static void
describe_time(struct message *message, double seconds)
{
	time_t whole = (time_t)seconds;
	char date[64];
	struct tm parts;

	/* Earlier times are on a clock that started with the log. */
	if (seconds < SECONDS_PER_YEAR) {
		append(message, "time %.10g s", seconds);
		return;
	}
	strftime(date, sizeof date, "%F %T", gmtime_r(&whole, &parts));
	append(message, "time %s UTC", date);
}

void
notes_first_request(struct reading_notes *notes,
    const struct trace_request *request, const struct fields *fields)
{
	struct message *first = &notes->first_request;
	const struct text *of = fields->of;
	bool is_sized = request->body_bytes <= LARGEST_BODY_BYTES;

	if (is_set(first) || (!is_sized && range_reach(request) == 0))
		return;
	describe_time(first, request->time_seconds);
	if (!text_is_void(of[FIELD_HOST]))
		append(first, ", host %s", quote(of[FIELD_HOST]).text);
	else if (of[FIELD_ID].length > 0 && *of[FIELD_ID].start == '/')
		append(first, ", no host");
	if (of[FIELD_ID].length > 0)
		append(first, ", id %s", quote(of[FIELD_ID]).text);
	else
		append(first, ", id %" PRIu64, request->key);
	if (!text_is_void(of[FIELD_QUERY]))
		append(first, ", query %s", quote(of[FIELD_QUERY]).text);
	if (!text_is_void(of[FIELD_STATUS]))
		append(first, ", status %s", quote(of[FIELD_STATUS]).text);
	if (is_sized)
		append(first, ", size %" PRIu64, request->body_bytes);
	if (request->range_bytes > 0 && request->range_offset < RANGE_UNPLACED)
		append(first, ", bytes %" PRIu64 "-%" PRIu64,
		    request->range_offset,
		    request->range_offset + request->range_bytes - 1);
	if (request->has_ttl)
		append(first, ", ttl %.10g s", request->ttl_seconds);
	if (request->passed)
		append(first, ", passed");
}

void
notes_request(struct reading_notes *notes, const struct trace_request *request,
    const struct fields *fields)
{
	notes_first_request(notes, request, fields);
	notes->with[WITH_RANGE] += range_reach(request) > 0;
	notes->with[WITH_TTL] += request->has_ttl;
	notes->with[WITH_PASS] += request->passed;
	notes->with[WITH_VERSION] += request->version != 0;
	notes->with[WITH_HOST] += request->host != 0;
}

void
notes_format(struct reading_notes *notes, const struct line_parser *parser)
{
	struct message format = {""};
	bool has_columns = is_set(&parser->columns_used);

	complain(&format, "%s%s%s%s%s, times %s", parser->format_name,
	    parser->input->is_utf16 ? " in UTF-16" : "",
	    has_columns ? " (" : "", parser->columns_used.text,
	    has_columns ? ")" : "", clock_describe(&parser->clock));
	if (parser->wrapping_name != NULL)
		append(&format, ", wrapped by %s", parser->wrapping_name);
	for (int i = 0; i < MOST_FORMATS_TOLD; i++) {
		if (!is_set(&notes->formats[i]))
			notes->formats[i] = format;
		if (strcmp(notes->formats[i].text, format.text) == 0)
			break;
	}
}

void
notes_skip(struct reading_notes *notes, enum line_outcome reason,
    const struct line_parser *parser)
{
	if (notes->skipped[reason]++ == 0)
		complain(&notes->first_skipped[reason],
		    " (first at %s:%" PRIu64 "%s%s)",
		    source_name(parser->input->source),
		    parser->input->line_number,
		    reason == SKIP_UNREADABLE ? ": " : "",
		    reason == SKIP_UNREADABLE ? parser->cause.text : "");
}

static void
explain_nothing(
    const struct reading_notes *notes, const char *name, struct message *error)
{
	enum line_outcome commonest = 0;

	for (enum line_outcome reason = 0; reason < SKIP_REASONS; reason++)
		if (notes->skipped[reason] >= notes->skipped[commonest])
			commonest = reason;
	if (notes->skipped[commonest] == 0)
		complain(error, "%s: holds no request", name);
	else
		complain(error,
		    "%s: holds no usable request; skipped %" PRIu64
		    " line%s: %s%s%s",
		    name, COUNTED(notes->skipped[commonest]),
		    reasons[commonest], notes->first_skipped[commonest].text,
		    commonest == SKIP_STATUS || commonest == SKIP_NO_BODY ?
			"; if the wrong column was read, give --format or "
			"--columns" :
			"");
}

void
notes_check_enough(
    const struct reading_notes *notes, const char *name, struct message *error)
{
	if (notes->unknown_bytes > notes->known_bytes)
		complain(error,
		    "%s: %.1f%% of the cacheable bytes are in 206s that do not "
		    "say which range was sent, so an answer would rest on less "
		    "than half of the log; " GIVE_RANGES,
		    name,
		    100 * notes->unknown_bytes /
			(notes->unknown_bytes + notes->known_bytes));
	else if (notes->requests == 0)
		explain_nothing(notes, name, error);
}

static void
summarize_sizes(const struct reading_notes *notes,
    void (*say)(void *arg, const char *line), void *arg)
{
	if (notes->sized_304s > 0)
		SAY("counted %" PRIu64
		    " line%s with status 304 as asking for the whole object, "
		    "at its size on another line",
		    COUNTED(notes->sized_304s));
	if (notes->unplaced_206s > 0)
		SAY("counted %" PRIu64 " line%s with status 206 and no range "
		    "as asking for the object's first bytes",
		    COUNTED(notes->unplaced_206s));
	if (notes->sized_by_reach > 0)
		SAY("took the furthest byte seen as the object's size on "
		    "%" PRIu64 " line%s; log Content-Range for the true size",
		    COUNTED(notes->sized_by_reach));
	if (notes->unknown_bytes > 0)
		SAY("warning: %.3g%% of the cacheable bytes are in 206s that "
		    "do not say which range was sent; log Content-Range",
		    100 * notes->unknown_bytes /
			(notes->unknown_bytes + notes->known_bytes));
}

static void
summarize_details(const struct reading_notes *notes,
    void (*say)(void *arg, const char *line), void *arg)
{
	struct message list = {""};

	for (enum detail detail = 0; detail < DETAILS; detail++)
		if (notes->with[detail] > 0)
			append(&list, "%s%s (%" PRIu64 " line%s)",
			    is_set(&list) ? ", " : "", details[detail],
			    COUNTED(notes->with[detail]));
	if (is_set(&list))
		SAY("used from the log: %s", list.text);
	if (notes->sized_lines >= TELLING_LINES && notes->repeats == 0)
		SAY("warning: no object is asked for twice; check the id");
	if (notes->repeats >= TELLING_LINES &&
	    notes->resized > notes->repeats / 2)
		SAY("warning: %" PRIu64 " of %" PRIu64
		    " repeated requests differ in "
		    "size; check the size and the host",
		    notes->resized, notes->repeats);
}

static void
summarize_times(const struct reading_notes *notes,
    void (*say)(void *arg, const char *line), void *arg)
{
	double span_seconds = notes->last_seconds - notes->first_seconds;

	if (notes->reordered > 0)
		SAY("sorted %" PRIu64 " line%s out of order by up to %.4g s",
		    COUNTED(notes->reordered), notes->most_reordered_seconds);
	if (notes->stragglers > 0)
		SAY("gave a later time to %" PRIu64
		    " line%s too far out of order (first at %s)",
		    COUNTED(notes->stragglers), notes->first_straggler.text);
	/* One wrong date would grant a budget for years. */
	if (notes->longest_gap_seconds > SECONDS_PER_DAY &&
	    notes->longest_gap_seconds > span_seconds / 2)
		SAY("warning: %.1f of the log's %.1f days are one gap with no "
		    "request; check its times",
		    notes->longest_gap_seconds / SECONDS_PER_DAY,
		    span_seconds / SECONDS_PER_DAY);
}

void
notes_summarize(const struct reading_notes *notes,
    void (*say)(void *arg, const char *line), void *arg)
{
	for (int i = 0; i < MOST_FORMATS_TOLD; i++)
		if (is_set(&notes->formats[i]))
			SAY("format: %s", notes->formats[i].text);
	SAY("first request: %s", notes->first_request.text);
	summarize_details(notes, say, arg);
	if (notes->sizes_name != NULL)
		SAY("sizes: from %s", notes->sizes_name);
	for (enum line_outcome reason = 0; reason < SKIP_REASONS; reason++)
		if (notes->skipped[reason] > 0)
			SAY("skipped %" PRIu64 " line%s: %s%s",
			    COUNTED(notes->skipped[reason]), reasons[reason],
			    notes->first_skipped[reason].text);
	summarize_sizes(notes, say, arg);
	summarize_times(notes, say, arg);
}
