#include "config.h"

#include <string.h>
#include <sys/param.h>

#include "trace/fields/numbers.h"
#include "trace/fields/ranges.h"

bool
is_range_header(struct text text)
{
	return ((text_drop(&text, "bytes=") || text_drop(&text, "bytes ")) &&
	    text.length > 1 && (is_digit(*text.start) || *text.start == '-') &&
	    text_has(text, '-'));
}

struct text
range_find(struct text text)
{
	const char *start;

	while (text.length > 0 &&
	    (start = memmem(
		 text.start, text.length, "bytes", strlen("bytes"))) != NULL) {
		const char *end = start + strlen("bytes");

		text = text_between(end, text_end(text));
		/* A blank belongs to it only after the unit or a comma. */
		while (end < text_end(text) &&
		    (end == text.start || is_digit(*end) ||
			strchr("-,/*", *end) != NULL ||
			(*end == ' ' && end[-1] == ',')))
			end++;
		if (is_range_header(text_between(start, end)))
			return (text_between(start, end));
	}
	return ((struct text){0});
}

bool
range_read_total(struct text range, uint64_t *bytes)
{
	const char *slash =
	    range.length > 0 ? memrchr(range.start, '/', range.length) : NULL;

	return (slash != NULL &&
	    read_count(text_between(slash + 1, text_end(range)), bytes) ==
		READ_WELL);
}

bool
range_read_ends(
    struct text first, struct text last, struct trace_request *request)
{
	uint64_t from, to;
	double huge;

	if (read_count(first, &from) != READ_WELL)
		return (false);
	/* No end, or one past any object's, is the object's. */
	if (read_count(last, &to) != READ_WELL) {
		if (last.length > 0 &&
		    !(read_decimal(last, false, &huge) &&
			huge > LARGEST_BODY_BYTES))
			return (false);
		to = LARGEST_BODY_BYTES;
	}
	if (to < from)
		return (false);
	request->range_offset = from;
	request->range_bytes = to - from + 1;
	return (true);
}

static bool
read_one(struct text range, struct trace_request *request)
{
	struct text first = text_take_until(&range, '-');
	uint64_t bytes;

	if (first.length > 0)
		return (range_read_ends(first, range, request));
	if (read_count(range, &bytes) != READ_WELL)
		return (false);
	request->range_offset = RANGE_FROM_THE_END;
	request->range_bytes = bytes;
	return (true);
}

bool
range_read(struct text header, struct trace_request *request)
{
	uint64_t end = 0, bytes = 0;

	text_drop(&header, "bytes");
	text_drop(&header, "=");
	header = text_take_until(&header, '/');
	do {
		struct trace_request part;

		if (header.length == 0 ||
		    !read_one(text_trim(text_take_until(&header, ',')), &part))
			return (false);
		if (part.range_offset != RANGE_FROM_THE_END)
			end = MAX(end, part.range_offset + part.range_bytes);
		bytes += part.range_bytes;
	} while (header.length > 0);
	request->range_offset =
	    end > 0 ? end - MIN(end, bytes) : RANGE_FROM_THE_END;
	request->range_bytes = bytes;
	return (true);
}

uint64_t
range_reach(const struct trace_request *request)
{
	uint64_t offset = request->range_offset == RANGE_FROM_THE_END ?
	    0 :
	    request->range_offset;

	if (offset == RANGE_UNPLACED)
		return (0);
	return (MIN(offset + request->range_bytes, LARGEST_BODY_BYTES));
}

void
range_fit(struct trace_request *request)
{
	uint64_t whole = request->body_bytes;

	if (request->range_offset == RANGE_UNPLACED)
		request->range_offset = 0;
	if (request->range_offset == RANGE_FROM_THE_END)
		request->range_offset = request->range_bytes < whole ?
		    whole - request->range_bytes :
		    0;
	if (request->range_offset >= whole || request->range_bytes == 0)
		request->range_offset = request->range_bytes = 0;
	else if (request->range_bytes > whole - request->range_offset)
		request->range_bytes = whole - request->range_offset;
}
