/*
 * How a body gets onto flash, as it arrives or later. Each piece shares the
 * record of its name and number if the bytes are the same, or else is queued
 * once it has been granted.
 */

#include "config.h"

#include <string.h>

#include "store/parts.h"

/* Under no lock. A different MAC saves the read; an equal one is no proof. */
static bool
is_same(struct volume *volume, struct location *earlier,
    const struct chunk *chunk, uint64_t mac)
{
	struct entry *entry = &earlier->entry;

	if (earlier->chunk == NULL && (entry->mac == 0 || entry->mac == mac)) {
		entry->mac = 0;
		earlier->chunk = location_read(volume, earlier);
	}
	return (earlier->chunk != NULL &&
	    memcmp(chunk->bytes, earlier->chunk->bytes,
		extent_length(entry->extent)) == 0);
}

/* Whether this is still the record compared while the shard was unlocked. */
static bool
is_still(const struct record *record, const struct location *earlier)
{
	if (record->state == RECORD_PENDING)
		return (
		    ((const struct pending *)record)->chunk == earlier->chunk);
	return (record->extent.offset == earlier->entry.extent.offset);
}

/* Shares an equal record, or unindexes one that differs. Unlocks meanwhile. */
static void
compare_piece(struct body *body, uint32_t index)
{
	struct volume *volume = body->volume;
	struct body_name name = name_of_record(&body->node);
	struct record *record = index_find(volume, name, index);
	struct piece *piece = body->pieces[index];
	struct location earlier;
	struct chunk *chunk;
	uint64_t mac;
	bool same;

	if (record == NULL || !piece_is_blank(piece) ||
	    !volume_is_readable(volume))
		return;
	if (extent_length(record->extent) != piece->length) {
		record_unindex(volume, record);
		return;
	}
	record_locate(volume, record, &earlier);
	if (record->state == RECORD_STORED)
		PUBLISH(piece->was_read, earlier.chunk != NULL);
	chunk = piece_borrow(piece);

	shard_unlock(body->shard);
	mac = entry_mac(volume, &earlier.entry, chunk->bytes);
	same = is_same(volume, &earlier, chunk, mac);
	shard_lock(body->shard);

	record = index_find(volume, name, index);
	if (record != NULL && same && piece_is_blank(body->pieces[index]) &&
	    (record->mac == mac || is_still(record, &earlier))) {
		record->mac = mac;
		piece_share(piece, record);
		PUBLISH(body->was_hit_in_lap, true);
		TALLY(volume->report.saved_bytes, piece->length);
	} else if (record != NULL && !same && is_still(record, &earlier))
		record_unindex(volume, record);
	chunk_release(chunk);
	chunk_release(earlier.chunk);
}

/* Takes the piece's footprint from the grant. False if that is too small. */
static bool
queue_piece(struct piece *piece, uint64_t *granted_bytes)
{
	uint32_t bytes = (uint32_t)footprint_of(piece->length);

	if (*granted_bytes < bytes)
		return (false);
	*granted_bytes -= bytes;
	piece->record->extent.length_less_one = piece->length - 1;
	record_queue(piece->body->volume, piece->record,
	    (struct pending *)piece->record, piece_borrow(piece), bytes);
	return (true);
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
		    !queue_piece(piece, &fill->granted_bytes))
			break;
	}
	fill->queued_bytes += granted_bytes - fill->granted_bytes;
}

/* Compares and queues the pieces that have been sealed since the last call. */
void
fill_catch_up(struct body *body)
{
	struct fill *fill = body->fill;

	for (; fill->compared < fill->sealed; fill->compared++)
		if (!fill->plan.off_flash)
			compare_piece(body, fill->compared);
	fill_queue_granted(body);
	body_recount(body);
}

uint64_t
body_move_bytes(struct body *body)
{
	uint64_t bytes;

	shard_lock(body->shard);
	bytes = footprint_beyond(body->length, body->placed_bytes);
	shard_unlock(body->shard);
	return (bytes);
}

/* It compares again: the volume may have been recovering when the body came. */
bool
body_move(struct body *body, uint64_t granted_bytes)
{
	uint64_t left_bytes = granted_bytes;
	bool moves;

	shard_lock(body->shard);
	if (body_can_move(body))
		PUBLISH(body->was_hit_in_lap, false);
	for (uint32_t i = 0; body_can_move(body) && i < body->piece_count; i++)
		compare_piece(body, i);
	body_await_answer(body);
	moves = body_can_move(body) &&
	    granted_bytes >= footprint_beyond(body->length, body->placed_bytes);
	for (uint32_t i = 0; moves && i < body->piece_count; i++)
		if (piece_is_blank(body->pieces[i]))
			moves = queue_piece(body->pieces[i], &left_bytes);
	if (moves)
		body_set_state(body, BODY_MOVING);
	body_note_write(body); /* there may be nothing to wait for */
	if (moves)
		label_send(body);
	TALLY(body->volume->report.moved_bytes, granted_bytes - left_bytes);
	body->volume->refund_bytes += left_bytes;
	shard_unlock(body->shard);
	return (moves);
}
