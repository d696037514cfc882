/* Reading HTTP headers by name, the same way in every version of Varnish. */

#ifndef ADMIT_VMOD_VARNISH_HEADERS_H
#define ADMIT_VMOD_VARNISH_HEADERS_H

#include "vmod/varnish/compat.h"

/* The first such header's value, or NULL. */
const char *header_value(const struct http *, const char *name);

struct hasher {
	uint64_t (*function)(
	    const void *arg, const void *, size_t, uint64_t seed);
	const void *arg;
};

extern const struct hasher quick_hasher;

/* These mix in the values of a comma-separated list of headers. */
uint64_t headers_hash(const struct http *, const char *names, uint64_t hash);
uint64_t headers_hash_with(const struct http *, const char *names,
    const char *except, uint64_t hash, struct hasher);

/* Whether the request asks for one range of such a body, and which. */
bool header_range(
    const struct http *, uint64_t body_bytes, uint64_t *from, uint64_t *end);

/* The whole body's length, or 0 unless the response has one valid range. */
uint64_t header_content_range(
    const struct http *, uint64_t *from, uint64_t *end);

/* Whether a later fetch can ask if the response still holds. */
bool headers_have_validator(const struct http *);

/* False for a HEAD, and for a request that may get a 304. */
bool request_wants_body(const struct http *);

#endif
