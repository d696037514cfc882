#include "config.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <utlist.h>

#include "core/model/cache.h"

#include "core/eviction/ram.h"

#define FIRST_BUCKETS 1024
#define ENTRIES_PER_BLOCK 4096

struct entry_block {
	struct entry_block *next;
	size_t used;
	struct entry entries[ENTRIES_PER_BLOCK];
};

uint64_t
cache_footprint(const struct cache *cache, uint64_t body_bytes)
{
	return (cache->has_store ? footprint_of(body_bytes) :
				   stock_footprint_of(body_bytes));
}

static bool
is_log(const struct cache *cache, enum shelf shelf)
{
	return (shelf == SHELF_FLASH && cache->has_store);
}

static struct resources
needs_of(const struct cache *cache, enum shelf shelf, uint64_t body_bytes,
    bool resting)
{
	if (is_log(cache, shelf))
		return ((struct resources){.memory_bytes = resting ?
			RESTING_OVERHEAD_BYTES *
			    (int64_t)pieces_of(body_bytes) :
			RAM_OVERHEAD_BYTES});
	return ((struct resources){.bytes = (int64_t)(shelf == SHELF_FLASH ?
					   stock_footprint_of(body_bytes) :
					   body_bytes + RAM_OVERHEAD_BYTES)});
}

static bool
covers(const struct resources *room, struct resources needs)
{
	return (needs.bytes <= room->bytes &&
	    needs.memory_bytes <= room->memory_bytes);
}

static void
add_resources(struct resources *to, struct resources more, int sign)
{
	to->bytes += sign * more.bytes;
	to->memory_bytes += sign * more.memory_bytes;
}

bool
cache_init(struct cache *cache, bool has_store, struct drive *drive,
    struct ssd *ssd, const struct settings *settings)
{
	*cache = (struct cache){
	    .has_store = has_store,
	    .drive = drive,
	    .log = {.drive = drive, .ssd = ssd},
	    .buckets =
		(struct entry **)calloc(FIRST_BUCKETS, sizeof(struct entry *)),
	    .bucket_mask = FIRST_BUCKETS - 1,
	};
	for (int shelf = 0; shelf < SHELVES; shelf++)
		eviction_init(&cache->queues[shelf]);
	eviction_init(&cache->log.bodies);
	cache_resize(cache, settings);
	return (cache->buckets != NULL &&
	    (has_store || ssd == NULL ||
		file_space_init(
		    &cache->file_space, ssd, (uint64_t)settings->size_bytes)));
}

void
cache_release(struct cache *cache)
{
	struct entry_block *block, *next;

	LL_FOREACH_SAFE(cache->blocks, block, next)
	free(block);
	free((void *)cache->buckets);
	free(cache->endings.heap);
	file_space_release(&cache->file_space);
}

bool
cache_can_hold(const struct cache *cache, enum shelf shelf, uint64_t body_bytes)
{
	const struct resources *whole = &cache->whole[shelf];

	/* The first test keeps the second from overflowing. */
	return (body_bytes < (uint64_t)whole->bytes &&
	    covers(whole, needs_of(cache, shelf, body_bytes, false)) &&
	    (!is_log(cache, shelf) ||
		footprint_of(body_bytes) <= (uint64_t)whole->bytes));
}

static void
give_back(struct cache *cache, const struct entry *entry, int sign)
{
	add_resources(&cache->left[entry->shelf],
	    needs_of(cache, entry->shelf, entry->body_bytes, entry->resting),
	    sign);
	if (is_log(cache, entry->shelf) && !entry->resting)
		cache->log.live_bytes -=
		    sign * (int64_t)footprint_of(entry->body_bytes);
}

static void
leave_shelf(struct cache *cache, struct entry *entry)
{
	give_back(cache, entry, 1);
	if (!entry->resting)
		eviction_remove(&cache->queues[entry->shelf], &entry->in_line);
	if (is_log(cache, entry->shelf))
		eviction_remove(&cache->log.bodies, &entry->in_log);
	else if (entry->shelf == SHELF_FLASH)
		file_space_free(&cache->file_space, entry->file_pages);
}

void
cache_discard(struct cache *cache, struct entry *entry)
{
	leave_shelf(cache, entry);
	endings_cancel(&cache->endings, entry);
	LL_DELETE(cache->buckets[entry->key & cache->bucket_mask], entry);
	LL_PREPEND(cache->spare, entry);
	cache->count--;
}

static float
worth_of(void *arg, const struct eviction_entry *entry)
{
	const struct cache *cache = arg;
	struct stored_body body =
	    entry_describe((const struct entry *)entry, cache->now);

	__builtin_prefetch(entry->newer);
	return (drive_worth(cache->drive, &body));
}

static void
evict_entry(struct cache *cache, struct entry *victim)
{
	if (cache->drive != NULL) {
		struct stored_body body = entry_describe(victim, cache->now);

		if (victim->shelf == SHELF_RAM)
			cache->going_worth = drive_worth(cache->drive, &body);
		drive_evicted(cache->drive, &body, cache->now);
	}
	cache_discard(cache, victim);
}

static void
lay_to_rest(struct cache *cache, struct entry *entry)
{
	endings_cancel(&cache->endings, entry);
	eviction_remove(&cache->queues[SHELF_FLASH], &entry->in_line);
	give_back(cache, entry, 1);
	entry->resting = true;
	give_back(cache, entry, -1);
}

/* Here the log can be short only of memory, which its objects give up first. */
static void
evict(struct cache *cache, enum shelf shelf)
{
	struct eviction_queue *queue = &cache->queues[shelf];
	struct entry *victim = (struct entry *)(cache->drive != NULL ?
		eviction_cheapest(queue, worth_of, cache) :
		eviction_victim(queue));

	if (!is_log(cache, shelf))
		evict_entry(cache, victim);
	else if (victim != NULL)
		lay_to_rest(cache, victim);
	else
		evict_entry(cache, log_oldest(&cache->log));
}

static void
make_room_in_log(struct cache *cache, uint64_t bytes)
{
	uint64_t start = cache->log.head;
	struct entry *victim;

	while ((victim = log_next_drop(
		    &cache->log, bytes, start, cache->now)) != NULL)
		evict_entry(cache, victim);
}

/* With only the backlog in it, RAM may stay too full until the next batch. */
static bool
can_evict(const struct cache *cache, enum shelf shelf)
{
	return (shelf != SHELF_RAM || cache->queues[shelf].count > 0);
}

static void
make_room(struct cache *cache, enum shelf shelf, struct resources needs)
{
	while (!covers(&cache->left[shelf], needs) && can_evict(cache, shelf))
		evict(cache, shelf);
}

/* False if the newcomer is not worth what it would push out. */
static bool
make_room_in_ram(struct cache *cache, const struct entry *newcomer)
{
	const struct resources *left = &cache->left[SHELF_RAM];
	struct resources needs =
	    needs_of(cache, SHELF_RAM, newcomer->body_bytes, false);
	struct stored_body body = entry_describe(newcomer, cache->now);

	while (!covers(left, needs)) {
		if (!can_evict(cache, SHELF_RAM))
			return (false);
		if (cache->drive != NULL &&
		    !ram_may_displace(left->bytes,
			cache->whole[SHELF_RAM].bytes,
			drive_worth(cache->drive, &body), cache->going_worth))
			return (false);
		evict(cache, SHELF_RAM);
	}
	return (true);
}

void
cache_resize(struct cache *cache, const struct settings *settings)
{
	uint64_t size_bytes = (uint64_t)settings->size_bytes;
	struct resources whole[SHELVES] = {
	    [SHELF_FLASH] = {.bytes = (int64_t)size_bytes},
	    [SHELF_RAM] = {.bytes = (int64_t)settings->ram_bytes},
	};

	cache->log.size_bytes = size_bytes;
	if (cache->has_store) {
		whole[SHELF_FLASH] = (struct resources){
		    .bytes = (int64_t)usable_bytes_of(size_bytes),
		    .memory_bytes = (int64_t)settings->object_memory_bytes,
		};
		whole[SHELF_RAM].bytes += (int64_t)settings->buffer_bytes;
	}
	for (int room = 0; room < SHELVES; room++) {
		add_resources(&cache->left[room], cache->whole[room], -1);
		add_resources(&cache->left[room], whole[room], 1);
		cache->whole[room] = whole[room];
		make_room(cache, room, (struct resources){0});
	}
	make_room_in_log(cache, 0);
}

/* It becomes an object on its shelf. */
static void
take_up(struct cache *cache, struct entry *entry)
{
	entry->resting = false;
	entry->used_at = cache->now;
	give_back(cache, entry, -1);
	eviction_add(&cache->queues[entry->shelf], &entry->in_line);
}

static void
enter_shelf(struct cache *cache, struct entry *entry, enum shelf shelf)
{
	struct resources needs =
	    needs_of(cache, shelf, entry->body_bytes, false);

	/* What the head drops may free the memory too. */
	if (is_log(cache, shelf))
		make_room_in_log(cache, footprint_of(entry->body_bytes));
	make_room(cache, shelf, needs);
	entry->shelf = shelf;
	if (is_log(cache, shelf))
		log_append(&cache->log, entry, cache->now);
	else if (shelf == SHELF_FLASH)
		entry->file_pages =
		    file_space_write(&cache->file_space, (uint64_t)needs.bytes);
	take_up(cache, entry);
}

/* With no memory for more, the chains grow longer. */
static void
double_buckets(struct cache *cache)
{
	size_t mask = 2 * cache->bucket_mask + 1;
	struct entry **buckets =
	    (struct entry **)calloc(mask + 1, sizeof(struct entry *));

	if (buckets == NULL)
		return;
	for (size_t i = 0; i <= cache->bucket_mask; i++)
		for (struct entry *entry;
		     (entry = cache->buckets[i]) != NULL;) {
			cache->buckets[i] = entry->next;
			LL_PREPEND(buckets[entry->key & mask], entry);
		}
	free((void *)cache->buckets);
	cache->buckets = buckets;
	cache->bucket_mask = mask;
}

static struct entry *
take_entry(struct cache *cache)
{
	struct entry_block *block = cache->blocks;
	struct entry *entry = cache->spare;

	if (entry != NULL) {
		cache->spare = entry->next;
		return (entry);
	}
	if (block == NULL || block->used == ENTRIES_PER_BLOCK) {
		if ((block = calloc(1, sizeof *block)) == NULL)
			return (NULL);
		LL_PREPEND(cache->blocks, block);
	}
	return (&block->entries[block->used++]);
}

struct entry *
cache_insert(struct cache *cache, enum shelf shelf, uint64_t key,
    uint64_t body_bytes, struct rating rating)
{
	struct entry newcomer = {.key = key,
	    .body_bytes = body_bytes,
	    .used_at = cache->now,
	    .rating = rating,
	    .shelf = shelf};
	struct entry *entry;

	if (shelf == SHELF_RAM && !make_room_in_ram(cache, &newcomer))
		return (NULL);
	entry = take_entry(cache);
	cache->out_of_memory |= entry == NULL;
	if (entry == NULL)
		return (NULL);
	*entry = newcomer;
	enter_shelf(cache, entry, shelf);
	if (shelf == SHELF_RAM && cache->drive != NULL &&
	    ram_looks_first_at(body_bytes))
		eviction_put_first(&cache->queues[shelf], &entry->in_line);
	if (++cache->count > cache->bucket_mask / 2)
		double_buckets(cache);
	LL_PREPEND(cache->buckets[key & cache->bucket_mask], entry);
	return (entry);
}

void
cache_move(struct cache *cache, struct entry *entry, enum shelf shelf)
{
	leave_shelf(cache, entry);
	enter_shelf(cache, entry, shelf);
}

void
cache_renew(struct cache *cache, struct entry *entry, double ends_at)
{
	bool was_resting = entry->resting;

	if (was_resting) {
		give_back(cache, entry, 1);
		take_up(cache, entry);
	}
	cache->out_of_memory |= !endings_set(&cache->endings, entry, ends_at);
	if (was_resting)
		make_room(cache, SHELF_FLASH, (struct resources){0});
}

void
cache_touch(struct cache *cache, struct entry *entry)
{
	entry->used_at = cache->now;
	entry->was_hit = true;
	if (cache->drive == NULL && !entry->resting)
		eviction_touch(&cache->queues[entry->shelf], &entry->in_line);
}

void
cache_thin_out(struct cache *cache, uint64_t unwanted_bits)
{
	struct entry *entry, *next;

	for (size_t i = 0; i <= cache->bucket_mask; i++)
		LL_FOREACH_SAFE(cache->buckets[i], entry, next)
	if ((entry->key & unwanted_bits) != 0)
		cache_discard(cache, entry);
	log_halve(&cache->log);
}

void
cache_halve_bodies(struct cache *cache, uint64_t above_bytes)
{
	assert(!cache->has_store && cache->log.ssd == NULL);
	for (size_t i = 0; i <= cache->bucket_mask; i++)
		for (struct entry *entry = cache->buckets[i]; entry != NULL;
		     entry = entry->next) {
			if (entry->body_bytes <= above_bytes)
				continue;
			give_back(cache, entry, 1);
			entry->body_bytes /= 2;
			give_back(cache, entry, -1);
		}
}

/* Bodies that wait for their batch take RAM from the others. */
static void
count_backlog(struct cache *cache)
{
	const struct backlog *backlog = &cache->log.backlog;
	int64_t bytes =
	    (int64_t)(backlog->bytes + backlog->pieces * RAM_OVERHEAD_BYTES);

	cache->left[SHELF_RAM].bytes -= bytes - cache->backlog_bytes;
	cache->backlog_bytes = bytes;
	make_room(cache, SHELF_RAM, (struct resources){0});
}

void
cache_advance(struct cache *cache, double now)
{
	struct entry *entry;
	uint64_t padding_bytes;

	cache->now = now;
	while ((entry = endings_due(&cache->endings, now)) != NULL)
		if (is_log(cache, entry->shelf))
			lay_to_rest(cache, entry);
		else
			cache_discard(cache, entry);
	if (log_pays_for_batch(&cache->log, now, &padding_bytes)) {
		make_room_in_log(cache, padding_bytes);
		log_end_batch(&cache->log, padding_bytes);
	}
	count_backlog(cache);
}
