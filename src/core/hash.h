/* Bit mixing for the ghost's index and for seeded, lock-free coin flips. */

#ifndef ADMIT_CORE_HASH_H
#define ADMIT_CORE_HASH_H

#include <stdint.h>
#include <string.h>

/* A bijection. The multipliers are those of SplitMix64 (Steele et al.). */
static inline uint64_t
hash_mix(uint64_t bits)
{
	bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9U;
	bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebU;
	return (bits ^ (bits >> 31));
}

/* Random bits for one request, with no state for threads to share. */
static inline uint64_t
hash_draw(uint64_t seed, uint64_t key, double now)
{
	uint64_t moment;

	memcpy(&moment, &now, sizeof moment);
	return (hash_mix(hash_mix(moment ^ seed) + key));
}

#endif
