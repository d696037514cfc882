/*
 * Where the model keeps objects: on flash or in RAM. Flash is either the
 * module's store or Varnish's file storage.
 */

#ifndef ADMIT_CORE_MODEL_CACHE_H
#define ADMIT_CORE_MODEL_CACHE_H

#include "core/drive.h"
#include "core/model/endings.h"
#include "core/model/file_space.h"
#include "core/model/log.h"

/* What a shelf can run out of. */
struct resources {
	int64_t bytes;
	int64_t memory_bytes;
};

struct entry_block;

struct cache {
	bool has_store; /* the module's, and its buffer */
	struct drive *drive; /* with none, the least recent is evicted */
	double now;
	bool out_of_memory; /* so some object was not kept */

	struct entry **buckets;
	size_t bucket_mask, count;
	struct eviction_queue queues[SHELVES];
	struct resources whole[SHELVES], left[SHELVES];
	struct log log; /* with the store; it keeps count of its own bytes */
	struct file_space file_space; /* without */
	float going_worth; /* in RAM */
	int64_t backlog_bytes; /* of RAM, for the log's next batch */
	struct endings endings;
	struct entry *spare;
	struct entry_block *blocks;
};

/* False if memory runs out. Release it even then. */
bool cache_init(struct cache *, bool has_store, struct drive *, struct ssd *,
    const struct settings *);
void cache_release(struct cache *);

/* Takes the sizes from the settings, and evicts what no longer fits. */
void cache_resize(struct cache *, const struct settings *);

/* What the body takes of flash, and costs to write. */
uint64_t cache_footprint(const struct cache *, uint64_t body_bytes);

/* Whether the object would fit the shelf if that were empty. */
bool cache_can_hold(const struct cache *, enum shelf, uint64_t body_bytes);

/*
 * These evict until there is room; the shelf must be able to hold it. The first
 * gives NULL if the body is not worth that room, or if memory runs out.
 */
struct entry *cache_insert(struct cache *, enum shelf, uint64_t key,
    uint64_t body_bytes, struct rating);
void cache_move(struct cache *, struct entry *, enum shelf);

/*
 * It has been fetched, and is an object again until that time. If memory is
 * short for that, it may be laid to rest or discarded at once.
 */
void cache_renew(struct cache *, struct entry *, double ends_at);

void cache_touch(struct cache *, struct entry *);
void cache_discard(struct cache *, struct entry *);

/* Keeps only the keys that have none of these bits, which must be half. */
void cache_thin_out(struct cache *, uint64_t unwanted_bits);

/* Halves each body above that length. For Varnish's storage, with no `ssd`. */
void cache_halve_bodies(struct cache *, uint64_t above_bytes);

/* Ends what has expired, and the log's batch if that is due. */
void cache_advance(struct cache *, double now);

/* NULL if nothing is kept of it. Keys should differ in their low bits. */
static inline struct entry *
cache_find(const struct cache *cache, uint64_t key)
{
	struct entry *entry = cache->buckets[key & cache->bucket_mask];

	while (entry != NULL && entry->key != key)
		entry = entry->next;
	return (entry);
}

#endif
