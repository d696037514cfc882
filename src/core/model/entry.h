/* One object, as the model keeps it. */

#ifndef ADMIT_CORE_MODEL_ENTRY_H
#define ADMIT_CORE_MODEL_ENTRY_H

#include "core/hash.h"
#include "core/terms.h"

/* An object is on one shelf. */
enum shelf {
	SHELF_FLASH,
	SHELF_RAM, /* the buffer and the tier together */
	SHELVES,
};

struct entry {
	struct eviction_entry in_line; /* on its shelf, unless it rests */
	struct entry *next; /* in its bucket, or among the spare */
	uint64_t key;
	uint64_t body_bytes;
	double used_at;
	double fresh_until;
	struct rating rating;
	uint32_t version;
	uint32_t ending; /* its place among the endings, from 1; or 0 */
	uint8_t shelf;
	uint8_t class_index;
	bool was_hit; /* since it was written or carried over */
	bool in_tier; /* in RAM, and counted as the tier's */
	bool resting; /* it has ended, and its body is still on flash */
	struct eviction_entry in_log;
	union {
		uint64_t log_position;
		uint32_t file_pages;
		uint64_t sliced_bytes; /* a head's: the length of its object */
	};
};

/* Stands in for Varnish's hash. */
static inline uint64_t
drive_key_of(uint64_t key)
{
	return (hash_mix(key + 1));
}

static inline struct stored_body
entry_describe(const struct entry *entry, double now)
{
	return ((struct stored_body){
	    .key = drive_key_of(entry->key),
	    .body_bytes = entry->body_bytes,
	    .place = entry->shelf == SHELF_FLASH ? PLACE_FLASH : PLACE_RAM,
	    .idle_seconds = now - entry->used_at,
	    .rating = entry->rating,
	    .class_index = entry->class_index,
	    .was_hit = entry->was_hit,
	    .rests = entry->resting,
	    .needs_fetch = entry->resting,
	});
}

#endif
