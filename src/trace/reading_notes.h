/* What a pass skipped, moved and assumed, and the summary that tells it. */

#ifndef ADMIT_TRACE_READING_NOTES_H
#define ADMIT_TRACE_READING_NOTES_H

#include "trace/formats/format.h"

#define MOST_FORMATS_TOLD 4

/* What only some logs tell of a request. */
enum detail {
	WITH_RANGE,
	WITH_TTL,
	WITH_PASS,
	WITH_VERSION,
	WITH_HOST,
	DETAILS,
};

struct reading_notes {
	uint64_t requests;
	uint64_t skipped[SKIP_REASONS];
	struct message first_skipped[SKIP_REASONS]; /* where, and perhaps why */
	uint64_t sized_304s;
	uint64_t unplaced_206s; /* counted from the object's start */
	uint64_t
	    sized_by_reach; /* requests whose size is the furthest byte seen */
	double known_bytes; /* cacheable and sent, on lines that say enough */
	double unknown_bytes; /* the same, on 206s that do not */
	uint64_t sized_lines, repeats, resized; /* in logs with statuses */
	struct message first_request;
	uint64_t with[DETAILS];

	uint64_t reordered;
	double most_reordered_seconds;
	uint64_t stragglers; /* too late to be put in their place */
	struct message first_straggler;

	double first_seconds, last_seconds;
	double longest_gap_seconds;

	struct message formats[MOST_FORMATS_TOLD];
	const char *sizes_name; /* of the `id size` file, or NULL */
};

void notes_format(struct reading_notes *, const struct line_parser *);
void notes_request(struct reading_notes *, const struct trace_request *,
    const struct fields *);

/* Keeps how it was understood, unless an earlier one is kept. */
void notes_first_request(struct reading_notes *, const struct trace_request *,
    const struct fields *);

void notes_skip(struct reading_notes *, enum line_outcome reason,
    const struct line_parser *);

/* After the last line: sets the error if too little of the log can be used. */
void notes_check_enough(
    const struct reading_notes *, const char *name, struct message *error);

void notes_summarize(const struct reading_notes *,
    void (*say)(void *arg, const char *line), void *arg);

#endif
