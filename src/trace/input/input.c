#include "config.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "trace/input/input.h"

#ifndef INPUT_READ_BYTES
#define INPUT_READ_BYTES 65536
#endif

/* An unfinished line, then one read, which converting can make half longer. */
#define BUFFER_BYTES (INPUT_LINE_LIMIT_BYTES + 2 * INPUT_READ_BYTES)

#define BYTE_ORDER_MARK "\xef\xbb\xbf"

bool
input_fail(struct input *input, const char *format, ...)
{
	struct message cause;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(cause.text, sizeof cause.text, format, arguments);
	va_end(arguments);
	return (complain(input->error, "%s:%" PRIu64 ": %s",
	    source_name(input->source),
	    input->line_number > 0 ? input->line_number : 1, cause.text));
}

static bool
decode(struct input *input)
{
	char *from = input->undecoded;
	size_t room = input->buffer + BUFFER_BYTES - input->end;
	bool invalid = iconv(input->converter, &from, &input->undecoded_bytes,
			   &input->end, &room) == (size_t)-1 &&
	    errno == EILSEQ;

	memmove(input->undecoded, from, input->undecoded_bytes);
	memset(input->end, 0, INPUT_PADDING_BYTES);
	if (!invalid && !(input->drained && input->undecoded_bytes > 0))
		return (true);
	return (complain(input->error,
	    "%s: after line %" PRIu64 ", this is not valid UTF-16",
	    source_name(input->source), input->line_number));
}

bool
input_refill(struct input *input)
{
	size_t kept = input->end - input->next;
	size_t room = INPUT_READ_BYTES - input->undecoded_bytes;
	ssize_t length;

	if (input->drained)
		return (false);
	memmove(input->buffer, input->next, kept);
	input->next = input->buffer;
	input->end = input->buffer + kept;
	length = source_read(input->source,
	    input->is_utf16 ? input->undecoded + input->undecoded_bytes :
			      input->end,
	    room);
	if (length < 0)
		return (false);
	input->drained = (size_t)length < room;
	if (input->is_utf16) {
		input->undecoded_bytes += length;
		return (decode(input));
	}
	input->end += length;
	memset(input->end, 0, INPUT_PADDING_BYTES);
	return (true);
}

bool
input_start(struct input *input, struct source *source, struct message *error)
{
	*input = (struct input){.source = source,
	    .error = error,
	    .buffer = malloc(BUFFER_BYTES + INPUT_PADDING_BYTES),
	    .line_end = '\n'};
	if (input->buffer == NULL)
		return (complain(error, "out of memory"));
	input->next = input->end = input->buffer;
	return (source_start(source) && input_refill(input));
}

void
input_stop(struct input *input)
{
	if (input->source != NULL)
		source_stop(input->source);
	if (input->is_utf16)
		iconv_close(input->converter);
	free(input->undecoded);
	free(input->buffer);
	*input = (struct input){0};
}

bool
input_expect_text(struct input *input)
{
	size_t length = input->end - input->next;

	if (memcmp(input->next, "\xff\xfe", 2) == 0 ||
	    memcmp(input->next, "\xfe\xff", 2) == 0) {
		input->undecoded = malloc(INPUT_READ_BYTES);
		if (input->undecoded == NULL)
			return (complain(input->error, "out of memory"));
		input->converter = iconv_open("UTF-8", "UTF-16");
		if ((intptr_t)input->converter == -1)
			return (input_fail(input,
			    "cannot convert from UTF-16: %s", strerror(errno)));
		input->is_utf16 = true;
		memcpy(input->undecoded, input->next, length);
		input->undecoded_bytes = length;
		input->end = input->next;
		if (!decode(input))
			return (false);
		length = input->end - input->next;
	}
	if (memchr(input->next, '\n', length) == NULL && length > 1 &&
	    memchr(input->next, '\r', length - 1) != NULL)
		input->line_end = '\r';
	return (true);
}

/* Brings to hand the first mark at or after *offset. False if none comes. */
static bool
reach(struct input *input, char mark, size_t *offset)
{
	for (;;) {
		size_t length = input->end - input->next;
		const char *found =
		    memchr(input->next + *offset, mark, length - *offset);

		*offset =
		    found != NULL ? (size_t)(found - input->next) : length;
		if (*offset > INPUT_LINE_LIMIT_BYTES)
			return (false);
		if (found != NULL)
			return (true);
		if (!input_refill(input))
			return (false);
	}
}

/* Takes the line that ends at least length bytes after input->next. */
static bool
take_line(struct input *input, size_t length, struct text *line)
{
	bool has_end = reach(input, input->line_end, &length);

	if (length > INPUT_LINE_LIMIT_BYTES)
		return (input_fail(input,
		    "the line is longer than the limit of %d bytes",
		    INPUT_LINE_LIMIT_BYTES));
	*line = (struct text){input->next, length};
	input->next += length + has_end;
	return (!is_set(input->error));
}

bool
input_take_line(struct input *input, struct text *line)
{
	while (input->next == input->end)
		if (!input_refill(input))
			return (false);
	input->line_number++;
	if (!take_line(input, 0, line))
		return (false);
	/* On any line: files get joined with cat. */
	if (*line->start == BYTE_ORDER_MARK[0])
		text_drop(line, BYTE_ORDER_MARK);
	return (true);
}

struct text
input_peek_line(const struct input *input)
{
	struct text rest = text_trim(text_between(input->next, input->end));
	const char *end = memchr(rest.start, input->line_end, rest.length);

	return (end != NULL ? text_between(rest.start, end) : rest);
}

bool
input_extend_quote(struct input *input, struct text *line)
{
	size_t old_length = line->length, offset = line->length;

	input->next -= input->next - line->start;
	if (!reach(input, '"', &offset) || !take_line(input, offset, line))
		return (false);
	for (size_t i = old_length; i < line->length; i++)
		input->line_number += line->start[i] == input->line_end;
	return (true);
}
