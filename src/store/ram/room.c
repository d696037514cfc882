/*
 * Keeps RAM within its limit, in three steps:
 *
 * 1. Evict idle bodies and copies, the least worth first. Downloads (bodies in
 *    use) pass the limit rather than evict the last eighth of RAM.
 * 2. Shed bodies in use: they drop the pieces that all their readers have had,
 *    and take no new readers.
 * 3. Make fills wait: see fill/pace.c.
 */

#include "config.h"

#include "store/parts.h"

#include "core/eviction/ram.h"

/* An eviction frees this part of RAM ahead, so that few misses need one. */
#define SLACK_RAM_PARTS 1024

/* These bound the work of one call. */
#define MOST_EVICTIONS 1024
#define MOST_SHED_IN_A_SHARD 4

/* Each tick multiplies going_worth by this, until an eviction sets it anew. */
#define FADING 0.75F

int64_t
store_download_room_bytes(const struct store *store)
{
	return ((int64_t)(downloads_share_bytes(ram_limit_bytes(store)) +
	    TALLIED(store->idle_bytes) - TALLIED(store->used_bytes)));
}

bool
ram_fits_download(const struct store *store, uint64_t bytes)
{
	return (ram_has_free(store, bytes) &&
	    store_download_room_bytes(store) >= (int64_t)bytes);
}

/* `idle_bytes` of the new bytes will be idle, so may evict the last eighth. */
static bool
evict_for(struct store *store, uint64_t bytes, uint64_t idle_bytes)
{
	uint64_t limit_bytes = ram_limit_bytes(store);
	uint64_t goal_bytes = limit_bytes - limit_bytes / SLACK_RAM_PARTS;
	uint64_t best_bytes = limit_bytes - downloads_share_bytes(limit_bytes);

	for (int i = 0; i < MOST_EVICTIONS && bytes <= limit_bytes; i++) {
		uint64_t wanted_bytes = TALLIED(store->used_bytes) + bytes;

		if (wanted_bytes <= limit_bytes ||
		    !evict_from_ram(store, wanted_bytes - goal_bytes,
			best_bytes - MIN(best_bytes, idle_bytes)))
			break;
	}
	return (ram_has_free(store, bytes));
}

bool
store_has_room(struct store *store, uint64_t bytes)
{
	return (evict_for(store, bytes, bytes));
}

void
body_set_awaited(struct body *body, bool is_awaited)
{
	if (atomic_exchange(&body->is_awaited, is_awaited) == is_awaited ||
	    body_is_arriving(body) || body->state == BODY_ON_FLASH)
		return;
	shard_lock(body->shard);
	PUBLISH(body->spared_until, 0);
	body_recount(body);
	shard_unlock(body->shard);
}

/* Whether any piece is only in RAM. Moves first_kept to the first such. */
bool
ram_has_only_copy(struct body *body)
{
	while (body->first_kept < body->piece_count &&
	    !piece_is_blank(body->pieces[body->first_kept]))
		body->first_kept++;
	return (body->first_kept < body->piece_count);
}

/* The pieces before this one are needed by no reader and no comparison. */
static uint32_t
first_needed_piece(const struct body *body, uint32_t spared_pieces)
{
	const struct fill *fill = body->fill;
	const struct body_reader *reader;
	uint64_t first = body->piece_count;

	if (body_is_arriving(body))
		first = fill->compared - MIN(fill->compared, spared_pieces);
	DL_FOREACH (body->readers, reader)
		first = MIN(first, reader->needed_offset / PIECE_BYTES);
	return ((uint32_t)first);
}

/*
 * Ends the body's one object, unless that has a user who is not a listed
 * reader. The count of readers cannot fall while the shard's lock is released,
 * as body_reader_close() waits for is_asked.
 */
static bool
close_to_newcomers(struct body *body)
{
	struct holder *holder = body->holders;
	const struct body_reader *reader;
	unsigned readers;
	bool closes;

	if (holder == NULL || holder->next != NULL)
		return (false);
	DL_COUNT(body->readers, reader, readers);
	body_begin_asking(body);
	shard_unlock(body->shard);
	closes =
	    body->shard->store->hooks.end_object(holder, readers, ENDING_SHED);
	shard_lock(body->shard);

	if (closes && body->fill != NULL)
		body->fill->gave_up = true;
	if (closes)
		body_set_state(body,
		    body_is_arriving(body) ? BODY_DRAINING : BODY_DRAINED);
	if (closes && body->readers == NULL && !body_is_arriving(body))
		body_let_go(holder);
	body_end_asking(body);
	return (closes);
}

/*
 * Drops the pieces that every reader has had, except a fill's newest
 * `spared_pieces`, which may yet be granted. False if the object cannot be
 * ended. It may release the lock, so the caller must have a reference.
 */
bool
ram_shed(struct body *body, uint32_t spared_pieces)
{
	uint32_t end;

	if (body->is_asked || !ram_has_only_copy(body) ||
	    body->first_kept >= first_needed_piece(body, spared_pieces))
		return (true);
	if (!body_is_closed(body) && !close_to_newcomers(body))
		return (false);
	end = first_needed_piece(body, spared_pieces);
	for (; body->first_kept < end; body->first_kept++)
		if (piece_is_blank(body->pieces[body->first_kept]))
			piece_free(&body->pieces[body->first_kept]);
	if (!ram_has_only_copy(body))
		pace_end_overdraft(body);
	body_recount(body);
	return (true);
}

static void
shed_next(struct eviction_queue *queue, const struct body *asking)
{
	struct body *body = (struct body *)eviction_victim(queue);

	eviction_touch(queue, &body->in_ram.entry);
	body->references++;
	body_recount(body); /* it may no longer be spared */
	if (body != asking && body->idle_bytes < body->ram_bytes)
		(void)ram_shed(body, 1);
	body_release(body);
}

/* Evicts, then sheds bodies other than `asking`. True if the bytes fit. */
bool
ram_make_room(struct store *store, uint64_t bytes, const struct body *asking)
{
	(void)evict_for(store, bytes, 0);
	for (int i = 0; i < SHARDS && !ram_fits_download(store, bytes); i++) {
		struct pool *pool = &store->in_ram[i];
		size_t tries = MIN(PEEK(pool->count), MOST_SHED_IN_A_SHARD);

		if (tries == 0)
			continue;
		shard_lock(&store->shards[i]);
		while (tries-- > 0 && pool->queue.count > 0 &&
		    !ram_fits_download(store, bytes))
			shed_next(&pool->queue, asking);
		shard_unlock(&store->shards[i]);
	}
	return (ram_has_free(store, bytes));
}

void
store_tick(struct store *store)
{
	PUBLISH(store->going_worth, FADING * PEEK(store->going_worth));
	(void)ram_make_room(store, 0, NULL);
}
