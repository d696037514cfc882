/*
 * Filling a body. A small new body takes its shard's lock only twice: in
 * body_begin() and in body_finish().
 */

#include "config.h"

#include <string.h>

#include "store/parts.h"

/* A first piece that turns out too small grows by this factor. */
#define GROWTH 4

/* The last chunk is trimmed if its unused space is over this part of it. */
#define WASTE_PARTS 8

/* Whether only the filling thread can reach its pieces, so needs no lock. */
static bool
is_alone(const struct body *body)
{
	const struct fill *fill = body->fill;

	assert(body_is_arriving(body));
	return (fill->sealed == 0 && !fill->has_precedent);
}

static void
find_precedent(struct body *body, struct precedent *precedent)
{
	struct volume *volume = body->volume;
	struct body_name name = name_of_record(&body->node);
	const struct body *last = body_find(volume, name, NUMBER_OF_BODY);

	precedent->is_held = last != NULL && last->holders != NULL;
	precedent->body_bytes = index_body_bytes(volume, name);
	precedent->on_flash = last != NULL ? body_home(last) == HOME_FLASH :
					     precedent->body_bytes > 0;
	precedent->on_flash &= volume_is_readable(volume);
	body->fill->has_precedent =
	    precedent->on_flash || precedent->body_bytes > 0;
	precedent->is_filling = body_find(volume, name, NUMBER_OF_FILL) != NULL;
	body->node.number = NUMBER_OF_FILL;
	if (!precedent->is_filling)
		index_add(volume, &body->node);
}

struct body *
body_begin(struct store *store, struct volume *volume, struct body_name name,
    struct precedent *precedent)
{
	struct fill *fill = allocate(sizeof *fill);
	struct body *body = fill != NULL ? body_new(store, volume, name) : NULL;

	*precedent = (struct precedent){0};
	if (body == NULL) {
		discard(fill);
		return (NULL);
	}
	pthread_cond_init(&fill->progress, NULL);
	fill->begun_at = PEEK(body->used_at);
	body->fill = fill;
	body->references = 1;
	/* With no volume it has no name, and any shard will do. */
	if (volume == NULL)
		body->shard = shard_of(store, (uintptr_t)body);

	shard_lock(body->shard);
	body_set_state(body, BODY_FILLING);
	if (volume != NULL)
		find_precedent(body, precedent);
	shard_unlock(body->shard);
	return (body);
}

void
body_start(
    struct body *body, struct holder *holder, const struct body_plan *plan)
{
	struct fill *fill = body->fill;

	assert(body->state == BODY_FILLING && body->piece_count == 0);
	/* An evicting thread may still be detaching a reused holder. */
	holder_leave(body->shard->store, holder);
	fill->plan = *plan;
	body->expected_bytes = plan->expected_bytes;
	PUBLISH(body->class_index, (uint8_t)plan->class_index);
	fill->plan.off_flash |= body->volume == NULL;
	fill->gave_up = fill->plan.off_flash;
	body_hold(body, holder);
	if (plan->to_ram && plan->expected_bytes > 0)
		(void)body_enter_tier(body, plan->expected_bytes);
	body_recount(body);
	(void)store_has_room(body->shard->store, 0);
}

/* The filling thread alone writes to the piece that is not sealed. */
static struct piece *
open_piece(const struct body *body)
{
	return (body->piece_count > body->fill->sealed ?
		body->pieces[body->piece_count - 1] :
		NULL);
}

static struct chunk *
copy_of(const struct piece *piece, size_t capacity)
{
	struct chunk *chunk = chunk_new(capacity);

	if (chunk != NULL)
		memcpy(chunk->bytes, piece->chunk->bytes, piece->length);
	return (chunk);
}

static enum room
grow_piece(struct body *body, struct piece *piece, size_t likely_bytes)
{
	size_t capacity = MIN(PIECE_BYTES,
	    MAX(GROWTH * (size_t)piece->length, piece->length + likely_bytes));
	struct chunk *chunk;

	(void)ram_make_room(body->shard->store, capacity - piece->length, body);
	if ((chunk = copy_of(piece, capacity)) == NULL)
		return (ROOM_NO_MEMORY);
	shard_lock(body->shard);
	piece_set_chunk(piece, chunk);
	body_recount(body);
	shard_unlock(body->shard);
	return (ROOM_GIVEN);
}

static size_t
first_capacity(const struct body *body, size_t likely_bytes)
{
	if (body->expected_bytes > body->length)
		return (MIN(body->expected_bytes - body->length, PIECE_BYTES));
	return (body->piece_count > 0 ? PIECE_BYTES :
					MIN(MAX(likely_bytes, 1), PIECE_BYTES));
}

/* No lock: readers look for the piece only after body_extend(). */
static enum room
add_first_piece(struct body *body, size_t capacity)
{
	struct piece *piece;

	body->fill->was_short =
	    !ram_make_room(body->shard->store, capacity, body);
	if ((piece = piece_new(capacity)) == NULL)
		return (ROOM_NO_MEMORY);
	piece_join(piece, body, NULL);
	body_recount(body);
	return (ROOM_GIVEN);
}

static enum room
add_piece(struct body *body, size_t capacity)
{
	struct piece *piece;
	bool is_unwanted;

	if (body->piece_count == 0)
		return (add_first_piece(body, capacity));
	if (pace_forbids_body(body) || body->piece_count == MOST_PIECES)
		return (ROOM_NO_MEMORY);
	shard_lock(body->shard);
	body->fill->sealed = body->piece_count;
	fill_catch_up(body);
	if (!pace_allows_piece(body, capacity))
		return (ROOM_LATER);
	if (!body_reserve_pieces(body, body->piece_count + 1) ||
	    (piece = piece_new(capacity)) == NULL)
		return (ROOM_NO_MEMORY);
	shard_lock(body->shard);
	piece_join(piece, body, NULL);
	body_recount(body);
	is_unwanted = body->state == BODY_DRAINING && body->readers == NULL;
	shard_unlock(body->shard);
	return (is_unwanted ? ROOM_UNWANTED : ROOM_GIVEN);
}

static enum room
find_room(struct body *body, size_t likely_bytes)
{
	struct piece *piece = open_piece(body);

	if (piece == NULL || piece->length == PIECE_BYTES)
		return (add_piece(body, first_capacity(body, likely_bytes)));
	if (piece->length == piece->chunk->capacity)
		return (grow_piece(body, piece, likely_bytes));
	return (ROOM_GIVEN);
}

enum room
body_room(struct body *body, uint8_t **bytes, size_t *length)
{
	struct piece *piece;
	int retries = 0;
	enum room room;

	assert(body_is_arriving(body));
	while ((room = find_room(body, *length)) == ROOM_NO_MEMORY &&
	    retries++ < MOST_ALLOCATION_RETRIES)
		(void)evict_from_ram(body->shard->store, PIECE_BYTES, 0);
	if (room == ROOM_LATER || room == ROOM_NO_MEMORY)
		return (room);
	piece = body->pieces[body->piece_count - 1];
	*bytes = piece->chunk->bytes + piece->length;
	*length = piece->chunk->capacity - piece->length;
	return (room);
}

void
body_extend(struct body *body, size_t length)
{
	struct piece *piece = open_piece(body);

	assert(piece->length + length <= piece->chunk->capacity);
	piece->length += length;
	PUBLISH(body->length, PEEK(body->length) + length);
}

/* Takes the shard's lock, and keeps it. */
static void
seal(struct body *body)
{
	struct piece *piece = open_piece(body);
	struct chunk *trimmed = NULL;

	if (piece != NULL && piece->length > 0 &&
	    piece->chunk->capacity - piece->length >
		piece->length / WASTE_PARTS)
		trimmed = copy_of(piece, piece->length);
	shard_lock(body->shard);
	if (trimmed != NULL)
		piece_set_chunk(piece, trimmed);
	if (piece != NULL && piece->length == 0)
		piece_free(&body->pieces[--body->piece_count]);
	body->fill->sealed = body->piece_count;
	fill_catch_up(body);
}

/* With nothing to compare, sealing is left to body_finish(). */
void
body_seal(struct body *body)
{
	if (is_alone(body))
		return;
	seal(body);
	shard_unlock(body->shard);
}

struct body_needs
body_needs(struct body *body, uint64_t body_bytes)
{
	const struct fill *fill = body->fill;
	bool locks = !is_alone(body);
	struct body_needs needs = {0};

	if (locks)
		shard_lock(body->shard);
	if (!fill->gave_up) {
		needs.differs = body->placed_bytes <
		    MIN(body->length, (uint64_t)fill->compared * PIECE_BYTES);
		needs.bytes = footprint_beyond(body_bytes, body->placed_bytes);
		needs.bytes -= MIN(needs.bytes, fill->granted_bytes);
	}
	if (locks)
		shard_unlock(body->shard);
	return (needs);
}

void
body_grant(struct body *body, uint64_t bytes)
{
	struct fill *fill = body->fill;

	assert(body_is_arriving(body) && body->volume != NULL);
	fill->has_grant = true;
	fill->granted_bytes += bytes;
	if (fill->sealed == 0)
		return;
	shard_lock(body->shard);
	fill_queue_granted(body);
	shard_unlock(body->shard);
}

/* Takes the name, and unindexes a longer predecessor's extra pieces. */
static void
take_over(struct body *body)
{
	struct body_name name = name_of_record(&body->node);
	struct record *left;

	body_take_name(body);
	for (uint32_t i = body->piece_count; body->fill->has_precedent &&
	     (left = index_find(body->volume, name, i)) != NULL;
	     i++)
		record_unindex(body->volume, left);
}

static void
conclude(struct body *body)
{
	const struct fill *fill = body->fill;
	bool is_named = !fill->plan.off_flash && !body->is_damaged;
	bool on_flash = body->placed_bytes == body->length &&
	    (body->length > 0 || fill->has_grant ||
		(is_named && fill->has_precedent));

	if (is_named)
		take_over(body);
	else
		body_lose_name(body);
	if (body->state == BODY_DRAINING)
		body_set_state(body, BODY_DRAINED);
	else
		body_set_state(body, on_flash ? BODY_ON_FLASH : BODY_IN_RAM);
	if (is_named)
		label_send(body);
}

struct body_result
body_finish(struct body *body, bool to_ram)
{
	struct shard *shard = body->shard;
	struct fill *fill = body->fill;
	struct body_result result;

	assert(body_is_arriving(body));
	seal(body);
	body_await_answer(body);
	PUBLISH(body->used_at, shard->store->hooks.now());
	if (to_ram && body->state == BODY_FILLING &&
	    body->placed_bytes < MAX(body->length, 1) &&
	    body_enter_tier(body, body->length) && fill->was_short) {
		PUBLISH(body->in_tier, false);
		TALLY(body->volume->report.ram_refusals, 1);
	}
	result.queued_bytes = fill->queued_bytes;
	conclude(body);
	result.home = body_home(body);
	result.pinned = body->pinned_bytes > 0;
	body_release(body);
	shard_unlock(shard);
	return (result);
}

/* Pieces that are written already stay on the volume, and rest. */
void
body_abort(struct body *body)
{
	struct shard *shard = body->shard;

	assert(body_is_arriving(body));
	shard_lock(shard);
	body_lose_name(body);
	body_set_state(
	    body, body->state == BODY_DRAINING ? BODY_DRAINED : BODY_ABORTED);
	body_release(body);
	shard_unlock(shard);
}
