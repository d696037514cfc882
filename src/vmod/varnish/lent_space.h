/*
 * Takes a storage's file over from Varnish's allocator. Space is "lent" while
 * objects from before the takeover still lie in it, and the store gets it as
 * they leave.
 */

#ifndef ADMIT_VMOD_VARNISH_LENT_SPACE_H
#define ADMIT_VMOD_VARNISH_LENT_SPACE_H

#include <stdatomic.h>

#include "vmod/varnish/compat.h"

struct segment;

/*
 * Objects are evicted a region of the file at a time, as that takes a walk over
 * all of them. Their bytes are counted by the block, so that the log can step
 * over one that a client is still reading.
 */
#define FILE_REGIONS 32
#define BLOCKS_PER_REGION 256
#define FILE_BLOCKS (FILE_REGIONS * BLOCKS_PER_REGION)

/* It starts as zeros, and is kept for the life of the process. */
struct lent_space {
	VCL_STEVEDORE storage;
	struct segment *(*allocate)(VCL_STEVEDORE, size_t);
	void (*release)(struct segment *);
	struct lent_space *next;

	atomic_bool is_lent;
	uint64_t block_bytes;
	_Atomic uint64_t lent_bytes[FILE_BLOCKS];

	/* Of the last sweep. */
	uint64_t swept_region, left_bytes;
	double swept_at;
	bool is_stalled; /* the sweep before it had freed nothing there */
};

/* From now on, fetches that are under way get the rest from Transient. */
void lent_space_close(struct lent_space *, VCL_STEVEDORE);

/*
 * Call it next, before the store writes to the file. Returns the offset at
 * which Varnish's objects end. It may be slow.
 */
uint64_t lent_space_claim(struct lent_space *);

/* The store's vacate hook: evicts Varnish's objects from this range. */
uint64_t lent_space_vacate(
    struct lent_space *, struct worker *, uint64_t offset, uint64_t length);

#endif
