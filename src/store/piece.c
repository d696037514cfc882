/* A piece of a body. After changing one, call body_recount(). */

#include "config.h"

#include "store/parts.h"

/*
 * The piece gets a chunk and a blank record now, so that queueing it allocates
 * nothing. With a capacity of 0 it gets neither. NULL if memory runs out.
 */
struct piece *
piece_new(size_t capacity)
{
	struct piece *piece = allocate(sizeof *piece);

	if (piece == NULL || capacity == 0)
		return (piece);
	piece->record = allocate(sizeof(struct pending));
	PUBLISH(piece->chunk, chunk_new(capacity));
	if (piece->record == NULL || piece->chunk == NULL)
		piece_free(&piece);
	return (piece);
}

/* Adds the piece to its body's sums, or with -1 takes it out of them. */
void
piece_count(const struct piece *piece, int64_t sign)
{
	enum record_state state = piece_state(piece);
	const struct chunk *chunk = piece->chunk;
	int64_t chunk_bytes = chunk != NULL ? sign * chunk->capacity : 0;
	struct body *body = piece->body;

	assert(chunk != NULL || state == RECORD_STORED);
	body->live_pieces += sign;
	body->chunk_bytes += chunk_bytes;
	if (state == RECORD_STORED)
		body->copy_bytes += chunk_bytes;
	if (state == RECORD_PENDING)
		body->pending_pieces += sign;
	if (state != RECORD_BLANK)
		body->placed_bytes += sign * piece->length;
}

/* Appends the piece to the body, with `shared` or else its own blank record. */
void
piece_join(struct piece *piece, struct body *body, struct record *shared)
{
	struct record *record = shared != NULL ? shared : piece->record;

	assert(body->piece_count < body->piece_room);
	if (shared == NULL) {
		record->key = body->node.key;
		record->variant = body->node.variant;
		record->number = body->piece_count;
	}
	body->pieces[body->piece_count++] = piece;
	piece->body = body;
	record_attach(record, piece);
	piece_count(piece, 1);
}

/* NULL if the piece is not in RAM. */
struct chunk *
piece_borrow(struct piece *piece)
{
	assert(holds_shard(piece->body->shard));
	return (chunk_share(piece->chunk));
}

/* Takes over the caller's reference. A reader may still have the old chunk. */
void
piece_set_chunk(struct piece *piece, struct chunk *chunk)
{
	struct chunk *old = piece->chunk;

	assert(holds_shard(piece->body->shard));
	piece_count(piece, -1);
	PUBLISH(piece->chunk, chunk);
	piece_count(piece, 1);
	chunk_release(old);
}

/* Once a piece is written, its chunk stays only if it was read or hit. */
void
piece_drop_unwanted_copy(struct piece *piece)
{
	if (piece_state(piece) == RECORD_STORED && !PEEK(piece->was_read) &&
	    !PEEK(piece->body->was_hit))
		piece_set_chunk(piece, NULL);
}

/* Swaps the piece's record for one with the same bytes, or for NULL if lost. */
void
piece_share(struct piece *piece, struct record *record)
{
	piece_count(piece, -1);
	record_detach(piece);
	if (record != NULL)
		record_attach(record, piece);
	piece_count(piece, 1);
	piece_drop_unwanted_copy(piece);
}

/* Leaves NULL in its place. It need not have joined a body. */
void
piece_free(struct piece **slot)
{
	struct piece *piece = *slot;

	if (piece == NULL)
		return;
	*slot = NULL;
	if (piece->body == NULL) {
		discard(piece->record);
	} else {
		piece_count(piece, -1);
		record_detach(piece);
	}
	chunk_release(piece->chunk);
	discard(piece);
}
