/* A source as lines: its own bytes, or UTF-16 converted to UTF-8. */

#ifndef ADMIT_TRACE_INPUT_INPUT_H
#define ADMIT_TRACE_INPUT_INPUT_H

#include <iconv.h>
#include <stdint.h>

#include "trace/input/source.h"

/* Twice what Varnish accepts for a whole request, http_req_size. */
#define INPUT_LINE_LIMIT_BYTES 65536

/* Zeros after the last byte, so that a scanner may load whole words. */
#define INPUT_PADDING_BYTES 16

struct input {
	char *next, *end; /* the bytes at hand */
	uint64_t line_number; /* of the last line taken */
	bool drained; /* nothing follows the bytes at hand */

	struct source *source;
	struct message *error;
	char *buffer;
	char line_end;
	bool is_utf16;
	iconv_t converter;
	char *undecoded;
	size_t undecoded_bytes;
};

/* Begins a pass, with the first bytes at hand as they are. */
bool input_start(struct input *, struct source *, struct message *error);
void input_stop(struct input *);

/* Declares the input text, and looks for a byte-order mark. Call it first. */
bool input_expect_text(struct input *);

/* Brings more bytes to hand. False at the end, and on a failure. */
bool input_refill(struct input *);

/* The line lasts until the next call. False at the end, and on a failure. */
bool input_take_line(struct input *, struct text *line);

/* The next line that is not blank, as far as it is at hand. */
struct text input_peek_line(const struct input *);

/* Extends the line just taken through the next one that holds a quote. */
bool input_extend_quote(struct input *, struct text *line);

/* Sets the error to "FILE:LINE: cause". Returns false. */
bool input_fail(struct input *, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

#endif
