/* The part of an object that a request asks for. */

#ifndef ADMIT_TRACE_FIELDS_RANGES_H
#define ADMIT_TRACE_FIELDS_RANGES_H

#include "trace/request.h"
#include "trace/text.h"

/* In range_offset until range_fit(): the last range_bytes of the object, */
#define RANGE_FROM_THE_END UINT64_MAX

/* or as many from a place that the log does not tell. */
#define RANGE_UNPLACED (UINT64_MAX - 1)

/* Whether it starts as a Range or Content-Range header does, with its unit. */
bool is_range_header(struct text);

/* Such a header among other text, or an absent text. */
struct text range_find(struct text);

/* The 5000 of "bytes 0-99/5000". */
bool range_read_total(struct text content_range, uint64_t *bytes);

/*
 * Notes the range of a Content-Range or Range header. It may be open at either
 * end until range_fit(). Several ranges count as one with all their bytes, up
 * to the furthest. False, and nothing noted, for other text.
 */
bool range_read(struct text header, struct trace_request *);

/* The same from the numbers of the first byte and the last. */
bool range_read_ends(
    struct text first, struct text last, struct trace_request *);

/* The least size of an object that has this range; 0 if it is unplaced. */
uint64_t range_reach(const struct trace_request *);

/* Once body_bytes is known. A range that lies outside becomes none. */
void range_fit(struct trace_request *);

#endif
