/* What an object takes in Varnish's file storage, and so costs to write. */

#ifndef ADMIT_CORE_FOOTPRINT_H
#define ADMIT_CORE_FOOTPRINT_H

#include <stdint.h>

#define FOOTPRINT_PAGE_BYTES 4096

/* Varnish's malloc store takes about this much beside the body. */
#define RAM_OVERHEAD_BYTES 1024

static inline uint64_t
footprint_round_up(uint64_t bytes)
{
	return ((bytes + FOOTPRINT_PAGE_BYTES - 1) / FOOTPRINT_PAGE_BYTES *
	    FOOTPRINT_PAGE_BYTES);
}

/* Headers and body are allocated apart, each in whole pages. */
static inline uint64_t
footprint_with_headers(uint64_t header_bytes, uint64_t body_bytes)
{
	return (
	    footprint_round_up(header_bytes) + footprint_round_up(body_bytes));
}

/* For the usual object, whose headers fit one page. */
static inline uint64_t
footprint_of(uint64_t body_bytes)
{
	return (footprint_with_headers(FOOTPRINT_PAGE_BYTES, body_bytes));
}

#endif
