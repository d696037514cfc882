/* Reads one file into the window: finds its format, and judges each line. */

#ifndef ADMIT_TRACE_READER_H
#define ADMIT_TRACE_READER_H

#include "trace/sizes.h"
#include "trace/reading_notes.h"
#include "trace/window.h"

/* What the files of one pass share. */
struct pass {
	struct message *error;
	const struct column_wishes *wishes;
	const struct pattern *given_pattern; /* or NULL */
	const struct sizes *listed_sizes; /* or NULL */
	struct sizes logged_sizes; /* the largest 200 of each object */
	struct sizes reached_sizes; /* the furthest byte of its unsized 206s */
	struct window window;
	struct reading_notes notes;
	uint64_t stragglers_in_a_row;
	uint64_t held_requests; /* read ahead, and not yet back in the window */
};

struct reader {
	struct pass *pass; /* NULL unless a file is open */
	struct input input;
	struct line_parser parser;
	const struct format *format; /* NULL for oracleGeneral */
	struct text first_line; /* taken to find the format, and not yet read */
	uint64_t understood_lines;
	uint64_t unreadable_lines;
	uint64_t first_unreadable_line;
	struct message first_cause;
};

/* Call reader_stop() whatever this returns. */
bool reader_start(
    struct reader *, struct pass *, struct source *, enum parse_purpose);
void reader_stop(struct reader *);

/* True when the window is full; false at the file's end, or on an error. */
bool reader_fill(struct reader *);

/* After the last file: fails if too many lines were far out of order. */
void pass_check_order(struct pass *);

#endif
