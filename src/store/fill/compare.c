/*
 * What becomes of a fill's pieces: each shares the previous body's extent if
 * the bytes are the same, or else is queued once it has been granted.
 */

#include "config.h"

#include <string.h>
#include <xxhash.h>

#include "store/parts.h"

/* One step of the writer tries so many postponed bodies in each shard. */
#define MOST_RESUMED 8

/* One fill at a time has a name. Any other is postponed, as all are at first.
 */
void
fill_find_previous(struct body *body)
{
	struct fill *fill = body->fill;
	struct body *previous;

	fill->postponed = body->volume->recovering;
	if (fill->postponed)
		return;
	previous = index_find(body->volume,
	    (struct body_name){body->key, body->variant}, &fill->postponed);
	if (fill->postponed)
		return;
	index_add(body);
	if ((fill->previous = previous) != NULL)
		previous->references++;
}

void
fill_forget_previous(struct fill *fill)
{
	struct body *previous = fill->previous;

	fill->previous = NULL;
	if (previous != NULL)
		body_release(previous);
}

/* The checksum only spares a read. Equal bytes are the proof. */
static bool
is_same(struct volume *volume, const struct chunk *new, const struct chunk *old,
    const struct extent *extent, uint32_t length)
{
	struct chunk *read;
	bool same;

	if (old != NULL)
		return (memcmp(new->bytes, old->bytes, length) == 0);
	if (XXH3_64bits(new->bytes, length) != extent->name.checksum)
		return (false);
	read = extent_read(volume, extent);
	same = read != NULL && memcmp(new->bytes, read->bytes, length) == 0;
	chunk_release(read);
	return (same);
}

static void
compare_piece(struct body *body, uint32_t index)
{
	const struct body *previous = body->fill->previous;
	struct piece *old =
	    index < previous->piece_count ? previous->pieces[index] : NULL;
	struct piece *new = body->pieces[index];
	struct chunk *new_chunk, *old_chunk;
	struct extent *extent;
	bool same;

	if (!piece_is_placed(old) || old->length != new->length)
		return;
	extent = old->extent;
	new_chunk = piece_borrow(new);
	old_chunk = piece_borrow(old);
	PUBLISH(
	    new->was_read, old_chunk != NULL && extent->state == EXTENT_STORED);

	shard_unlock(body->shard);
	same = is_same(body->volume, new_chunk, old_chunk, extent, new->length);
	chunk_release(new_chunk);
	chunk_release(old_chunk);
	shard_lock(body->shard);

	/* Meanwhile the old piece's write may have failed, or a read of it. */
	if (same && previous->indexed &&
	    piece_is_placed(previous->pieces[index])) {
		piece_share(new, extent);
		TALLY(body->volume->report.saved_bytes, new->length);
	}
}

void
fill_queue_granted(struct body *body)
{
	struct fill *fill = body->fill;
	uint64_t granted_bytes = fill->granted_bytes;

	for (; !fill->gave_up && fill->first_unqueued < fill->compared;
	     fill->first_unqueued++) {
		struct piece *piece = body->pieces[fill->first_unqueued];

		if (piece_is_blank(piece) &&
		    !piece_queue(piece, &fill->granted_bytes))
			break;
	}
	fill->queued_bytes += granted_bytes - fill->granted_bytes;
}

/* Compares and queues the pieces that have been sealed since the last call. */
void
fill_catch_up(struct body *body)
{
	struct fill *fill = body->fill;

	if (fill->postponed)
		fill_find_previous(body);
	for (; !fill->postponed && fill->compared < fill->sealed;
	     fill->compared++)
		if (fill->previous != NULL)
			compare_piece(body, fill->compared);
	fill_queue_granted(body);
	body_recount(body);
}

/* Only the same tag, written for the very same pieces, says the same. */
bool
fill_can_share_label(const struct body *body)
{
	const struct body *previous = body->fill->previous;

	if (previous == NULL || !previous->indexed ||
	    !piece_is_placed(previous->label) || previous->label_is_void ||
	    previous->label->extent->name.number !=
		body->fill->label->extent->name.number ||
	    previous->piece_count != body->piece_count ||
	    body->placed_bytes != body->length)
		return (false);
	for (uint32_t i = 0; i < body->piece_count; i++)
		if (previous->pieces[i] == NULL ||
		    previous->pieces[i]->extent != body->pieces[i]->extent)
			return (false);
	return (true);
}

/* A body on flash does without a label that is neither shared nor granted. */
static void
place_label(struct body *body, bool on_flash)
{
	struct fill *fill = body->fill;
	bool shares = on_flash && fill_can_share_label(body);

	piece_join(fill->label, body);
	fill->label = NULL;
	if (shares)
		piece_share(body->label, fill->previous->label->extent);
	else if (on_flash && !piece_queue(body->label, &fill->granted_bytes))
		piece_free(&body->label);
}

/* A finished body that has been compared takes the previous one's place. */
void
fill_conclude(struct body *body)
{
	struct fill *fill = body->fill;
	struct body *previous = fill->previous;
	bool on_flash = body->placed_bytes == body->length &&
	    (body->length > 0 || fill->has_grant ||
		(previous != NULL && body_is_whole_on_flash(previous)));

	if (fill->label != NULL)
		place_label(body, on_flash);
	if (previous != NULL)
		body_supersede(previous, body);
	if (body->state == BODY_DRAINING)
		body_set_state(body, BODY_DRAINED);
	else if (!on_flash)
		body_set_state(body, BODY_IN_RAM);
	else
		body_set_state(body,
		    body->pending_pieces > 0 ? BODY_WRITING : BODY_ON_FLASH);
}

/* Under the shard's lock. False if it is still postponed. */
static bool
resume(struct body *body)
{
	bool resumes;

	if (body->is_asked)
		return (false);
	body->references++;
	fill_catch_up(body);
	resumes = !body->fill->postponed;
	if (resumes)
		fill_conclude(body);
	body_release(body);
	return (resumes);
}

/* For the writer, under no lock. True if some body has been concluded. */
bool
fill_resume_postponed(struct volume *volume)
{
	bool resumed = false;

	for (int i = 0; i < SHARDS; i++) {
		struct ring *ring = &volume->postponed[i];

		for (size_t tries = MIN(PEEK(ring->count), MOST_RESUMED);
		     tries > 0; tries--) {
			struct eviction_entry *entry;

			shard_lock(&volume->store->shards[i]);
			if ((entry = eviction_victim(&ring->queue)) != NULL) {
				eviction_touch(&ring->queue, entry);
				resumed |= resume(body_on_volume(entry));
			}
			shard_unlock(&volume->store->shards[i]);
		}
	}
	return (resumed);
}
