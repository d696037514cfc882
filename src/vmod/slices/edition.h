/*
 * An edition is one version of a body, of which the origin can send any part:
 * it has a known length, a strong validator, no encoding and Accept-Ranges.
 * Only such a body is cached in slices, or has its fetch resumed.
 */

#ifndef ADMIT_VMOD_SLICES_EDITION_H
#define ADMIT_VMOD_SLICES_EDITION_H

#include "vmod/flash.h"

#define VALIDATOR_BYTES 256

struct edition {
	struct body_name name;
	uint64_t whole_name; /* label_name(), for the labels of its slices */
	uint64_t body_bytes;
	char validator[VALIDATOR_BYTES]; /* a strong ETag, or a date */
};

/* What the origin sent, before VCL could change it. It starts as zeros. */
struct origin_words {
	bool heard;
	bool serves_ranges;
	bool is_encoded;
	const char *validator; /* NULL unless it is strong */
};

struct origin_words origin_words_of(const struct busyobj *);

/* Whether a response is an edition, or why not. */
enum slicing {
	SLICING_NONE, /* small, or origin_words were not taken */
	SLICING_POSSIBLE,
	SLICING_NO_RANGES,
	SLICING_NO_VALIDATOR,
	SLICING_REWRITTEN,
};

/* On SLICING_POSSIBLE, sets the edition's body_bytes and validator. */
enum slicing edition_of_fetch(
    const struct busyobj *, const struct origin_words *, struct edition *);
bool editions_are_equal(const struct edition *, const struct edition *);

/* Whether the origin's 200 or 206 has the edition's validator and encoding. */
bool edition_matches(const struct edition *, const struct http *response);

/* For a response that is large enough to be sliced. */
void slicing_count(const struct flash *, enum slicing);

#endif
