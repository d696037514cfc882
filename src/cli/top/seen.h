/* The bodies that have been seen lately, by their keys. It takes 16 MB. */

#ifndef ADMIT_CLI_TOP_SEEN_H
#define ADMIT_CLI_TOP_SEEN_H

#include <stdbool.h>
#include <stdint.h>

/* A key is remembered until at least so many others have come after it. */
#define SEEN_KEYS (1 << 20)

/*
 * Two sets of 32-bit fingerprints, at most half full. When the newer fills,
 * the older is emptied and takes its place. All zeros is empty.
 */
struct seen {
	uint32_t sets[2][2 * SEEN_KEYS];
	unsigned newer;
	uint32_t newer_count;
	uint64_t turns;
};

/* Returns whether the key was there already. */
bool seen_add(struct seen *, uint64_t key);
bool seen_has_forgotten(const struct seen *);

#endif
