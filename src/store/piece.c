/*
 * A piece, and the two forms that its bytes can have. Whoever changes a piece
 * recounts its body afterwards.
 */

#include "config.h"

#include <string.h>

#include "store/parts.h"

/*
 * With its blank extent, so that queueing it allocates nothing, and with a
 * chunk unless the capacity is 0. NULL if memory runs out.
 */
struct piece *
piece_new(uint32_t number, size_t capacity)
{
	struct piece *piece = allocate(sizeof *piece);
	struct extent *extent = allocate(sizeof *extent);
	struct chunk *chunk = capacity > 0 ? chunk_new(capacity) : NULL;

	if (piece == NULL || extent == NULL ||
	    (capacity > 0 && chunk == NULL)) {
		discard(piece);
		discard(extent);
		chunk_release(chunk);
		return (NULL);
	}
	extent->name.number = number;
	extent->pieces = piece;
	piece->extent = extent;
	PUBLISH(piece->chunk, chunk);
	return (piece);
}

/* Adds the piece to its body's sums, or with -1 takes it out of them. */
static void
count(const struct piece *piece, int64_t sign)
{
	const struct extent *extent = piece->extent;
	const struct chunk *chunk = piece->chunk;
	int64_t chunk_bytes = chunk != NULL ? sign * chunk->capacity : 0;
	struct body *body = piece->body;

	assert(chunk != NULL || extent->state == EXTENT_STORED);
	body->live_pieces += sign;
	body->chunk_bytes += chunk_bytes;
	if (extent->state == EXTENT_STORED)
		body->copy_bytes += chunk_bytes;
	if (extent->state == EXTENT_PENDING)
		body->pending_pieces += sign;
	if (extent->state != EXTENT_BLANK && extent->name.number < LABEL_BIT)
		body->placed_bytes += sign * piece->length;
}

/* It takes the place that its number says, which the body must have room for.
 */
void
piece_join(struct piece *piece, struct body *body)
{
	struct piece_name *name = &piece->extent->name;

	name->key = body->key;
	name->variant = body->variant;
	piece->body = body;
	if (name->number >= LABEL_BIT) {
		body->label = piece;
	} else {
		assert(name->number < body->piece_room);
		body->pieces[name->number] = piece;
		body->piece_count = MAX(body->piece_count, name->number + 1);
	}
	count(piece, 1);
}

/* NULL if the piece is not in RAM. */
struct chunk *
piece_borrow(struct piece *piece)
{
	struct chunk *chunk = piece->chunk;

	assert(holds_shard(piece->body->shard));
	if (chunk != NULL)
		atomic_fetch_add(&chunk->references, 1);
	return (chunk);
}

/* Takes over the caller's reference. A reader may still have the old chunk. */
void
piece_set_chunk(struct piece *piece, struct chunk *chunk)
{
	struct chunk *old = piece->chunk;

	assert(holds_shard(piece->body->shard));
	count(piece, -1);
	PUBLISH(piece->chunk, chunk);
	count(piece, 1);
	chunk_release(old);
}

/* Once flash has the bytes, RAM keeps only those that have been asked for. */
static void
drop_unwanted_copy(struct piece *piece)
{
	if (piece->extent->state == EXTENT_STORED &&
	    (piece->body->state == BODY_RESTING ||
		!(PEEK(piece->was_read) || PEEK(piece->body->was_hit))))
		piece_set_chunk(piece, NULL);
}

/* A blank piece takes another's extent, which has the same bytes. */
void
piece_share(struct piece *piece, struct extent *extent)
{
	assert(piece_is_blank(piece) && piece->extent->pieces == piece);
	count(piece, -1);
	discard(piece->extent);
	piece->extent = extent;
	LL_PREPEND(extent->pieces, piece);
	count(piece, 1);
	drop_unwanted_copy(piece);
}

static void
set_state(struct extent *extent, enum extent_state state)
{
	struct piece *piece;

	LL_FOREACH (extent->pieces, piece)
		count(piece, -1);
	extent->state = state;
	LL_FOREACH (extent->pieces, piece)
		count(piece, 1);
}

/* Takes its footprint from the grant. False if that is too small. */
bool
piece_queue(struct piece *piece, uint64_t *granted_bytes)
{
	struct volume *volume = piece->body->volume;
	struct extent *extent = piece->extent;

	assert(piece_is_blank(piece));
	if (*granted_bytes < footprint_of(piece->length))
		return (false);
	*granted_bytes -= footprint_of(piece->length);
	extent->chunk = piece_borrow(piece);
	extent->length = piece->length;
	set_state(extent, EXTENT_PENDING);
	volume_lock(volume);
	extent->listed = piece->body->indexed;
	volume_enqueue(volume, extent);
	return (true);
}

/* Of a stored extent, and not checked. On NULL, errno says why. */
struct chunk *
extent_read(struct volume *volume, const struct extent *extent)
{
	const struct fragment *fragments = extent_fragments(extent);
	struct chunk *chunk = chunk_new(extent->length);
	struct device *device = volume->device;
	size_t done = 0;

	for (int i = 0; chunk == NULL && i < MOST_ALLOCATION_RETRIES; i++) {
		(void)evict_from_ram(volume->store, PIECE_BYTES, 0);
		chunk = chunk_new(extent->length);
	}
	for (unsigned i = 0; chunk != NULL && i < extent->fragment_count; i++) {
		if (!device->functions->read(device, chunk->bytes + done,
			fragment_length(fragments[i]), fragments[i].offset)) {
			chunk_release(chunk);
			return (NULL);
		}
		done += fragment_length(fragments[i]);
	}
	return (chunk);
}

/* Takes the space too. False if memory runs out. */
bool
extent_place(struct volume *volume, struct extent *extent,
    const struct fragment *fragments, unsigned count)
{
	struct fragment *several =
	    count > 1 ? allocate(count * sizeof *several) : NULL;

	if (count > 1 && several == NULL)
		return (false);
	volume_lock(volume);
	if (count > 1)
		extent->several =
		    memcpy(several, fragments, count * sizeof *several);
	else
		extent->only = *fragments;
	extent->fragment_count = (uint8_t)count;
	for (unsigned i = 0; i < count; i++)
		space_add(&volume->space, fragments[i].offset,
		    fragment_length(fragments[i]));
	volume_unlock(volume);
	return (true);
}

static void
give_space_back(struct volume *volume, struct extent *extent)
{
	const struct fragment *fragments;

	volume_lock(volume);
	journal_unlist(&volume->journal, extent);
	fragments = extent_fragments(extent);
	for (unsigned i = 0; i < extent->fragment_count; i++)
		space_release(&volume->space, fragments[i].offset,
		    fragment_length(fragments[i]));
	if (extent->fragment_count > 1)
		discard(extent->several);
	extent->fragment_count = 0;
}

/* It has no pieces. If the writer has it, extent_conclude() comes back here. */
static void
extent_free(struct volume *volume, struct extent *extent)
{
	if (extent->chunk != NULL) {
		volume_lock(volume);
		journal_unlist(&volume->journal, extent);
		if (!extent->queued)
			return;
		volume_dequeue(volume, extent);
		volume->refund_bytes += footprint_of(extent->length);
		chunk_release(extent->chunk);
	} else if (extent->state == EXTENT_STORED)
		give_space_back(volume, extent);
	discard(extent);
}

/* For the writer, under no lock: it is done with the extent. */
void
extent_conclude(struct volume *volume, struct extent *extent, bool stored)
{
	struct shard *shard = shard_of(volume->store, extent->name.key);
	struct piece *piece, *next;

	shard_lock(shard);
	if (!stored)
		give_space_back(volume, extent);
	set_state(extent, stored ? EXTENT_STORED : EXTENT_BLANK);
	for (piece = extent->pieces; piece != NULL; piece = next) {
		struct body *body = piece->body;

		next = piece->next;
		drop_unwanted_copy(piece);
		if (!stored)
			body->first_kept = 0;
		if (!stored && body->fill != NULL)
			body->fill->gave_up = true;
		body_note_write(body);
	}
	chunk_release(extent->chunk);
	extent->chunk = NULL;
	if (extent->pieces == NULL)
		extent_free(volume, extent);
	shard_unlock(shard);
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
		discard(piece->extent);
	} else {
		count(piece, -1);
		LL_DELETE(piece->extent->pieces, piece);
		if (piece->extent->pieces == NULL)
			extent_free(piece->body->volume, piece->extent);
	}
	chunk_release(piece->chunk);
	discard(piece);
}
