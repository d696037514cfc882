/*
 * Keeps RAM within its limit. Idle bodies and copies go first, by their worth,
 * but for the best of them, which downloads leave alone.
 * Then bodies that are in use are shed: they drop what all their readers have
 * had, and take no new readers. If that is not enough, fills wait: see pace.c.
 */

#include "config.h"

#include "store/parts.h"

#include "core/eviction/ram.h"

/* An eviction frees this part of RAM ahead, so that few misses need one. */
#define SLACK_RAM_PARTS 1024

/* These bound the work of one call. */
#define MOST_EVICTIONS 1024
#define MOST_SHED_IN_A_SHARD 4

/* With no eviction to renew it, the going worth fades so much at each tick. */
#define FADING 0.75F

bool
store_has_room(struct store *store, uint64_t bytes)
{
	uint64_t limit_bytes = ram_limit_bytes(store);

	for (int i = 0; i < MOST_EVICTIONS && bytes <= limit_bytes; i++) {
		uint64_t wanted_bytes = TALLIED(store->used_bytes) + bytes;

		if (wanted_bytes <= limit_bytes ||
		    !evict_from_ram(store,
			wanted_bytes - limit_bytes +
			    limit_bytes / SLACK_RAM_PARTS))
			break;
	}
	return (ram_has_free(store, bytes));
}

/* Whether RAM has the only copy of a piece. If so, that is the first kept. */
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

static bool
has_pieces_to_shed(struct body *body, uint32_t spared_pieces)
{
	return (ram_has_only_copy(body) &&
	    body->first_kept < first_needed_piece(body, spared_pieces));
}

/*
 * Ends its object, unless that has a user who is not among the readers. No
 * reader leaves while the body is asked, so their count holds.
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
 * Drops what every reader has had, but for a fill's newest pieces: those may
 * yet be granted. False if a user that is not reading stands in the way. It may
 * release the lock, so the caller must have a reference to the body.
 */
bool
ram_shed(struct body *body, uint32_t spared_pieces)
{
	uint32_t end;

	if (body->is_asked || !has_pieces_to_shed(body, spared_pieces))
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

typedef bool room_test(const struct store *, uint64_t bytes);

static void
shed_in_shard(struct shard *shard, room_test *has_room, uint64_t bytes,
    const struct body *asking)
{
	struct store *store = shard->store;
	struct eviction_queue *queue =
	    &store->in_ram[shard_number(shard)].queue;

	shard_lock(shard);
	for (size_t tries = MIN(queue->count, MOST_SHED_IN_A_SHARD);
	     tries > 0 && queue->count > 0 && !has_room(store, bytes);
	     tries--) {
		struct body *body = (struct body *)eviction_victim(queue);

		eviction_touch(queue, &body->in_ram.entry);
		if (body == asking ||
		    (body->readers == NULL && !body_is_arriving(body)))
			continue;
		body->references++;
		(void)ram_shed(body, 1);
		body_release(body);
	}
	shard_unlock(shard);
}

/* The body that is asking for the room, if any, is not shed. */
static bool
shed_until(struct store *store, room_test *has_room, uint64_t bytes,
    const struct body *asking)
{
	for (size_t i = 0; i < SHARDS && !has_room(store, bytes); i++)
		if (PEEK(store->in_ram[i].count) > 0)
			shed_in_shard(
			    &store->shards[i], has_room, bytes, asking);
	return (has_room(store, bytes));
}

bool
ram_make_room(struct store *store, uint64_t bytes, const struct body *asking)
{
	return (store_has_room(store, bytes) ||
	    shed_until(store, ram_has_free, bytes, asking));
}

bool
ram_is_open_to_downloads(const struct store *store, uint64_t bytes)
{
	return ((double)(TALLIED(store->download_bytes) + bytes) <=
	    DOWNLOADS_RAM_SHARE * (double)ram_limit_bytes(store));
}

/* Once downloads have their share, they get room only from each other. */
bool
ram_make_room_for_download(struct body *body, uint64_t bytes)
{
	struct store *store = body->shard->store;

	return (shed_until(store, ram_is_open_to_downloads, bytes, body) &&
	    ram_make_room(store, bytes, body));
}

void
store_tick(struct store *store)
{
	PUBLISH(store->going_worth, FADING * PEEK(store->going_worth));
	(void)ram_make_room(store, 0, NULL);
}
