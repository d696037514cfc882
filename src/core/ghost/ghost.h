/*
 * The ghost: a record for each object seen lately, in fixed memory.
 *
 * A salted hash picks a bucket of one cache line, which holds a lock, the
 * order of use and six records with 16-bit tags. The least recent record of a
 * full bucket makes room. Two keys share a record about once in 11,000.
 */

#ifndef ADMIT_CORE_GHOST_GHOST_H
#define ADMIT_CORE_GHOST_GHOST_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "core/ghost/record.h"

#define GHOST_WAYS 6

struct ghost_bucket;

struct ghost {
	struct ghost_bucket *buckets;
	uint64_t bucket_count;
	_Atomic uint64_t salt;
	void *mapping;
	size_t mapping_bytes;
	_Atomic uint64_t objects;
};

/* One record, with its bucket locked until ghost_close(). */
struct ghost_visit {
	uint64_t *packed; /* zero for a newcomer */
	bool known;
	uint64_t displaced; /* what made room for it, packed, or zero */
	struct ghost_bucket *bucket;
	uint32_t order;
};

/* A bucket's contents, most recent first. */
struct ghost_row {
	unsigned count;
	uint16_t tags[GHOST_WAYS];
	struct record records[GHOST_WAYS];
};

/* Its pages are taken as they are first used. False when memory runs out. */
bool ghost_init(struct ghost *, uint64_t memory_bytes, uint64_t salt);
void ghost_destroy(struct ghost *);

void ghost_prefetch(const struct ghost *, uint64_t key);

/* Finds or makes the key's record, and makes it the most recent. */
void ghost_open(struct ghost *, uint64_t key, struct ghost_visit *);
void ghost_close(const struct ghost_visit *);

/* The same by bucket and tag, to load what ghost_read_row() gave. */
void ghost_open_at(
    struct ghost *, uint64_t index, uint16_t tag, struct ghost_visit *);

/* Looks without making the key recent. False, and zeros, if it is unknown. */
bool ghost_peek(struct ghost *, uint64_t key, struct record *);

/* Sets the `stored` bit of a key that is known. */
void ghost_mark_stored(struct ghost *, uint64_t key);

void ghost_read_row(struct ghost *, uint64_t index, struct ghost_row *);

uint64_t ghost_memory_bytes(const struct ghost *);

/* Exact up to 65,536; beyond, an estimate within a few percent. */
uint64_t ghost_count_objects(const struct ghost *);

#endif
