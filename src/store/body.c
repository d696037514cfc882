/*
 * A body's life. It has one state, which only body_set_state() changes.
 *
 *         body_begin()
 *              |            shed
 *           FILLING --------------------> DRAINING
 *            |   |  body_abort()             | body_finish(), body_abort()
 *            |   +-----> ABORTED --shed--+   |
 *            | body_finish()             v   v
 *            +---------> POSTPONED -shed-> DRAINED
 *            |               | compared      ^
 *            +<--------------+               | shed
 *            |                               |
 *            +---------> IN_RAM -------------+
 *            |            ^   | body_move()
 *            |  write     |   v
 *            |  failed    +-- MOVING ---+
 *            |            |             | written
 *            +---------> WRITING -------+--> ON_FLASH <--+ body_revive()
 *                                                        |
 *     any of these, once nothing refers to it -----> RESTING <-- recovery
 *              | nothing on flash, or no name            | evicted
 *              +---------------> NONE <------------------+
 *
 * State      Means                                  Calls that are legal
 * FILLING    Bytes are arriving                     Filling, reading
 * DRAINING   The same, and what is read is dropped  Filling; its readers go on
 * POSTPONED  Whole; recovery or another fill of     Reading, body_share()
 *            its name must end before it is compared
 * IN_RAM     Whole; RAM has the only copy of some   The same, and both moves
 * MOVING     Whole; the rest is queued, after a hit Reading, body_share()
 * WRITING    Whole; the rest is queued              Reading, body_share()
 * ON_FLASH   Whole; what RAM has is a copy          Reading, body_share()
 * ABORTED    The fill broke off                     Reading what came
 * DRAINED    What is read is dropped                Its readers go on
 * RESTING    No object has it; it may have gaps     body_revive()
 *
 * Those calls that return false for it are harmless in any state with a holder.
 */

#include "config.h"

#include <string.h>

#include "store/parts.h"

#define TO(state) (1U << BODY_##state)
#define TO_UNHELD (TO(RESTING) | TO(NONE))
#define TO_WHOLE (TO(IN_RAM) | TO(WRITING) | TO(ON_FLASH))

static const unsigned next_states[] = {
    [BODY_NONE] = TO(FILLING) | TO(RESTING),
    [BODY_FILLING] = TO(DRAINING) | TO(ABORTED) | TO(POSTPONED) | TO_WHOLE,
    [BODY_DRAINING] = TO(DRAINED),
    [BODY_POSTPONED] = TO(DRAINED) | TO_WHOLE | TO(NONE),
    [BODY_IN_RAM] = TO(MOVING) | TO(DRAINED) | TO_UNHELD,
    [BODY_MOVING] = TO(IN_RAM) | TO(ON_FLASH) | TO_UNHELD,
    [BODY_WRITING] = TO(IN_RAM) | TO(ON_FLASH) | TO_UNHELD,
    [BODY_ON_FLASH] = TO_UNHELD,
    [BODY_ABORTED] = TO(DRAINED) | TO_UNHELD,
    [BODY_DRAINED] = TO_UNHELD,
    [BODY_RESTING] = TO(ON_FLASH) | TO(NONE),
};

#define WITH_FILL (TO(FILLING) | TO(DRAINING) | TO(POSTPONED))
#define AT_HOME_ON_FLASH (TO(MOVING) | TO(WRITING) | TO(ON_FLASH))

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
	body->key = name.key;
	body->variant = name.variant;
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

static struct piece **
slot_at(struct body *body, uint32_t index)
{
	return (
	    index < body->piece_count ? &body->pieces[index] : &body->label);
}

/* Drops its copies and, if it rests, the pieces that flash will never have. */
void
body_drop_spare_chunks(struct body *body)
{
	for (uint32_t i = 0; i <= body->piece_count; i++) {
		struct piece *piece = piece_at(body, i);

		if (piece == NULL || piece->chunk == NULL)
			continue;
		if (piece->extent->state == EXTENT_STORED)
			piece_set_chunk(piece, NULL);
		else if (piece_is_blank(piece) && body->state == BODY_RESTING)
			piece_free(slot_at(body, i));
	}
	body_recount(body);
}

static void
end_fill(struct body *body)
{
	struct fill *fill = body->fill;

	body->fill = NULL;
	if (body->volume != NULL && fill->granted_bytes > 0)
		body->volume->refund_bytes += fill->granted_bytes;
	fill_forget_previous(fill);
	piece_free(&fill->label);
	discard(fill);
}

static void
count_change(
    struct volume_report *report, enum body_state from, enum body_state to)
{
	if (from == BODY_NONE || to == BODY_NONE)
		TALLY(report->bodies, to == BODY_NONE ? -1 : 1);
	if (from == BODY_RESTING || to == BODY_RESTING)
		TALLY(report->resting_bodies, to == BODY_RESTING ? 1 : -1);
	if (from == BODY_MOVING || to == BODY_MOVING)
		TALLY(report->moves_waiting, to == BODY_MOVING ? 1 : -1);
	if (from == BODY_MOVING && (to == BODY_IN_RAM || to == BODY_NONE))
		TALLY(report->moves_failed, 1);
	else if (from == BODY_MOVING)
		TALLY(report->moves, 1);
}

static void
destroy(struct body *body)
{
	assert(body->readers == NULL && !body->is_asked);
	index_remove(body);
	for (uint32_t i = 0; i <= body->piece_count; i++)
		piece_free(slot_at(body, i));
	assert(body->chunk_bytes == 0 && body->placed_bytes == 0);
	body_recount(body);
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
	assert(!is_among(to, TO_UNHELD) || body->references == 0);
	body->state = to;
	if (body->volume != NULL)
		count_change(&body->volume->report, from, to);
	if (body->fill != NULL && !is_among(to, WITH_FILL))
		end_fill(body);
	if (on_flash != is_among(from, AT_HOME_ON_FLASH))
		body_set_pinned(body, on_flash);
	if (!is_among(to, TO(FILLING) | TO(POSTPONED) | TO(IN_RAM)))
		PUBLISH(body->in_tier, false);
	if (is_among(to, TO(ON_FLASH) | TO_UNHELD))
		pace_end_overdraft(body);
	if (to == BODY_NONE)
		destroy(body);
	else if (to == BODY_RESTING)
		body_drop_spare_chunks(body);
	else
		body_recount(body);
}

void
body_release(struct body *body)
{
	assert(holds_shard(body->shard) && body->references > 0);
	if (--body->references > 0)
		return;
	if (!body->indexed || body->placed_bytes == 0)
		body_set_state(body, BODY_NONE);
	else if (body->state != BODY_RESTING)
		body_set_state(body, BODY_RESTING);
}

/* One of its pieces has been written, or is blank again after a failure. */
void
body_note_write(struct body *body)
{
	enum body_state state = body->state;
	bool is_queued = state == BODY_WRITING || state == BODY_MOVING;

	body->references++;
	if (is_queued && body->placed_bytes < body->length)
		body_set_state(body, BODY_IN_RAM);
	else if (is_queued && body->pending_pieces == 0)
		body_set_state(body, BODY_ON_FLASH);
	else if (state == BODY_RESTING && body->pending_pieces == 0)
		body_drop_spare_chunks(body);
	else
		body_recount(body);
	if (body->fill != NULL)
		pthread_cond_signal(&body->fill->progress);
	body_release(body);
}

/*
 * No later fill or run will find it. What it shares with the body that takes
 * its place, if there is one, stays in the journal.
 */
void
body_supersede(struct body *body, const struct body *by)
{
	if (!body->indexed)
		return;
	index_remove(body);
	body_set_pinned(body, false);
	for (uint32_t i = 0; i <= body->piece_count; i++) {
		const struct piece *old = piece_at(body, i), *sharer = NULL;

		if (!piece_is_placed(old))
			continue;
		LL_SEARCH_SCALAR(old->extent->pieces, sharer, body, by);
		if (sharer == NULL) {
			volume_lock(body->volume);
			journal_unlist(&body->volume->journal, old->extent);
		}
	}
	body_recount(body);
}

/* Ties a label to the very pieces that it was written for. */
uint64_t
body_label_seed(const struct body *body)
{
	uint64_t seed = body->length;

	for (uint32_t i = 0; i < body->piece_count; i++)
		if (piece_is_placed(body->pieces[i]))
			seed = hash_mix(
			    seed + body->pieces[i]->extent->name.checksum);
	return (seed);
}

static uint64_t
unplaced_bytes(const struct body *body)
{
	return (footprint_beyond(body->length, body->placed_bytes) +
	    (piece_is_blank(body->label) ? footprint_of(body->label->length) :
					   0));
}

uint64_t
body_move_bytes(struct body *body)
{
	uint64_t bytes;

	shard_lock(body->shard);
	bytes = unplaced_bytes(body);
	shard_unlock(body->shard);
	return (bytes);
}

bool
body_move(struct body *body, uint64_t granted_bytes)
{
	uint64_t left_bytes = granted_bytes;
	bool moves;

	shard_lock(body->shard);
	body_await_answer(body);
	moves = body_can_move(body) && granted_bytes >= unplaced_bytes(body);
	for (uint32_t i = 0; moves && i <= body->piece_count; i++)
		if (piece_is_blank(piece_at(body, i)))
			moves = piece_queue(piece_at(body, i), &left_bytes);
	if (moves) {
		body_set_state(body, BODY_MOVING);
		body_note_write(body); /* there may be nothing to wait for */
	}
	TALLY(body->volume->report.moved_bytes, granted_bytes - left_bytes);
	body->volume->refund_bytes += left_bytes;
	shard_unlock(body->shard);
	return (moves);
}

bool
body_can_move(const struct body *body)
{
	return (body->state == BODY_IN_RAM && PEEK(body->indexed));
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
