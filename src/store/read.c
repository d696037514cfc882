/*
 * Reading a body. Each piece takes the shard's lock once. What comes from a
 * device is checked before anyone sees it.
 */

#include "config.h"

#include <errno.h>
#include <string.h>
#include <xxhash.h>

#include "store/parts.h"

#include "core/eviction/ram.h"

/* Enough to keep a drive busy while a client takes the piece before. */
#define READ_AHEAD_BYTES (2 << 20)

/* The body's readers may go on, but nobody else will find it. */
static void
condemn(struct body *body, bool unreadable)
{
	shard_lock(body->shard);
	TALLY(body->volume->report.read_errors, unreadable);
	TALLY(body->volume->report.damaged, !body->is_damaged);
	body->is_damaged = true;
	if (body->fill != NULL)
		body->fill->gave_up = true;
	body_supersede(body, NULL);
	body_end_objects(body);
	shard_unlock(body->shard);
}

static struct chunk *
read_checked(const struct piece *piece, uint64_t seed, bool *unreadable)
{
	const struct extent *extent = piece->extent;
	struct chunk *chunk = extent_read(piece->body->volume, extent);

	TALLY(piece->body->volume->report.reads, 1);
	*unreadable = chunk == NULL;
	if (chunk != NULL &&
	    XXH3_64bits_withSeed(chunk->bytes, extent->length, seed) !=
		extent->name.checksum) {
		chunk_release(chunk);
		return (NULL);
	}
	return (chunk);
}

/* If RAM has room, or holds something that is worth less. */
static void
keep_copy(struct piece *piece, struct chunk *chunk, bool is_needed)
{
	struct body *body = piece->body;
	struct store *store = body->shard->store;

	if (!is_needed && !ram_has_free(store, chunk->capacity) &&
	    COPY_WORTH_SHARE *
		    body_worth(body, PLACE_RAM, PEEK(body->used_at)) <=
		PEEK(store->going_worth))
		return;
	if (!store_has_room(store, chunk->capacity))
		return;
	shard_lock(body->shard);
	atomic_fetch_add(&chunk->references, 1);
	piece_set_chunk(piece, chunk);
	body_recount(body);
	shard_unlock(body->shard);
}

static void
announce(struct volume *volume, const struct piece *piece)
{
	struct device *device = volume->device;
	const struct fragment *fragments = extent_fragments(piece->extent);

	for (unsigned i = 0; i < piece->extent->fragment_count; i++)
		device->functions->read_ahead(
		    device, fragment_length(fragments[i]), fragments[i].offset);
	TALLY(volume->report.read_ahead_bytes, piece->length);
}

/* The pieces of a body on flash no longer change, so this needs no lock. */
static void
read_ahead(struct body_reader *reader, const struct extent *first)
{
	struct body *body = reader->body;
	struct volume *volume = body->volume;
	uint64_t start = round_down(reader->offset, PIECE_BYTES);
	uint64_t end = MIN(
	    MIN(reader->end, body->length), reader->offset + READ_AHEAD_BYTES);

	if (body->state != BODY_ON_FLASH || !PEEK(volume->reads_ahead) ||
	    volume->device->functions->read_ahead == NULL)
		return;
	/* One piece in one place is read at once anyway. */
	if (end <= start + PIECE_BYTES && first->fragment_count == 1)
		return;
	for (reader->read_ahead_offset = MAX(reader->read_ahead_offset, start);
	     reader->read_ahead_offset < end;
	     reader->read_ahead_offset += PIECE_BYTES) {
		const struct piece *piece =
		    body->pieces[reader->read_ahead_offset / PIECE_BYTES];

		if (PEEK(piece->chunk) == NULL)
			announce(volume, piece);
	}
}

/* A piece is kept from its second read on, or if it `is_needed` again soon. */
static struct chunk *
load(struct body_reader *reader, struct piece *piece, bool is_needed)
{
	struct chunk *chunk;
	bool unreadable;

	read_ahead(reader, piece->extent);
	chunk = read_checked(piece, 0, &unreadable);
	if (chunk == NULL && !(unreadable && errno == ENOMEM))
		condemn(piece->body, unreadable);
	if (chunk != NULL && (is_needed || PEEK(piece->was_read)))
		keep_copy(piece, chunk, is_needed);
	PUBLISH(piece->was_read, true);
	return (chunk);
}

/* Whether the body may come to drop pieces, and so must know its readers. */
static bool
lists_readers(const struct body *body)
{
	if (body_is_arriving(body) &&
	    (body->expected_bytes == 0 || body->expected_bytes > PIECE_BYTES))
		return (true);
	return (
	    body_length(body) > PIECE_BYTES && body_home(body) != HOME_FLASH);
}

/* Under the shard's lock. The body's readers have moved, or one has left. */
static void
note_readers(struct body *body)
{
	if (body_is_closed(body))
		(void)ram_shed(body, 0);
	if (body->fill != NULL)
		pthread_cond_signal(&body->fill->progress);
}

/* Under the shard's lock. */
static void
show_offset(struct body_reader *reader)
{
	if (!reader->listed && !lists_readers(reader->body))
		return;
	if (!reader->listed) {
		DL_APPEND(reader->body->readers, reader);
		if (!body_is_arriving(reader->body))
			body_recount(reader->body);
	}
	reader->listed = true;
	reader->needed_offset = reader->offset;
	note_readers(reader->body);
}

/* Until its first read or rest, it counts as a user that has yet to begin. */
void
body_reader_open(struct body_reader *reader, struct body *body, uint64_t offset,
    uint64_t end)
{
	assert(body->state != BODY_NONE && body->state != BODY_RESTING);
	*reader =
	    (struct body_reader){.body = body, .offset = offset, .end = end};
}

/* A chunk serves several reads while its piece is arriving. */
static void
release_spent_chunk(struct body_reader *reader)
{
	uint64_t within = reader->offset % PIECE_BYTES;

	if (reader->chunk != NULL && within > 0 &&
	    within < reader->chunk->capacity)
		return;
	chunk_release(reader->chunk);
	reader->chunk = NULL;
}

void
body_reader_rest(struct body_reader *reader)
{
	release_spent_chunk(reader);
	if (reader->listed ? reader->offset / PIECE_BYTES ==
		    reader->needed_offset / PIECE_BYTES :
			     !lists_readers(reader->body))
		return;
	shard_lock(reader->body->shard);
	show_offset(reader);
	shard_unlock(reader->body->shard);
}

/* A finished body never drops a piece that a reader has yet to reach. */
bool
body_reader_keep(struct body_reader *reader)
{
	const struct body *body = reader->body;

	if (body_is_arriving(body) || reader->kept_count == MOST_KEPT_CHUNKS ||
	    reader->offset >= MIN(reader->end, body->length) ||
	    PEEK(body->pieces[reader->offset / PIECE_BYTES]->chunk) == NULL)
		return (false);
	reader->kept[reader->kept_count++] = reader->chunk;
	reader->chunk = NULL;
	return (true);
}

void
body_reader_drop_kept(struct body_reader *reader)
{
	while (reader->kept_count > 0)
		chunk_release(reader->kept[--reader->kept_count]);
}

void
body_reader_close(struct body_reader *reader)
{
	struct body *body = reader->body;

	body_reader_drop_kept(reader);
	chunk_release(reader->chunk);
	if (PEEK(body->spared_until) > 0)
		PUBLISH(body->spared_until, 0);
	if (!reader->listed)
		return;
	PUBLISH(body->used_at, body->shard->store->hooks.now());
	shard_lock(body->shard);
	body_await_answer(body);
	DL_DELETE(body->readers, reader);
	if (!body_is_arriving(body))
		body_recount(body);
	evict_consider(body);
	note_readers(body);
	shard_unlock(body->shard);
}

bool
body_read(struct body_reader *reader, uint64_t available, const uint8_t **bytes,
    size_t *length)
{
	uint64_t index = reader->offset / PIECE_BYTES;
	uint64_t within = reader->offset % PIECE_BYTES;
	struct body *body = reader->body;

	assert(reader->offset < available);
	release_spent_chunk(reader);
	if (reader->chunk == NULL) {
		struct piece *piece;

		shard_lock(body->shard);
		show_offset(reader);
		piece = index < body->piece_count ? body->pieces[index] : NULL;
		reader->chunk = piece != NULL ? piece_borrow(piece) : NULL;
		shard_unlock(body->shard);
		if (reader->chunk == NULL && piece != NULL)
			reader->chunk = load(reader, piece, false);
	}
	if (reader->chunk == NULL)
		return (false);
	*bytes = reader->chunk->bytes + within;
	*length =
	    MIN(available - reader->offset, reader->chunk->capacity - within);
	reader->offset += *length;
	return (true);
}

bool
body_preload(struct body *body, uint64_t offset, uint64_t end)
{
	struct body_reader reader = {
	    .body = body, .offset = offset, .end = end};
	struct piece *piece;
	struct chunk *chunk;

	if (body->state != BODY_ON_FLASH || offset >= body->length)
		return (true);
	piece = body->pieces[offset / PIECE_BYTES];
	if (PEEK(piece->chunk) != NULL)
		return (true);
	chunk = load(&reader, piece, true);
	chunk_release(chunk);
	return (chunk != NULL);
}

bool
body_revive(struct volume *volume, uint64_t key, unsigned nth,
    struct holder *holder, void **label, size_t *label_length)
{
	struct shard *shard = shard_of(volume->store, key);
	struct chunk *chunk;
	struct body *body;
	uint64_t seed = 0;
	bool unreadable;

	if (volume->recovering)
		return (false);
	holder_leave(volume->store, holder);
	shard_lock(shard);
	if ((body = index_find_revivable(volume, key, nth)) != NULL) {
		seed = body_label_seed(body);
		body_hold(body, holder);
		if (body->state == BODY_RESTING)
			body_set_state(body, BODY_ON_FLASH);
	}
	shard_unlock(shard);
	if (body == NULL)
		return (false);

	chunk = read_checked(body->label, seed, &unreadable);
	*label_length = body->label->length;
	*label = chunk != NULL ? allocate(*label_length) : NULL;
	if (*label != NULL)
		memcpy(*label, chunk->bytes, *label_length);
	if (chunk == NULL) {
		/* The next fill may share the pieces, but not the label. */
		shard_lock(shard);
		body->label_is_void = true;
		shard_unlock(shard);
	}
	chunk_release(chunk);
	return (true);
}
