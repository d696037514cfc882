#include "config.h"

#include "core/model/log.h"

#include "core/model/cache.h"

static struct entry *
entry_at(struct eviction_entry *link)
{
	return ((void *)((char *)link - offsetof(struct entry, in_log)));
}

struct entry *
log_oldest(const struct log *log)
{
	struct eviction_entry *link = eviction_victim(&log->bodies);

	return (link != NULL ? entry_at(link) : NULL);
}

static uint64_t
lap_bytes_of(const struct cache *cache)
{
	return ((uint64_t)cache->whole[SHELF_FLASH].bytes);
}

/* The drive gets each page once, when the head enters it. */
static void
advance_head(struct cache *cache, uint64_t bytes)
{
	uint64_t from = footprint_round_up(cache->log.head);
	uint64_t to = footprint_round_up(cache->log.head += bytes);
	uint64_t lap_bytes = footprint_round_up(lap_bytes_of(cache));

	while (cache->ssd != NULL && from != to) {
		uint64_t offset = from % lap_bytes;
		uint64_t length = MIN(to - from, lap_bytes - offset);

		ssd_write(cache->ssd, offset, length);
		from += length;
	}
}

void
log_append(struct cache *cache, struct entry *entry)
{
	struct log *log = &cache->log;

	entry->log_position = log->head;
	entry->was_hit = false;
	eviction_add(&log->bodies, &entry->in_log);
	advance_head(cache, footprint_of(entry->body_bytes));
	backlog_add(&log->backlog, entry->body_bytes,
	    pieces_of(entry->body_bytes), cache->now);
}

/* False if it is not worth another lap. */
static bool
carry(struct cache *cache, struct entry *entry)
{
	struct stored_body body = cache_describe(cache, entry);
	uint64_t bytes = footprint_of(entry->body_bytes);
	struct log *log = &cache->log;

	if (cache->drive == NULL ||
	    !drive_carries(cache->drive, &body, cache->now) ||
	    drive_claim_carry(cache->drive, entry->class_index, bytes,
		cache->now) != REASON_ADMITTED)
		return (false);
	drive_settle(cache->drive, bytes, bytes, cache->now);
	log->extras.carried_bytes += (double)bytes;
	log->carried_bytes[entry->class_index] += (double)bytes;
	eviction_remove(&log->bodies, &entry->in_log);
	log_append(cache, entry);
	return (true);
}

/* Like the store, it stops carrying once a whole lap has made no room. */
void
log_make_room(struct cache *cache, uint64_t bytes)
{
	struct log *log = &cache->log;
	uint64_t lap_bytes = lap_bytes_of(cache), start = log->head;
	struct entry *oldest;

	while ((oldest = log_oldest(log)) != NULL &&
	    log->head + bytes - oldest->log_position > lap_bytes) {
		__builtin_prefetch(oldest->in_log.newer);
		if (log->head - start + bytes > lap_bytes ||
		    !carry(cache, oldest))
			cache_evict(cache, oldest);
	}
}

/* What it takes to end on a block, if that may be spent. */
static uint64_t
aligning_bytes(struct cache *cache, uint64_t padding_bytes)
{
	uint64_t bytes = -(cache->log.head + padding_bytes) % WRITE_BLOCK_BYTES;

	return (cache->size_bytes >= LEAST_ALIGNED_STORE_BYTES &&
		    drive_may_align(cache->drive, bytes, cache->now) ?
		bytes :
		0);
}

/* With no credit for its padding, the batch waits, and may grow. */
void
log_write_due_batch(struct cache *cache)
{
	struct log *log = &cache->log;
	uint64_t bytes;

	if (backlog_fills_batch(&log->backlog, cache->size_bytes))
		log->backlog = (struct backlog){0};
	if (cache->drive == NULL ||
	    !backlog_has_waited(&log->backlog, cache->now))
		return;
	bytes = backlog_padding_bytes(&log->backlog);
	if (!drive_may_pad(cache->drive, bytes, cache->now))
		return;
	bytes += aligning_bytes(cache, bytes);
	if (drive_claim_overhead(cache->drive, bytes, cache->now) !=
	    REASON_ADMITTED)
		return;
	drive_settle(cache->drive, bytes, bytes, cache->now);
	log->extras.padding_bytes += (double)bytes;
	log_make_room(cache, bytes);
	advance_head(cache, bytes);
	log->backlog = (struct backlog){0};
}

void
log_halve(struct log *log)
{
	for (struct eviction_entry *link = log->bodies.ends.newer;
	     link != &log->bodies.ends; link = link->newer)
		entry_at(link)->log_position +=
		    (log->head - entry_at(link)->log_position) / 2;
}
