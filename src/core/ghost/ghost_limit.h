/*
 * Tells which objects are the most recent that add up to so many bytes, as an
 * LRU of that size would hold them. The `ghost` setting is such a limit: older
 * records stay in memory but count as unknown.
 *
 * Time is cut into eras, each with the bytes of the objects that were last
 * asked for in it. After Mimir (Saemundsson et al., SoCC 2014).
 */

#ifndef ADMIT_CORE_GHOST_GHOST_LIMIT_H
#define ADMIT_CORE_GHOST_GHOST_LIMIT_H

#include <stdbool.h>
#include <stdint.h>

#include "core/relaxed.h"

/* More are more exact, and slower. */
#define GHOST_LIMIT_ERAS 64

struct ghost_limit {
	_Atomic uint64_t oldest_tick;

	/* Under the context's lock. */
	double limit_bytes; /* NAN: none */
	int count;
	struct era {
		uint64_t first_tick;
		double bytes;
	} eras[GHOST_LIMIT_ERAS]; /* the latest first */
};

static inline bool
ghost_limit_includes(const struct ghost_limit *limit, uint64_t tick)
{
	return (tick >= PEEK(limit->oldest_tick));
}

void ghost_limit_set(struct ghost_limit *, double limit_bytes);

/* Of the objects that have been asked for since. */
double ghost_limit_bytes_since(const struct ghost_limit *, uint64_t tick);

/* A request at `now`. The one before was at `earlier`, or 0 if unknown. */
void ghost_limit_note(
    struct ghost_limit *, double bytes, uint64_t earlier, uint64_t now);

#endif
