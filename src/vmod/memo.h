/*
 * A fixed table from keys to 40-bit numbers, with no lock. A newer key pushes
 * out an older one, and once in 16 million lookups it answers for the wrong
 * key: good for hints alone.
 */

#ifndef ADMIT_VMOD_MEMO_H
#define ADMIT_VMOD_MEMO_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "core/relaxed.h"

#define MEMO_SLOTS (1 << 18)
#define MEMO_LARGEST ((UINT64_C(1) << 40) - 1)

struct memo {
	_Atomic uint64_t slots[MEMO_SLOTS];
};

static inline void
memo_put(struct memo *memo, uint64_t key, uint64_t number)
{
	PUBLISH(memo->slots[key % MEMO_SLOTS],
	    (key & ~MEMO_LARGEST) |
		(number < MEMO_LARGEST ? number : MEMO_LARGEST));
}

static inline bool
memo_get(struct memo *memo, uint64_t key, uint64_t *number)
{
	uint64_t slot = PEEK(memo->slots[key % MEMO_SLOTS]);

	if (slot == 0 || (slot ^ key) > MEMO_LARGEST)
		return (false);
	*number = slot & MEMO_LARGEST;
	return (true);
}

#endif
