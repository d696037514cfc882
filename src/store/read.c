/*
 * Reading a body. Each piece takes the shard's lock once. What comes from a
 * device is checked before anyone sees it.
 */

#include "config.h"

#include <errno.h>

#include "store/parts.h"

#include "core/eviction/ram.h"

/* Enough to keep a drive busy while a client takes the piece before. */
#define READ_AHEAD_BYTES (2 << 20)

/* A drive counts as busy for so long after two reads have overlapped. */
#define BUSY_SECONDS 0.01

/* The extents to pass to the device's read_ahead(). */
struct ahead {
	unsigned count;
	struct extent extents[READ_AHEAD_BYTES / PIECE_BYTES + 1];
};

/* Keeps the chunk if it is needed, fits, or is worth more than what goes. */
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
	if (piece->chunk == NULL)
		piece_set_chunk(piece, chunk_share(chunk));
	body_recount(body);
	shard_unlock(body->shard);
}

/* Under the shard's lock. A read of one piece needs no read-ahead. */
static void
look_ahead(struct body_reader *reader, struct ahead *ahead)
{
	const struct body *body = reader->body;
	uint64_t start = round_down(reader->offset, PIECE_BYTES);
	uint64_t end = MIN(
	    MIN(reader->end, body->length), reader->offset + READ_AHEAD_BYTES);

	if (body_home(body) != HOME_FLASH || end <= start + PIECE_BYTES ||
	    !PEEK(body->volume->reads_ahead) ||
	    !volume_is_readable(body->volume))
		return;
	for (reader->read_ahead_offset = MAX(reader->read_ahead_offset, start);
	     reader->read_ahead_offset < end;
	     reader->read_ahead_offset += PIECE_BYTES) {
		struct piece *piece =
		    body->pieces[reader->read_ahead_offset / PIECE_BYTES];

		if (piece->chunk == NULL && piece->record != NULL &&
		    !piece->record->is_format_1) {
			ahead->extents[ahead->count++] = piece->record->extent;
			PUBLISH(piece->was_read_ahead, true);
		}
	}
}

static void
announce(struct volume *volume, const struct ahead *ahead)
{
	struct device *device = volume->device;

	for (unsigned i = 0;
	     i < ahead->count && device->functions->read_ahead != NULL; i++) {
		uint32_t length = extent_length(ahead->extents[i]);

		device->functions->read_ahead(
		    device, length, ahead->extents[i].offset);
		TALLY(volume->report.read_ahead_bytes, length);
	}
}

/*
 * While other clients keep the drive busy, reading ahead wins nothing, and the
 * page cache costs more CPU than the read. So a whole piece that nobody has
 * read yet skips it. One that is read again enters it, and stays there.
 */
static bool
is_better_read_directly(const struct piece *piece)
{
	const struct volume *volume = piece->body->volume;

	return (piece->length == PIECE_BYTES && !PEEK(piece->was_read) &&
	    !PEEK(piece->was_read_ahead) &&
	    volume->store->hooks.now() < PEEK(volume->busy_until) &&
	    volume_is_readable(volume));
}

static struct chunk *
read_from_drive(struct volume *volume, const struct location *location,
    const struct ahead *ahead)
{
	bool is_whole = extent_length(location->entry.extent) == PIECE_BYTES;
	struct chunk *chunk;

	if (is_whole && volume->reads_under_way++ > 0)
		PUBLISH(volume->busy_until,
		    volume->store->hooks.now() + BUSY_SECONDS);
	announce(volume, ahead);
	TALLY(volume->report.reads, location->chunk == NULL);
	chunk = location_read(volume, location);
	if (is_whole)
		volume->reads_under_way--;
	return (chunk);
}

/*
 * The chunk at the reader's offset. Called under the shard's lock, which it
 * releases. RAM keeps a piece from its second read on, or if it `is_needed`.
 *
 * This thread reads the drive under no lock, so the volume's thread may carry
 * the piece over and overwrite its old place meanwhile. The MAC then fails, and
 * the read is repeated at the new place. A second failure in one place is
 * damage.
 */
static struct chunk *
get_piece(struct body_reader *reader, bool is_needed)
{
	struct body *body = reader->body;
	uint64_t index = reader->offset / PIECE_BYTES, failed_at = UINT64_MAX;
	struct piece *piece =
	    index < body->piece_count ? body->pieces[index] : NULL;
	struct chunk *chunk = NULL;
	struct location location;
	struct ahead ahead;

	while (piece != NULL && (chunk = piece_borrow(piece)) == NULL) {
		if (piece->record == NULL ||
		    piece->record->extent.offset == failed_at) {
			body_condemn(body);
			break;
		}
		record_locate(body->volume, piece->record, &location);
		ahead.count = 0;
		location.skips_page_cache = is_better_read_directly(piece);
		if (!location.skips_page_cache)
			look_ahead(reader, &ahead);
		shard_unlock(body->shard);

		chunk = read_from_drive(body->volume, &location, &ahead);
		if (chunk == NULL && errno == ENOMEM)
			return (NULL);
		if (chunk != NULL) {
			if (is_needed || PEEK(piece->was_read))
				keep_copy(piece, chunk, is_needed);
			PUBLISH(piece->was_read, true);
			return (chunk);
		}
		failed_at = location.entry.extent.offset;
		shard_lock(body->shard);
	}
	shard_unlock(body->shard);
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

/* Until its first read or rest, it is not among the body's listed readers. */
void
body_reader_open(struct body_reader *reader, struct body *body, uint64_t offset,
    uint64_t end)
{
	assert(body->state != BODY_NONE);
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

/* No lock: a finished body never sheds a piece that a reader still needs. */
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
	uint64_t within = reader->offset % PIECE_BYTES;
	struct body *body = reader->body;

	assert(reader->offset < available);
	release_spent_chunk(reader);
	if (reader->chunk == NULL) {
		shard_lock(body->shard);
		show_offset(reader);
		reader->chunk = get_piece(reader, false);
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
	struct chunk *chunk;

	if (body_home(body) != HOME_FLASH || offset >= body->length ||
	    PEEK(body->pieces[offset / PIECE_BYTES]->chunk) != NULL)
		return (true);
	shard_lock(body->shard);
	chunk = get_piece(&reader, true);
	chunk_release(chunk);
	return (chunk != NULL);
}
