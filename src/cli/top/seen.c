#include "config.h"

#include <string.h>

#include "cli/top/seen.h"

#include "core/hash.h"

static uint32_t
fingerprint_of(uint64_t hash)
{
	return ((uint32_t)(hash >> 32) | 1);
}

/* The slot that has the hash, or the empty one where it belongs. */
static uint32_t *
find_slot(uint32_t *set, uint64_t hash)
{
	for (uint64_t i = hash;; i++) {
		uint32_t *slot = &set[i % (2 * (uint64_t)SEEN_KEYS)];

		if (*slot == 0 || *slot == fingerprint_of(hash))
			return (slot);
	}
}

bool
seen_add(struct seen *seen, uint64_t key)
{
	uint64_t hash = hash_mix(key);
	uint32_t *older = seen->sets[!seen->newer];
	uint32_t *slot = find_slot(seen->sets[seen->newer], hash);
	bool was_there;

	if (*slot != 0)
		return (true);
	*slot = fingerprint_of(hash);
	was_there = *find_slot(older, hash) != 0;
	if (++seen->newer_count == SEEN_KEYS) {
		memset(older, 0, sizeof seen->sets[0]);
		seen->newer = !seen->newer;
		seen->newer_count = 0;
		seen->turns++;
	}
	return (was_there);
}

/* The first turn empties a set that was never used. */
bool
seen_has_forgotten(const struct seen *seen)
{
	return (seen->turns > 1);
}
