/* What a body costs to write, and how much a store of some size holds. */

#ifndef ADMIT_CORE_FOOTPRINT_H
#define ADMIT_CORE_FOOTPRINT_H

#include <stdint.h>

#include "core/hash.h"

#define FOOTPRINT_PAGE_BYTES 4096

/*
 * A body is cut into pieces, each with a checksum. Larger ones need less index,
 * but every slow client holds one in memory.
 */
#define PIECE_BYTES (256 << 10)

/* A piece's record and its copy in a summary, with their pages' headers. */
#define PIECE_RECORD_BYTES 72
#define RECORDS_PER_PAGE 122

/* A write of 1 MB has a page of records, and up to a page of padding. */
#define PADDING_PARTS 128

/* The same for a write too small to have paid for them. */
#define LAST_WRITE_BYTES (2 * FOOTPRINT_PAGE_BYTES)

/* About what stays in RAM for a live object, and for a body that rests. */
#define RAM_OVERHEAD_BYTES 1024
#define RESTING_OVERHEAD_BYTES 57

/* One object may push out this share of RAM, or of the tier. */
#define RAM_LARGEST_SHARE 0.125

static inline uint64_t
footprint_round_up(uint64_t bytes)
{
	return ((bytes + FOOTPRINT_PAGE_BYTES - 1) / FOOTPRINT_PAGE_BYTES *
	    FOOTPRINT_PAGE_BYTES);
}

static inline uint64_t
pieces_of(uint64_t body_bytes)
{
	return ((body_bytes + PIECE_BYTES - 1) / PIECE_BYTES);
}

/* Each slice of a large object has a history of its own. */
static inline uint64_t
key_of_slice(uint64_t key, uint64_t offset)
{
	return (hash_mix(key + hash_mix(offset + 1)));
}

/* What the budget is asked for. The charge is what is really written. */
static inline uint64_t
footprint_of(uint64_t body_bytes)
{
	return (body_bytes + body_bytes / PADDING_PARTS +
	    pieces_of(body_bytes) * PIECE_RECORD_BYTES);
}

/*
 * What is left to write of a body, of which flash has so many bytes already.
 * A log does not say which pieces of a changed body are as before, so the model
 * takes it that none is.
 */
static inline uint64_t
footprint_beyond(uint64_t body_bytes, uint64_t placed_bytes)
{
	return (body_bytes > placed_bytes ?
		footprint_of(body_bytes) - footprint_of(placed_bytes) :
		0);
}

/* Varnish's own file storage takes whole pages, and one more for headers. */
static inline uint64_t
stock_footprint_of(uint64_t body_bytes)
{
	return (FOOTPRINT_PAGE_BYTES + footprint_round_up(body_bytes));
}

/* What the bodies' footprints can add up to: a lap skips a little. */
static inline uint64_t
usable_bytes_of(uint64_t size_bytes)
{
	uint64_t skipped_bytes = size_bytes / PADDING_PARTS + PIECE_BYTES +
	    2 * (uint64_t)LAST_WRITE_BYTES;

	return (size_bytes -
	    (skipped_bytes < size_bytes / 4 ? skipped_bytes : size_bytes / 4));
}

#endif
