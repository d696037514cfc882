/*
 * Takes a file's space from Varnish's allocator, which may be using some of it.
 * What that has handed out comes back as its objects leave.
 */

#ifndef ADMIT_VMOD_VARNISH_LENT_SPACE_H
#define ADMIT_VMOD_VARNISH_LENT_SPACE_H

#include <stdatomic.h>

#include "vmod/varnish/compat.h"

struct segment;

/* Objects are evicted by the part of the file that they lie in. */
#define FILE_REGIONS 32

/* It starts as zeros, and is kept for the life of the process. */
struct lent_space {
	VCL_STEVEDORE storage;
	struct segment *(*allocate)(VCL_STEVEDORE, size_t);
	void (*release)(struct segment *);
	struct lent_space *next;

	atomic_bool is_lent;
	uint64_t region_bytes;
	_Atomic uint64_t lent_bytes[FILE_REGIONS];
	uint64_t swept_region;
	double swept_at;
};

/* From now on, fetches that are under way get the rest from Transient. */
void lent_space_close(struct lent_space *, VCL_STEVEDORE);

/* Then, before the file is written. Returns where its objects end. It may be
 * slow. */
uint64_t lent_space_claim(struct lent_space *);

/* Evicts the objects that lie there. True once they have all gone. */
bool lent_space_vacate(
    struct lent_space *, struct worker *, uint64_t offset, uint64_t length);

#endif
