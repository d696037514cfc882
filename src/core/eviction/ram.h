/*
 * The rule of RAM, for the store and for the model of it. Bytes that a client
 * still needs come first. The rest holds what earns most for its space, and
 * eviction_cheapest() finds what earns least.
 *
 * The going worth is that of the last body that had to leave.
 */

#ifndef ADMIT_CORE_EVICTION_RAM_H
#define ADMIT_CORE_EVICTION_RAM_H

#include <stdbool.h>
#include <stdint.h>

#include "core/footprint.h"

/*
 * A copy of what flash has saves a read, where another body saves a fetch. More
 * would spare the drive reads, and cost hits.
 */
#define COPY_WORTH_SHARE (1.0F / 16)

/*
 * Downloads run ahead of their clients only until they have this part of RAM.
 * What they must have beyond it is added to RAM, and not taken from the rest: a
 * few paused ones would else push out the hottest objects too.
 */
#define DOWNLOADS_RAM_SHARE 0.875

static inline uint64_t
downloads_share_bytes(uint64_t ram_bytes)
{
	return ((uint64_t)(DOWNLOADS_RAM_SHARE * (double)ram_bytes));
}

/*
 * Whether the next eviction looks first at a body that a client is done with.
 * Large ones are few, so the hand would else take hundreds of small ones that
 * are worth more before it came to one.
 */
static inline bool
ram_looks_first_at(uint64_t body_bytes)
{
	return (body_bytes > PIECE_BYTES);
}

/*
 * Whether an arriving body, which has so much of a full RAM by now, may push
 * out others in order to stay whole. A small one always may, so that clients
 * who come together share one fetch.
 */
static inline bool
ram_may_displace(
    uint64_t held_bytes, uint64_t ram_bytes, float worth, float going_worth)
{
	return ((double)held_bytes <= RAM_LARGEST_SHARE * (double)ram_bytes ||
	    worth > going_worth);
}

#endif
