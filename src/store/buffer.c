/*
 * Keeps RAM within its bounds. The buffer gives up, in this order: copies of
 * what is on flash, idle objects, and what the readers of an object have had.
 */

#include "config.h"

#include "store/parts.h"

/* One call looks at so many bodies in use, so that its work has a bound. */
#define MOST_BODIES_SHED 32

#define SWEEP_SECONDS 0.4

static bool
fits(const struct store *store, uint64_t bytes)
{
	return (
	    store->report.buffer_bytes + bytes <= store->limits.buffer_bytes);
}

/* A clock: a copy that was read since the hand came by gets another round. */
bool
buffer_drop_copies(struct store *store, uint64_t bytes)
{
	for (unsigned spared = 0;
	     !fits(store, bytes) && store->copies != NULL;) {
		struct piece *piece = store->copies;

		if (PEEK(piece->in_demand) && spared++ < MOST_BODIES_SHED) {
			PUBLISH(piece->in_demand, false);
			DL_DELETE(store->copies, piece);
			DL_APPEND(store->copies, piece);
		} else
			piece_set_chunk(piece, NULL);
	}
	return (fits(store, bytes));
}

static bool
evict_idle(struct store *store)
{
	const struct body *staying = next_victim(&store->staying);

	if (staying != NULL &&
	    store->hooks.now() - PEEK(staying->used_at) > LINGER_SECONDS &&
	    evict_oldest(&store->staying))
		return (true);
	return (evict_oldest(&store->passing) || evict_oldest(&store->staying));
}

static uint64_t
buffer_needed_offset(const struct body *body)
{
	const struct body_reader *reader;
	uint64_t offset = UINT64_MAX;

	DL_FOREACH (body->readers, reader)
		offset = MIN(offset, reader->needed_offset);
	return (offset);
}

static bool
is_only_in_ram(const struct piece *piece)
{
	return (piece != NULL && piece->extent == NULL && piece->chunk != NULL);
}

/* Whether RAM has the only copy of a piece. If so, it is the first kept. */
bool
buffer_holds_only_copy(struct body *body)
{
	while (body->first_kept < body->piece_count &&
	    !is_only_in_ram(body->pieces[body->first_kept]))
		body->first_kept++;
	return (body->first_kept < body->piece_count);
}

static uint32_t
count_done_pieces(const struct body *body, uint32_t spared_pieces)
{
	const struct fill *fill = body->fill;
	uint32_t count = body->piece_count;

	if (body->filling) {
		count = fill->postponed ? fill->sealed : fill->compared;
		count -= MIN(count, spared_pieces);
	}
	return (MIN(count, buffer_needed_offset(body) / PIECE_BYTES));
}

static bool
end_for_newcomers(struct body *body)
{
	const struct body_reader *reader;
	unsigned readers = 0;

	DL_FOREACH (body->readers, reader)
		readers++;
	return (body->holders != NULL && body->holders->next == NULL &&
	    body->store->hooks.end_object(body->holders, readers, ENDING_SHED));
}

/*
 * Drops what every reader has had, but for a fill's newest pieces: those may
 * yet be granted. False if a user that is not reading stands in the way.
 */
bool
buffer_shed(struct body *body, uint32_t spared_pieces)
{
	uint32_t done = count_done_pieces(body, spared_pieces);

	if (body->buffer_charge == 0 || !buffer_holds_only_copy(body) ||
	    body->first_kept >= done)
		return (true);
	if (!body->shed && !end_for_newcomers(body))
		return (false);
	body->shed = true;
	body_set_ram_bytes(body, 0);
	PUBLISH(body->can_move, false);
	if (body->fill != NULL)
		body->fill->gave_up = true;
	for (; body->first_kept < done; body->first_kept++)
		if (is_only_in_ram(body->pieces[body->first_kept])) {
			piece_free(body->pieces[body->first_kept]);
			body->pieces[body->first_kept] = NULL;
		}
	if (body->store->overdrawn_by == body && !buffer_holds_only_copy(body))
		body->store->overdrawn_by = NULL;
	return (true);
}

static void
shed_some(struct eviction_queue *queue, struct store *store, uint64_t bytes,
    const struct body *asking)
{
	for (size_t tries = MIN(queue->count, MOST_BODIES_SHED);
	     tries > 0 && !fits(store, bytes); tries--) {
		struct body *body = next_victim(queue);

		if (body == NULL)
			return;
		eviction_touch(queue, &body->entry);
		if (body != asking && (body->filling || body->readers != NULL))
			(void)buffer_shed(body, 1);
		else if (body->holders != NULL && body->holders->is_part)
			(void)body_evict(body, ENDING_SHED);
	}
}

bool
buffer_make_room(struct store *store, uint64_t bytes, const struct body *asking)
{
	while (!buffer_drop_copies(store, bytes) && evict_idle(store))
		continue;
	shed_some(&store->passing, store, bytes, asking);
	shed_some(&store->staying, store, bytes, asking);
	return (fits(store, bytes));
}

bool
store_has_room(struct store *store, uint64_t bytes)
{
	bool has_room;

	store_lock(store);
	has_room = buffer_make_room(store, bytes, NULL);
	store_unlock(store);
	return (has_room);
}

static bool
ram_make_room(struct store *store, uint64_t bytes)
{
	while (store->report.ram_bytes + bytes > store->limits.ram_bytes) {
		if (!evict_cheapest(store, &store->in_ram))
			return (false);
		store_yield(store);
	}
	return (true);
}

/* Charges a fill to the RAM tier, or if that has no room, to the buffer. */
bool
ram_cover(struct body *body, uint64_t body_bytes)
{
	struct store *store = body->store;
	uint64_t bytes = body_bytes + body_overhead_bytes(body);
	bool covered = !body->shed &&
	    (double)body_bytes <=
		RAM_LARGEST_SHARE * (double)store->limits.ram_bytes;

	if (covered &&
	    !ram_make_room(store, bytes - MIN(bytes, body->ram_bytes))) {
		body->volume->report.ram_refusals++;
		covered = false;
	}
	covered = covered && !body->shed;
	body_set_ram_bytes(body, covered ? bytes : 0);
	body_recount(body);
	return (covered);
}

bool
body_move_to_ram(struct body *body)
{
	bool moves;

	store_lock(body->store);
	moves = PEEK(body->home) == HOME_BUFFER && body->fill == NULL &&
	    body->volume != NULL && ram_cover(body, body->chunk_bytes);
	body_refile(body);
	store_unlock(body->store);
	return (moves);
}

static void
sweep_body(struct body *body, double now)
{
	struct fill *fill = body->fill;

	eviction_touch(body->queue, &body->entry);
	if (body->filling || body->busy > 0)
		return;
	if (fill != NULL && fill_can_compare(body)) {
		body->busy++;
		fill->next_to_compare = body->volume->to_compare;
		body->volume->to_compare = body;
		pthread_cond_signal(&body->volume->work);
	} else if (fill == NULL && now - PEEK(body->used_at) >= LINGER_SECONDS)
		(void)body_evict(body, ENDING_LAPSED);
}

void
store_tick(struct store *store)
{
	double now = store->hooks.now();

	store_lock(store);
	(void)ram_make_room(store, 0);
	(void)buffer_make_room(store, 0, NULL);
	if (now - store->swept_at >= SWEEP_SECONDS) {
		store->swept_at = now;
		for (size_t left = store->passing.count;
		     left > 0 && store->passing.count > 0; left--) {
			sweep_body(next_victim(&store->passing), now);
			store_yield(store);
		}
	}
	store_unlock(store);
}
