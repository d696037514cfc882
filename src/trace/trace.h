/* Reads access logs and traces of any format as one stream of requests. */

#ifndef ADMIT_TRACE_TRACE_H
#define ADMIT_TRACE_TRACE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "trace/request.h"

struct trace_options {
	/*
	 * Read in order; "-" is standard input. Of two paths, the second is
	 * the `id size` file if the first has no sizes. With no path, each row
	 * of sizes_path is one request.
	 */
	const char *const *paths;
	size_t path_count;
	const char *sizes_path; /* webtracereplay's `id size` file, or NULL */
	const char *columns; /* --columns, or NULL */
	const char *format; /* --format, or NULL */
	bool rewindable; /* trace_rewind() will be called, also on a pipe */
};

struct trace;

/* Only fails, with NULL, for want of memory: see trace_error(). */
struct trace *trace_open(const struct trace_options *);
void trace_close(struct trace *);

/* Fills up to room requests. 0 means the end, or an error. */
size_t trace_read(struct trace *, struct trace_request *, size_t room);

/* Starts again; the same requests follow. False on an error. */
bool trace_rewind(struct trace *);

/* NULL, or "FILE:LINE: cause". At the end, so is a log too poor to use. */
const char *trace_error(const struct trace *);

/* From 0 to 1, or negative when the input's length is unknown. */
double trace_share_read(const struct trace *);

/* After the end: requests whose size is only the furthest byte seen. */
uint64_t trace_sized_by_reach(const struct trace *);

/* After the end: the format, and what was skipped or assumed, a line each. */
void trace_summarize(
    const struct trace *, void (*say)(void *arg, const char *line), void *arg);

#endif
