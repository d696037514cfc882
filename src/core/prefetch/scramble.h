/* Spreads ids and hashes over a table. */

#ifndef ADMIT_CORE_PREFETCH_SCRAMBLE_H
#define ADMIT_CORE_PREFETCH_SCRAMBLE_H

#include <stddef.h>
#include <stdint.h>

/* One to one, with the constants of Vigna's SplitMix64. */
static inline uint64_t
scramble(uint64_t value)
{
	value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
	value = (value ^ value >> 27) * 0x94d049bb133111eb;
	return (value ^ value >> 31);
}

/* The secret salt keeps a client from aiming its URLs at one bucket. */
static inline size_t
scramble_to_bucket(uint64_t key, uint64_t salt, size_t bucket_count)
{
	return (scramble(key ^ salt) % bucket_count);
}

#endif
