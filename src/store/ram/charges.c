/* Charges a body to RAM, the RAM tier, its volume's memory and its pins. */

#include "config.h"

#include "store/parts.h"

/* Its structures, and its objects' headers. */
static uint64_t
overhead_bytes(const struct body *body)
{
	uint64_t bytes = sizeof *body +
	    body->piece_room * sizeof(struct piece *) +
	    body->live_pieces * (sizeof(struct piece) + sizeof(struct record)) +
	    (body->label != NULL ? body->label->capacity : 0);
	const struct holder *holder;

	LL_FOREACH (body->holders, holder)
		bytes += PEEK(holder->memory_bytes);
	return (bytes);
}

static void
set_pool(struct body *body, struct pool_link *link, struct pool *pools)
{
	struct pool *pool =
	    pools != NULL ? &pools[shard_number(body->shard)] : NULL;

	if (pool == link->pool)
		return;
	assert(holds_shard(body->shard));
	if (link->pool != NULL) {
		eviction_remove(&link->pool->queue, &link->entry);
		PUBLISH(link->pool->count, link->pool->queue.count);
	}
	if (pool != NULL) {
		eviction_add(&pool->queue, &link->entry);
		PUBLISH(pool->count, pool->queue.count);
	}
	link->pool = pool;
}

static void
charge(struct body *body, uint64_t ram_bytes, uint32_t volume_memory_bytes)
{
	struct store *store = body->shard->store;
	uint64_t tier_bytes = PEEK(body->in_tier) ? ram_bytes : 0;
	bool is_in_use = body_is_arriving(body) || body->readers != NULL ||
	    body->pending_pieces > 0 || PEEK(body->is_awaited) ||
	    PEEK(body->spared_until) > 0;
	uint64_t idle_bytes = is_in_use ? body->copy_bytes : ram_bytes;

	if (ram_bytes != body->ram_bytes)
		TALLY(store->used_bytes, ram_bytes - body->ram_bytes);
	if (idle_bytes != body->idle_bytes)
		TALLY(store->idle_bytes, idle_bytes - body->idle_bytes);
	if (tier_bytes != body->tier_bytes) {
		TALLY(store->tier_bytes, tier_bytes - body->tier_bytes);
		TALLY(store->tier_bodies,
		    (tier_bytes > 0) - (body->tier_bytes > 0));
	}
	if (volume_memory_bytes != body->volume_memory_bytes)
		TALLY(body->volume->report.memory_bytes,
		    (uint64_t)volume_memory_bytes - body->volume_memory_bytes);
	body->idle_bytes = idle_bytes;
	body->ram_bytes = ram_bytes;
	body->tier_bytes = tier_bytes;
	body->volume_memory_bytes = volume_memory_bytes;
}

/*
 * Call this after a change to a body's state, pieces, holders or readers. Its
 * chunks count against RAM. Its overhead does too, or against the volume's
 * memory if its home is flash.
 *
 * Until a fill has sealed a piece, its body is in no pool. So no evicting
 * thread can reach it, and the filling thread needs no shard's lock.
 */
void
body_recount(struct body *body)
{
	bool is_alone = body->state == BODY_FILLING && body->fill->sealed == 0;
	bool off_ram =
	    body->state == BODY_NONE || body_home(body) == HOME_FLASH;
	uint64_t overhead = body->state == BODY_NONE ? 0 : overhead_bytes(body);

	assert(is_alone || holds_shard(body->shard));
	charge(body, body->chunk_bytes + (off_ram ? 0 : overhead),
	    off_ram ? overhead : 0);
	set_pool(body, &body->in_ram,
	    (off_ram ? body->copy_bytes > 0 : !is_alone) ?
		body->shard->store->in_ram :
		NULL);
	set_pool(body, &body->on_volume,
	    body->state == BODY_ON_FLASH && body->pinned_bytes == 0 ?
		body->volume->evictable :
		NULL);
}

/* False if it is too large for the tier. */
bool
body_enter_tier(struct body *body, uint64_t body_bytes)
{
	uint64_t limit_bytes = PEEK(body->shard->store->tier_limit_bytes);

	PUBLISH(body->in_tier,
	    limit_bytes > 0 &&
		(double)body_bytes <= RAM_LARGEST_SHARE * (double)limit_bytes);
	body_recount(body);
	return (PEEK(body->in_tier));
}

bool
body_move_to_ram(struct body *body)
{
	bool moves;

	shard_lock(body->shard);
	moves = body->state == BODY_IN_RAM && body->volume != NULL &&
	    !PEEK(body->in_tier) && body_enter_tier(body, body->length);
	shard_unlock(body->shard);
	return (moves);
}

/* A pin costs the body's share of the volume's space or memory, the larger. */
static uint64_t
pin_bytes_of(const struct body *body)
{
	return (MAX(footprint_of(body->length),
	    (uint64_t)((double)overhead_bytes(body) *
		(double)body->volume->size_bytes /
		(double)(body->volume->memory_limit_bytes + 1))));
}

/* It is pinned only if its class and the log have room. The caller recounts. */
void
body_set_pinned(struct body *body, bool wanted)
{
	struct volume *volume = body->volume;
	unsigned class = body->class_index;
	uint64_t bytes;

	wanted = wanted && (PEEK(volume->pinned_classes) >> class & 1) != 0;
	if (wanted == (body->pinned_bytes > 0))
		return;
	volume_lock(volume);
	bytes = wanted ? pin_bytes_of(body) : 0;
	if (wanted &&
	    (TALLIED(volume->report.pinned_bytes[class]) + bytes >=
		    volume->pin_limit_bytes[class] ||
		!volume_can_hold(volume, body->length)))
		return;
	TALLY(volume->report.pinned_bytes[class], bytes - body->pinned_bytes);
	volume->all_pinned_bytes += bytes - body->pinned_bytes;
	body->pinned_bytes = bytes;
}

bool
body_is_pinned(struct body *body)
{
	bool pinned;

	shard_lock(body->shard);
	pinned = body->pinned_bytes > 0;
	shard_unlock(body->shard);
	return (pinned);
}
