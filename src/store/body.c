/*
 * A body's life. It has one state, which only body_set_state() changes.
 *
 *         body_begin()
 *              |            shed
 *           FILLING --------------------> DRAINING
 *            |   |  body_abort()             | body_finish(), body_abort()
 *            |   +-----> ABORTED --shed--+   |
 *            | body_finish()             v   v
 *            +---------> IN_RAM ---shed--> DRAINED
 *            |            ^   | body_move()
 *            |  a write   |   v
 *            |  failed    +-- MOVING
 *            |            |   | written
 *            |            |   v
 *            +---------> ON_FLASH <------- body_revive(), body_load()
 *
 * Once nothing refers to it, it goes to NONE and is freed. Its records rest.
 *
 * State      Means                                  Calls that are legal
 * FILLING    Bytes are arriving                     Filling, reading
 * DRAINING   The same, and what is read is dropped  Filling; its readers go on
 * IN_RAM     Whole; RAM has the only copy of some   Reading, sharing, moving
 * MOVING     Whole; the rest is queued, after a hit Reading, sharing
 * ON_FLASH   Whole; each piece is written or queued Reading, sharing
 * ABORTED    The fill broke off                     Reading what came
 * DRAINED    What is read is dropped                Its readers go on
 *
 * A call that can refuse by returning false is safe on any body with a holder.
 */

#include "config.h"

#include <string.h>

#include "store/parts.h"

#define TO(state) (1U << BODY_##state)

static const unsigned next_states[] = {
    [BODY_NONE] = TO(FILLING) | TO(ON_FLASH),
    [BODY_FILLING] = TO(DRAINING) | TO(ABORTED) | TO(IN_RAM) | TO(ON_FLASH),
    [BODY_DRAINING] = TO(DRAINED),
    [BODY_IN_RAM] = TO(MOVING) | TO(DRAINED) | TO(NONE),
    [BODY_MOVING] = TO(IN_RAM) | TO(ON_FLASH) | TO(NONE),
    [BODY_ON_FLASH] = TO(IN_RAM) | TO(NONE),
    [BODY_ABORTED] = TO(DRAINED) | TO(NONE),
    [BODY_DRAINED] = TO(NONE),
};

#define AT_HOME_ON_FLASH (TO(MOVING) | TO(ON_FLASH))

static bool
is_among(enum body_state state, unsigned states)
{
	return ((states >> state & 1) != 0);
}

struct body *
body_new(struct store *store, struct volume *volume, struct body_name name)
{
	struct body *body = allocate(sizeof *body);

	if (body == NULL)
		return (NULL);
	body->shard = shard_of(store, name.key);
	body->volume = volume;
	body->node.key = name.key;
	body->node.variant = name.variant;
	body->pieces = &body->only_piece;
	body->piece_room = 1;
	PUBLISH(body->used_at, store->hooks.now());
	return (body);
}

/* For the one thread that adds pieces. False if memory runs out. */
bool
body_reserve_pieces(struct body *body, uint32_t piece_count)
{
	uint32_t room = MAX(piece_count, 2 * body->piece_room);
	struct piece **pieces;

	if (piece_count <= body->piece_room)
		return (true);
	if ((pieces = allocate(room * sizeof(struct piece *))) == NULL)
		return (false);
	shard_lock(body->shard);
	memcpy(
	    pieces, body->pieces, body->piece_count * sizeof(struct piece *));
	if (body->pieces != &body->only_piece)
		discard(body->pieces);
	body->pieces = pieces;
	body->piece_room = room;
	shard_unlock(body->shard);
	return (true);
}

/* The number is NUMBER_OF_BODY or NUMBER_OF_FILL. */
struct body *
body_find(struct volume *volume, struct body_name name, uint32_t number)
{
	char *node = (char *)index_find(volume, name, number);

	return (
	    node != NULL ? (void *)(node - offsetof(struct body, node)) : NULL);
}

/* Takes the body out of the index. It loses its pin, and cannot be moved. */
void
body_lose_name(struct body *body)
{
	if (!body->node.is_indexed)
		return;
	index_remove(body->volume, &body->node);
	PUBLISH(body->is_current, false);
	body_set_pinned(body, false);
}

/* Makes this complete body the one that its name finds in the index. */
void
body_take_name(struct body *body)
{
	struct body *older = body_find(
	    body->volume, name_of_record(&body->node), NUMBER_OF_BODY);

	if (older != NULL) {
		body_lose_name(older);
		body_recount(older);
	}
	body_lose_name(body);
	body->node.number = NUMBER_OF_BODY;
	index_add(body->volume, &body->node);
	PUBLISH(body->is_current, true);
}

void
body_drop_copies(struct body *body)
{
	for (uint32_t i = 0; i < body->piece_count; i++)
		if (body->pieces[i] != NULL &&
		    piece_state(body->pieces[i]) == RECORD_STORED)
			piece_set_chunk(body->pieces[i], NULL);
	body_recount(body);
}

static void
count_change(
    struct volume_report *report, enum body_state from, enum body_state to)
{
	if (from == BODY_NONE || to == BODY_NONE)
		TALLY(report->bodies, to == BODY_NONE ? -1 : 1);
	if (from == BODY_ON_FLASH || to == BODY_ON_FLASH)
		TALLY(report->bodies_on_flash, to == BODY_ON_FLASH ? 1 : -1);
	if (from == BODY_MOVING || to == BODY_MOVING)
		TALLY(report->moves_waiting, to == BODY_MOVING ? 1 : -1);
	if (from == BODY_MOVING && to == BODY_IN_RAM)
		TALLY(report->moves_failed, 1);
	else if (from == BODY_MOVING)
		TALLY(report->moves, 1);
}

/* The body's state must be BODY_NONE. */
void
body_free(struct body *body)
{
	assert(body->references == 0 && body->readers == NULL);
	body_lose_name(body);
	for (uint32_t i = 0; i < body->piece_count; i++)
		piece_free(&body->pieces[i]);
	assert(body->chunk_bytes == 0 && body->placed_bytes == 0);
	body_recount(body);
	chunk_release(body->label);
	if (body->pieces != &body->only_piece)
		discard(body->pieces);
	discard(body);
}

/* BODY_NONE frees it. */
void
body_set_state(struct body *body, enum body_state to)
{
	enum body_state from = body->state;
	bool on_flash = is_among(to, AT_HOME_ON_FLASH);

	assert(holds_shard(body->shard));
	assert(is_among(to, next_states[from]));
	assert(!on_flash || body->placed_bytes == body->length);
	body->state = to;
	if (body->volume != NULL)
		count_change(&body->volume->report, from, to);
	if (body->fill != NULL && !body_is_arriving(body)) {
		if (body->volume != NULL && body->fill->granted_bytes > 0)
			body->volume->refund_bytes += body->fill->granted_bytes;
		discard(body->fill);
		body->fill = NULL;
	}
	if (on_flash != is_among(from, AT_HOME_ON_FLASH))
		body_set_pinned(body, on_flash);
	if (!is_among(to, TO(FILLING) | TO(IN_RAM)))
		PUBLISH(body->in_tier, false);
	if (is_among(to, TO(ON_FLASH) | TO(NONE)))
		pace_end_overdraft(body);
	if (to == BODY_NONE)
		body_free(body);
	else
		body_recount(body);
}

void
body_release(struct body *body)
{
	assert(holds_shard(body->shard) && body->references > 0);
	if (--body->references == 0)
		body_set_state(body, BODY_NONE);
}

/* One of its pieces has been written, or is blank again after a failure. */
void
body_note_write(struct body *body)
{
	if (body_home(body) == HOME_FLASH && body->placed_bytes < body->length)
		body_set_state(body, BODY_IN_RAM);
	else if (body->state == BODY_MOVING && body->pending_pieces == 0)
		body_set_state(body, BODY_ON_FLASH);
	else
		body_recount(body);
	if (body->fill != NULL)
		pthread_cond_signal(&body->fill->progress);
}

bool
body_can_move(const struct body *body)
{
	return (body->state == BODY_IN_RAM && PEEK(body->is_current));
}

uint64_t
body_length(const struct body *body)
{
	return (PEEK(body->length));
}

enum home
body_home(const struct body *body)
{
	if (is_among(body->state, AT_HOME_ON_FLASH))
		return (HOME_FLASH);
	return (PEEK(body->in_tier) ? HOME_RAM : HOME_BUFFER);
}
