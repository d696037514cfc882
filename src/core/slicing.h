/* Which bodies are cut into slices, and how: for the module and its model. */

#ifndef ADMIT_CORE_SLICING_H
#define ADMIT_CORE_SLICING_H

#include "core/settings.h"

/* A giant has larger slices, so that a search for what it lacks stays short. */
#define MOST_SLICES (1 << 18)

/* By its length alone. The sizes are the settings `slice` and `slice_above`. */
static inline bool
slicing_applies(uint64_t body_bytes, uint64_t slice_bytes, uint64_t above_bytes)
{
	return (slice_bytes > 0 && body_bytes > above_bytes &&
	    body_bytes / LARGEST_SLICE_BYTES < MOST_SLICES);
}

static inline uint64_t
slicing_slice_bytes(uint64_t body_bytes, uint64_t slice_bytes)
{
	while (body_bytes / slice_bytes >= MOST_SLICES &&
	    slice_bytes < LARGEST_SLICE_BYTES)
		slice_bytes *= 2;
	return (slice_bytes);
}

#endif
