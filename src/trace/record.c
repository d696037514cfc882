#include "config.h"

#include <stdio.h>
#include <string.h>

#include "trace/fields/column_names.h"
#include "trace/fields/freshness.h"
#include "trace/fields/hosts.h"
#include "trace/fields/ranges.h"
#include "trace/record.h"

static bool
is_present(struct text field)
{
	return (field.start != NULL);
}

/* Takes "GET /a b HTTP/1.1" apart, where the id is such a line. */
static void
split_request_line(struct fields *fields)
{
	struct text url = fields->of[FIELD_ID], method, rest;
	const char *space;

	if (url.length == 0 || *url.start < 'A' || *url.start > 'Z')
		return;
	method = text_take_word(&url);
	rest = url = text_trim(url);
	if (!text_drop(&rest, "/") && !text_drop(&rest, "http") &&
	    !text_drop(&rest, "*"))
		return;
	space = memrchr(url.start, ' ', url.length);
	if (space != NULL) {
		rest = text_between(space, text_end(url));
		if (text_drop(&rest, " HTTP/"))
			url = text_between(url.start, space);
	}
	fields->of[FIELD_METHOD] = method;
	fields->of[FIELD_ID] = url;
}

static enum line_outcome
read_time(
    struct line_parser *parser, const struct fields *fields, double *seconds)
{
	struct text time = fields->of[FIELD_TIME],
		    date = fields->of[FIELD_DATE];
	char both[96];

	if (!is_present(time) && !is_present(date)) {
		*seconds = 0;
		return (parser->purpose == FOR_SIZES ?
			LINE_REQUEST :
			UNREADABLE(parser, "the time is missing"));
	}
	if (!is_present(time) || text_has(date, ':')) {
		time = date;
	} else if (date.length > 0 && time.length > 2 &&
	    text_has((struct text){time.start, 3}, ':')) {
		snprintf(both, sizeof both, "%.*s %.*s", (int)date.length,
		    date.start, (int)time.length, time.start);
		time = text_of(both);
	}
	switch (clock_read(&parser->clock, time, seconds)) {
	case READ_WELL:
		return (LINE_REQUEST);
	case READ_BADLY:
		return (
		    UNREADABLE(parser, "%s is not a time", quote(time).text));
	default:
		complain(&parser->cause,
		    text_has(time, ':') ?
			"%s may have the day or the month first; say "
			"--columns time_dmy=COLUMN or time_mdy=COLUMN" :
			"%s may be seconds or a spreadsheet's days; say "
			"--columns time_s=COLUMN or time_days=COLUMN",
		    quote(time).text);
		return (LINE_FATAL);
	}
}

static enum line_outcome
read_bytes(struct line_parser *parser, struct text size, uint64_t *bytes)
{
	switch (read_count(size, bytes)) {
	case READ_WELL:
		return (LINE_REQUEST);
	case READ_BADLY:
		return (
		    UNREADABLE(parser, "%s is not a size in bytes, up to 16 TB",
			quote(size).text));
	default:
		complain(&parser->cause,
		    "the size %s may have a decimal point or a thousands mark; "
		    "write sizes as whole bytes",
		    quote(size).text);
		return (LINE_FATAL);
	}
}

static enum line_outcome
read_size(struct line_parser *parser, const struct fields *fields,
    uint64_t status, uint64_t *bytes)
{
	struct text size = fields->of[FIELD_OBJECT_SIZE];
	bool has_status = is_present(fields->of[FIELD_STATUS]);
	enum line_outcome outcome;

	if (parser->lacks_size) {
		*bytes = SIZE_FROM_LIST;
		return (LINE_REQUEST);
	}
	if (range_read_total(fields->of[FIELD_RANGE], bytes))
		return (LINE_REQUEST);
	if (status != 200) {
		if (read_count(size, bytes) != READ_WELL || *bytes == 0)
			*bytes = status == 304 ? SIZE_OF_304 : SIZE_OF_206;
		return (LINE_REQUEST);
	}
	if (text_is_void(size) && is_present(fields->of[FIELD_SIZE]))
		size = fields->of[FIELD_SIZE];
	if (text_is(size, "-"))
		return (SKIP_NO_BODY);
	if (size.length == 0)
		return (UNREADABLE(parser, "the size is missing"));
	outcome = read_bytes(parser, size, bytes);
	/* A trace may hold empty objects; in a log the client has left. */
	return (outcome == LINE_REQUEST && has_status && *bytes == 0 ?
		SKIP_NO_BODY :
		outcome);
}

/* Also reads "200 OK". A log writes "-" where it has no status. */
static enum line_outcome
read_status(struct line_parser *parser, struct text text, uint64_t *status)
{
	struct text rest = text;

	*status = 200;
	if (!is_present(text))
		return (LINE_REQUEST);
	if (text_is(text, "-"))
		return (SKIP_STATUS);
	if (read_count(text_take_word(&rest), status) != READ_WELL ||
	    *status > 999)
		return (UNREADABLE(parser,
		    "%s is not an HTTP status (--columns status=- ignores the "
		    "column)",
		    quote(text).text));
	return (*status == 200 || *status == 206 || *status == 304 ?
		LINE_REQUEST :
		SKIP_STATUS);
}

/* Moves a URL's host into its own field. --columns may name a better one. */
static void
split_url(const struct line_parser *parser, struct fields *fields)
{
	struct text host = url_take_host(&fields->of[FIELD_ID]);
	struct text other = fields->of[FIELD_HOST];

	if (host.length > 0 &&
	    (text_is_void(other) || !parser->wishes->of[FIELD_HOST].given)) {
		fields->of[FIELD_HOST] = host;
		fields->of[FIELD_RIVAL_HOST].length = 0;
	} else if (text_has(other, '/')) {
		/* The host's column holds a second, whole URL. */
		if (is_request_line(other))
			text_take_word(&other);
		other = text_trim(other);
		host = url_take_host(&other);
		if (host.length > 0)
			fields->of[FIELD_HOST] = host;
	}
}

/* Another column that could be the site makes two readings once it varies. */
static enum line_outcome
check_rival_host(struct line_parser *parser, const struct fields *fields)
{
	struct text rival = fields->of[FIELD_RIVAL_HOST];
	struct text host = fields->of[FIELD_HOST];

	if (text_is_void(rival))
		return (LINE_REQUEST);
	if (parser->rival_host_key == 0) {
		parser->rival_host_key = host_key(rival);
		parser->rival_host = quote(rival);
	}
	if (host_key(rival) == parser->rival_host_key ||
	    (host.length > 0 && host_key(rival) == host_key(host)))
		return (LINE_REQUEST);
	return (
	    FATAL(parser, "%s and %s may be two sites, or something else; %s",
		parser->rival_host.text, quote(rival).text,
		is_set(&parser->columns_used) ?
		    "name the site's column with --columns host=NAME, or say "
		    "host=-" :
		    GIVE_FORMAT));
}

static void
name_object(const struct fields *fields, struct trace_request *request)
{
	const struct text *of = fields->of;

	request->key = key_of(of[FIELD_ID]);
	if (!text_is_void(of[FIELD_HOST])) {
		request->key = key_on_host(request->key, of[FIELD_HOST]);
		request->host = host_key(of[FIELD_HOST]);
	}
	if (!text_is_void(of[FIELD_QUERY]))
		request->key = key_joined(request->key, of[FIELD_QUERY]);
}

/* The first of a list of proxies, and without the connection's port. */
static uint64_t
key_of_client(struct text list)
{
	struct text rest = list, first = text_take_until(&rest, ',');

	if (text_is_void(list))
		return (0);
	if ((first.length < list.length || text_has(first, ':')) &&
	    is_address(first))
		list = host_without_port(first);
	return (client_of_key(key_of(list)));
}

/*
 * A table with no status may log a part's size beside its range. That shows
 * where the size is the range's length, or too small to hold the range.
 */
static bool
is_size_of_part(
    const struct fields *fields, const struct trace_request *request)
{
	uint64_t total;

	return (text_is_void(fields->of[FIELD_OBJECT_SIZE]) &&
	    !range_read_total(fields->of[FIELD_RANGE], &total) &&
	    request->range_offset != RANGE_FROM_THE_END &&
	    (request->range_bytes == request->body_bytes ||
		request->range_offset >= request->body_bytes));
}

/* A server that answers a Range header with a 200 has sent everything. */
static enum line_outcome
read_part(struct line_parser *parser, const struct fields *fields,
    uint64_t status, struct trace_request *request)
{
	const struct text *of = fields->of;
	enum line_outcome outcome = LINE_REQUEST;
	uint64_t sent_bytes = 0;
	bool is_placed;

	if (is_present(of[FIELD_STATUS]) && status != 206)
		return (LINE_REQUEST);
	is_placed = range_read(of[FIELD_RANGE], request) ||
	    range_read(of[FIELD_REQUEST_RANGE], request) ||
	    range_read_ends(
		of[FIELD_RANGE_START], of[FIELD_RANGE_END], request);
	if (status != 206 && !is_placed)
		return (LINE_REQUEST);
	if (status != 206 && request->body_bytes <= LARGEST_BODY_BYTES &&
	    is_size_of_part(fields, request))
		request->body_bytes = SIZE_OF_206;
	if (request->body_bytes == SIZE_FROM_LIST)
		return (LINE_REQUEST);
	if (is_placed && request->body_bytes <= LARGEST_BODY_BYTES) {
		range_fit(request);
		return (LINE_REQUEST);
	}

	/* A client may ask for more than there is, so trust only what was sent.
	 */
	if (!text_is_void(of[FIELD_SIZE]))
		outcome = read_bytes(parser, of[FIELD_SIZE], &sent_bytes);
	if (outcome != LINE_REQUEST)
		return (outcome);
	if (sent_bytes == 0)
		return (request->body_bytes <= LARGEST_BODY_BYTES ?
			LINE_REQUEST :
			SKIP_NO_BODY);
	if (!is_placed)
		request->range_offset = RANGE_UNPLACED;
	if (request->range_bytes == 0 || sent_bytes < request->range_bytes)
		request->range_bytes = sent_bytes;
	return (LINE_REQUEST);
}

/* A negative number is what some logs write for none. */
static bool
is_unknown_duration(struct text text)
{
	return (text.length == 0 || *text.start == '-' ||
	    text_is(text, "(null)") || text_is(text, "null"));
}

static enum line_outcome
read_freshness(struct line_parser *parser, const struct fields *fields,
    struct trace_request *request)
{
	float *const seconds[] = {&request->ttl_seconds,
	    &request->grace_seconds, &request->keep_seconds};
	struct text validator = fields->of[FIELD_ETAG];

	read_cache_control(fields->of[FIELD_CACHE_CONTROL], request);
	for (enum field field = FIELD_TTL; field <= FIELD_KEEP; field++)
		if (!is_unknown_duration(fields->of[field]) &&
		    !read_duration(
			fields->of[field], seconds[field - FIELD_TTL]))
			return (UNREADABLE(parser,
			    "%s is not a number of seconds (--columns %s=- "
			    "ignores the column)",
			    quote(fields->of[field]).text, field_name(field)));
	/* The cache's own ttl overrules what the origin said. */
	if (!is_unknown_duration(fields->of[FIELD_TTL])) {
		request->has_ttl = true;
		request->passed = request->ttl_seconds == 0;
	}
	if (text_is_void(validator))
		validator = fields->of[FIELD_LAST_MODIFIED];
	request->has_validator = !text_is_void(validator);
	if (request->has_validator)
		request->version = version_of_validator(validator);
	return (LINE_REQUEST);
}

enum line_outcome
record_read(struct line_parser *parser, struct fields *fields,
    struct trace_request *request)
{
	struct text client = fields->of[FIELD_CLIENT], method;
	enum line_outcome outcome;
	uint64_t status;

	outcome = read_time(parser, fields, &request->time_seconds);
	if (outcome != LINE_REQUEST)
		return (outcome);
	split_request_line(fields);
	method = fields->of[FIELD_METHOD];
	if (is_present(method) && !text_is(text_take_word(&method), "GET"))
		return (SKIP_METHOD);
	outcome = read_status(parser, fields->of[FIELD_STATUS], &status);
	if (outcome != LINE_REQUEST)
		return (outcome);
	if (text_is_void(fields->of[FIELD_ID]))
		return (UNREADABLE(parser, "the id or URL is missing"));
	if (parser->map.host_may_be_client &&
	    is_address(fields->of[FIELD_HOST])) {
		client = fields->of[FIELD_HOST];
		fields->of[FIELD_HOST].length = 0;
	}
	split_url(parser, fields);
	name_object(fields, request);
	request->client = key_of_client(client);
	outcome = check_rival_host(parser, fields);
	if (outcome == LINE_REQUEST)
		outcome =
		    read_size(parser, fields, status, &request->body_bytes);
	if (outcome == LINE_REQUEST)
		outcome = read_part(parser, fields, status, request);
	if (outcome != LINE_REQUEST)
		return (outcome);
	return (read_freshness(parser, fields, request));
}
