#include "config.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "trace/input.h"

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
	input->line_number++;
	for (const char *p = input->next; p < input->end; p++)
		input->line_number += *p == input->line_end;
	return (input_fail(input, "this is not valid %s", input->encoding));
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
	    input->encoding != NULL ?
		input->undecoded + input->undecoded_bytes :
		input->end,
	    room);
	if (length < 0)
		return (false);
	input->drained = (size_t)length < room;
	if (input->encoding != NULL) {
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
	if (input->encoding != NULL)
		iconv_close(input->converter);
	free(input->undecoded);
	free(input->buffer);
	*input = (struct input){0};
}

/* Without a mark, UTF-16 shows by the zero beside each ASCII character. */
static const char *
wide_encoding(const char *start, size_t length)
{
	size_t zeros[2] = {0, 0}, pairs = length < 256 ? length / 2 : 128;

	if (length >= 4 && memcmp(start, "\xff\xfe\0\0", 4) == 0)
		return ("UTF-32LE");
	if (length >= 4 && memcmp(start, "\0\0\xfe\xff", 4) == 0)
		return ("UTF-32BE");
	if (length >= 2 && memcmp(start, "\xff\xfe", 2) == 0)
		return ("UTF-16LE");
	if (length >= 2 && memcmp(start, "\xfe\xff", 2) == 0)
		return ("UTF-16BE");
	for (size_t i = 0; i < 2 * pairs; i++)
		zeros[i % 2] += start[i] == '\0';
	if (zeros[0] == 0 && zeros[1] > pairs / 2)
		return ("UTF-16LE");
	if (zeros[1] == 0 && zeros[0] > pairs / 2)
		return ("UTF-16BE");
	return (NULL);
}

bool
input_expect_text(struct input *input)
{
	size_t length = input->end - input->next;
	const char *encoding = wide_encoding(input->next, length);

	if (encoding != NULL) {
		input->undecoded = malloc(INPUT_READ_BYTES);
		if (input->undecoded == NULL)
			return (complain(input->error, "out of memory"));
		input->converter = iconv_open("UTF-8", encoding);
		if ((intptr_t)input->converter == -1)
			return (input_fail(input, "cannot convert from %s: %s",
			    encoding, strerror(errno)));
		input->encoding = encoding;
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

/* Takes the line that ends at least searched bytes after input->next. */
static bool
take_line(struct input *input, size_t searched, struct text *line)
{
	size_t length;
	char *end;

	for (;;) {
		length = input->end - input->next;
		end = memchr(
		    input->next + searched, input->line_end, length - searched);
		if (end != NULL)
			length = end - input->next;
		if (length > INPUT_LINE_LIMIT_BYTES) {
			input->line_number++;
			return (input_fail(input,
			    "the line is longer than the limit of %d bytes",
			    INPUT_LINE_LIMIT_BYTES));
		}
		if (end != NULL || input->drained)
			break;
		if (!input_refill(input))
			return (false);
		searched = length;
	}
	*line = (struct text){input->next, length};
	input->next += length + (end != NULL);
	input->line_number++;
	return (true);
}

bool
input_take_line(struct input *input, struct text *line)
{
	if (input->next == input->end && !input_refill(input))
		return (false);
	if (input->next == input->end || !take_line(input, 0, line))
		return (false);
	/* On any line: files get joined with cat. */
	if (*line->start == BYTE_ORDER_MARK[0])
		text_drop(line, BYTE_ORDER_MARK);
	return (true);
}

bool
input_extend_line(struct input *input, struct text *line)
{
	size_t taken = input->next - line->start;

	if (input->next == input->end && input->drained)
		return (false);
	input->next -= taken;
	return (take_line(input, taken, line));
}
