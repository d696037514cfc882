/*
 * A fixed table from keys to 40-bit numbers, with no lock. A newer key pushes
 * out an older one, and once in 16 million lookups it answers for the wrong
 * key: good for hints alone.
 *
 * The table comes with the first entry and stays, so an unused memo costs a
 * lookup no cache miss.
 */

#ifndef ADMIT_VMOD_ADMISSION_MEMO_H
#define ADMIT_VMOD_ADMISSION_MEMO_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

#include "core/relaxed.h"

#define MEMO_SLOTS (1 << 18)
#define MEMO_LARGEST ((UINT64_C(1) << 40) - 1)

struct memo {
	_Atomic uint64_t *_Atomic slots;
};

static inline void
memo_put(struct memo *memo, uint64_t key, uint64_t number)
{
	_Atomic uint64_t *slots = memo->slots, *none = NULL;

	if (slots == NULL) {
		slots = calloc(MEMO_SLOTS, sizeof *slots);
		if (!atomic_compare_exchange_strong(&memo->slots, &none, slots))
			free((void *)slots);
		slots = memo->slots;
	}
	if (slots != NULL)
		PUBLISH(slots[key % MEMO_SLOTS],
		    (key & ~MEMO_LARGEST) |
			(number < MEMO_LARGEST ? number : MEMO_LARGEST));
}

static inline bool
memo_get(struct memo *memo, uint64_t key, uint64_t *number)
{
	_Atomic uint64_t *slots = memo->slots;
	uint64_t slot = slots != NULL ? PEEK(slots[key % MEMO_SLOTS]) : 0;

	if (slot == 0 || (slot ^ key) > MEMO_LARGEST)
		return (false);
	*number = slot & MEMO_LARGEST;
	return (true);
}

#endif
