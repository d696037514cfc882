/* What a column's values look like, whatever its name says. */

#ifndef ADMIT_TRACE_FIELDS_VALUES_H
#define ADMIT_TRACE_FIELDS_VALUES_H

#include <stdint.h>

#include "trace/text.h"

enum trait {
	TRAIT_NUMBER,
	TRAIT_COUNT, /* a whole number above 0 */
	TRAIT_STATUS,
	TRAIT_SUCCESS, /* 200, 206 or 304 */
	TRAIT_MOMENT, /* a date and time, or a count since 1970 */
	TRAIT_METHOD, /* alone */
	TRAIT_REQUEST_LINE,
	TRAIT_TARGET, /* a path, a URL or a request line */
	TRAIT_NAMES_HOST, /* such a target with a host */
	TRAIT_HAS_QUERY, /* such a target with a query */
	TRAIT_QUERY, /* alone, with its question mark */
	TRAIT_RANGE, /* a Range or Content-Range header */
	TRAIT_HOST_NAME,
	TRAIT_ADDRESS,
	TRAIT_LABEL, /* a word that could name a site or anything else */
	TRAITS,
};

/* All zeros before the first value. */
struct column_values {
	uint64_t first_key;
	uint64_t digest; /* equal for columns that say the same */
	unsigned filled, voids;
	unsigned with[TRAITS];
	bool varies;
};

void values_add(struct column_values *, struct text);

/* Most of those that are not void. Logs hold some junk in every column. */
static inline bool
values_are(const struct column_values *values, enum trait trait)
{
	return (2 * values->with[trait] > values->filled);
}

/* Mostly names of hosts. Some clients ask for a site by its address. */
bool values_are_hosts(const struct column_values *);

/* A method, a blank and more. */
bool is_request_line(struct text);

#endif
