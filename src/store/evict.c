/*
 * Eviction. From RAM, the body that earns least for its space goes first. When
 * a volume's objects take too much memory, the same rule picks the body on
 * flash that loses its objects and rests.
 *
 * Each shard has a pool of candidates. Keys fall evenly on the shards, so a
 * large pool is a fair sample of all. Small pools are compared with each other.
 */

#include "config.h"

#include <math.h>

#include "store/parts.h"

#include "core/eviction/ram.h"

#define LARGE_POOL_BODIES 32

/* An eviction takes the shard's lock twice, for up to so many bodies. */
#define MOST_VICTIMS 8

/* A body that refuses eviction is skipped so long, or till a reader closes. */
#define SPARED_SECONDS 0.5

/* RAM can turn over in seconds, so a hit there is noted this often at least. */
#define RAM_TOUCH_SECONDS 0.125

struct search {
	struct store *store;
	struct pool *pools;
	enum place place;
	double now;
	uint64_t kept_bytes; /* leave so many idle bytes in RAM */
};

struct victim {
	struct body *body;
	struct holder *holder;
	struct volume *volume;
	struct stored_body description;
	bool leaves;
};

struct stored_body
body_describe(const struct body *body, enum place place, double now)
{
	return ((struct stored_body){
	    .key = body->node.key,
	    .body_bytes = body_is_arriving(body) ?
		MAX(body_length(body), body->expected_bytes) :
		body_length(body),
	    .place = place,
	    .idle_seconds = fmax(0, now - PEEK(body->used_at)),
	    .rating = PEEK(body->rating),
	    .class_index = PEEK(body->class_index),
	    .was_hit = PEEK(body->was_hit_in_lap),
	});
}

float
body_worth(const struct body *body, enum place place, double now)
{
	struct stored_body description = body_describe(body, place, now);

	if (body->volume == NULL || body->state == BODY_ABORTED ||
	    body->state == BODY_DRAINED)
		return (0);
	return (body->volume->hooks.worth(body->volume->arg, &description));
}

static struct body *
body_of(const struct search *search, const struct eviction_entry *entry)
{
	return ((void *)((char *)entry -
	    (search->place == PLACE_RAM ? 0 :
					  offsetof(struct body, on_volume))));
}

/* INFINITY for a body that cannot leave now. */
static float
worth_of(void *arg, const struct eviction_entry *entry)
{
	const struct search *search = arg;
	const struct body *body = body_of(search, entry);

	__builtin_prefetch(entry->newer);
	if (search->place == PLACE_RAM && body->copy_bytes > 0)
		return (COPY_WORTH_SHARE *
		    body_worth(body, PLACE_RAM, search->now));
	if (body->references > (body->holders != NULL) ||
	    body->readers != NULL || search->now < PEEK(body->spared_until))
		return (INFINITY);
	return (body_worth(body, search->place, search->now));
}

/* Under the shard's lock. NULL if all that it looked at are in use. */
static struct eviction_entry *
find_cheapest(struct search *search, size_t shard, float *worth)
{
	struct eviction_queue *queue = &search->pools[shard].queue;
	struct eviction_entry *entry;

	if (queue->count < LARGE_POOL_BODIES)
		queue->cheap = 0; /* so all of it is looked at */
	entry = eviction_cheapest(queue, worth_of, search);
	*worth = entry != NULL ? worth_of(search, entry) : INFINITY;
	return (*worth < INFINITY ? entry : NULL);
}

/* Under the shard's lock, when a reader has left. */
void
evict_consider(struct body *body)
{
	_Atomic unsigned *shards = &body->shard->store->shards_to_look_at;
	unsigned bit = 1U << shard_number(body->shard);

	if (body->in_ram.pool == NULL || !ram_looks_first_at(body_length(body)))
		return;
	eviction_put_first(&body->in_ram.pool->queue, &body->in_ram.entry);
	if ((PEEK(*shards) & bit) == 0)
		*shards |= bit;
}

/* A shard that evict_consider() has marked, or else the largest pool. */
static size_t
choose_pool(const struct search *search)
{
	unsigned named = PEEK(search->store->shards_to_look_at);
	size_t largest = 0;

	if (search->place == PLACE_RAM && named != 0) {
		search->store->shards_to_look_at &= ~(named & -named);
		return (__builtin_ctz(named));
	}
	for (size_t i = 1; i < SHARDS; i++)
		if (PEEK(search->pools[i].count) >
		    PEEK(search->pools[largest].count))
			largest = i;
	return (largest);
}

/* Moves each pool's cheapest body to its front. SHARDS if all have none. */
static size_t
cheapest_pool(struct search *search)
{
	size_t cheapest = SHARDS;
	float least = INFINITY, worth;

	for (size_t i = 0; i < SHARDS; i++) {
		struct eviction_entry *entry;

		if (PEEK(search->pools[i].count) == 0)
			continue;
		shard_lock(&search->store->shards[i]);
		if ((entry = find_cheapest(search, i, &worth)) != NULL)
			eviction_put_first(&search->pools[i].queue, entry);
		shard_unlock(&search->store->shards[i]);
		if (worth < least) {
			least = worth;
			cheapest = i;
		}
	}
	return (cheapest);
}

/* Releases the shard's lock. */
static void
remove_victims(const struct search *search, struct shard *shard,
    struct victim *victims, unsigned count)
{
	shard_unlock(shard);
	if (count == 0)
		return;
	for (unsigned i = 0; i < count; i++)
		victims[i].leaves = victims[i].holder == NULL ||
		    search->store->hooks.end_object(
			victims[i].holder, 0, ENDING_EVICTED);
	shard_lock(shard);
	for (unsigned i = 0; i < count; i++) {
		if (victims[i].leaves && victims[i].holder != NULL)
			body_let_go(victims[i].holder);
		/* The body stays if anything else still refers to it. */
		victims[i].leaves &= victims[i].body->references == 1;
		body_end_asking(victims[i].body);
	}
	shard_unlock(shard);
	for (unsigned i = 0; i < count; i++) {
		struct volume *volume = victims[i].volume;

		if (!victims[i].leaves || volume == NULL)
			continue;
		if (search->place == PLACE_FLASH)
			TALLY(volume->report.evicted_for_memory, 1);
		else
			volume->hooks.evicted(
			    volume->arg, &victims[i].description);
	}
}

/* Tries one body or, in a large pool, enough for `ram_bytes`. False if none. */
static bool
evict_from_pool(struct search *search, size_t shard, uint64_t ram_bytes)
{
	struct victim victims[MOST_VICTIMS];
	struct eviction_entry *entry;
	uint64_t found_bytes = 0;
	unsigned found = 0, count = 0;
	float worth;

	shard_lock(&search->store->shards[shard]);
	while ((entry = find_cheapest(search, shard, &worth)) != NULL &&
	    TALLIED(search->store->idle_bytes) >= search->kept_bytes) {
		struct body *body = body_of(search, entry);

		found_bytes += body->ram_bytes;
		if (search->place == PLACE_RAM)
			PUBLISH(search->store->going_worth, worth);
		if (search->place == PLACE_RAM && body->copy_bytes > 0) {
			body_drop_copies(body);
		} else {
			victims[count++] =
			    (struct victim){body, body->holders, body->volume,
				body_describe(body, search->place, search->now),
				false};
			body_begin_asking(body);
			body->spared_until = search->now + SPARED_SECONDS;
			body_recount(body); /* it is idle no more */
		}
		if (++found == MOST_VICTIMS || found_bytes >= ram_bytes ||
		    search->pools[shard].queue.count < LARGE_POOL_BODIES)
			break;
	}
	remove_victims(search, &search->store->shards[shard], victims, count);
	return (found > 0);
}

/* False if there is no candidate. True even if the candidate refuses. */
static bool
evict(struct store *store, struct pool *pools, enum place place, uint64_t bytes,
    uint64_t kept)
{
	struct search search = {store, pools, place, store->hooks.now(), kept};
	size_t shard = choose_pool(&search);

	if (PEEK(pools[shard].count) >= LARGE_POOL_BODIES &&
	    evict_from_pool(&search, shard, bytes))
		return (true);
	if ((shard = cheapest_pool(&search)) == SHARDS)
		return (false);
	(void)evict_from_pool(&search, shard, 0);
	return (true);
}

bool
evict_from_ram(struct store *store, uint64_t bytes, uint64_t kept_bytes)
{
	return (TALLIED(store->idle_bytes) >= kept_bytes &&
	    evict(store, store->in_ram, PLACE_RAM, bytes, kept_bytes));
}

bool
evict_for_memory(struct volume *volume)
{
	return (evict(volume->store, volume->evictable, PLACE_FLASH, 0, 0));
}

void
body_touch(struct body *body, double every_seconds)
{
	double now = body->shard->store->hooks.now();

	if (!PEEK(body->was_hit))
		PUBLISH(body->was_hit, true);
	if (!PEEK(body->was_hit_in_lap))
		PUBLISH(body->was_hit_in_lap, true);
	if (body_home(body) != HOME_FLASH)
		every_seconds = MIN(every_seconds, RAM_TOUCH_SECONDS);
	if (now - PEEK(body->used_at) >= every_seconds)
		PUBLISH(body->used_at, now);
}

void
body_rate(struct body *body, struct rating rating)
{
	struct rating old = PEEK(body->rating);

	if (old.outlook != rating.outlook || old.placed != rating.placed ||
	    old.gain != rating.gain)
		PUBLISH(body->rating, rating);
}
