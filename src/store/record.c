/*
 * A record: one piece's bytes on flash, or on their way there.
 *
 *   BLANK --granted--> PENDING --written--> STORED --the head comes--> gone
 *     ^                 |   ^                 |
 *     +--write failed---+   +--carried over---+
 *
 * A record is dead once neither a piece nor the index refers to it. The index
 * has at most one for each name and number, and never a blank one.
 */

#include "config.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "store/log/log.h"

#define GAIN_SHIFT 16
#define USED_AT_MASK ((1 << 24) - 1)

union gain {
	float number;
	uint32_t bits;
};

/* Adds the record to its volume's sums, or with -1 takes it out of them. */
static void
count(struct volume *volume, const struct record *record, int64_t sign)
{
	if (record->state == RECORD_STORED && !record_is_dead(record))
		TALLY(volume->report.used_bytes,
		    sign * extent_length(record->extent));
	if (record->state == RECORD_STORED && record->has_pieces)
		TALLY(volume->report.live_bytes,
		    sign * extent_length(record->extent));
	if (record->number == 0 && record->is_indexed && !record->has_pieces)
		TALLY(volume->report.resting_bodies, sign);
}

/* The ring frees a stored record, and the writer one that it has dequeued. */
static void
free_if_dead(struct volume *volume, struct record *record)
{
	struct pending *pending = (struct pending *)record;

	if (!record_is_dead(record) || record->state == RECORD_STORED)
		return;
	if (record->state == RECORD_PENDING) {
		volume_lock(volume);
		if (!pending->is_queued)
			return;
		volume_dequeue(volume, pending);
		volume->refund_bytes += pending->granted_bytes;
		chunk_release(pending->chunk);
	}
	discard(pending);
}

static uint64_t
seconds_open(const struct volume *volume, double now)
{
	return ((uint64_t)fmax(0, now - volume->opened_at));
}

static struct remembered
remember(const struct body *body)
{
	struct rating rating = PEEK(body->rating);

	return ((struct remembered){
	    .gain = (union gain){rating.gain}.bits >> GAIN_SHIFT,
	    .outlook = rating.outlook,
	    .placed = rating.placed,
	    .was_hit = PEEK(body->was_hit_in_lap),
	    .class_index = body->class_index,
	    .used_at = seconds_open(body->volume, PEEK(body->used_at)),
	});
}

/* Describes the newest body that uses the record, or else the resting one. */
struct stored_body
record_describe(struct volume *volume, const struct record *record)
{
	double now = volume->store->hooks.now();
	struct remembered was = record->remembered;
	const struct record *label;

	if (record->has_pieces)
		return (body_describe(record->pieces->body, PLACE_FLASH, now));
	label = index_find(volume, name_of_record(record), NUMBER_OF_LABEL);
	return ((struct stored_body){
	    .key = record->key,
	    .body_bytes = index_body_bytes(volume, name_of_record(record)),
	    .place = PLACE_FLASH,
	    .idle_seconds = (double)((seconds_open(volume, now) - was.used_at) &
		USED_AT_MASK),
	    .rating =
		{(union gain){.bits = (uint32_t)was.gain << GAIN_SHIFT}.number,
		    was.outlook, was.placed},
	    .class_index = was.class_index,
	    .was_hit = was.was_hit,
	    .rests = true,
	    .needs_fetch = label == NULL || !label->is_recovered ||
		PEEK(volume->has_forgotten_labels),
	});
}

void
record_attach(struct record *record, struct piece *piece)
{
	count(piece->body->volume, record, -1);
	piece->next = pieces_of_record(record);
	piece->record = record;
	record->pieces = piece;
	record->has_pieces = true;
	count(piece->body->volume, record, 1);
}

void
record_detach(struct piece *piece)
{
	struct volume *volume = piece->body->volume;
	struct record *record = piece->record;

	if (record == NULL)
		return;
	count(volume, record, -1);
	LL_DELETE(record->pieces, piece);
	piece->record = NULL;
	record->has_pieces = record->pieces != NULL;
	if (!record->has_pieces && record->is_indexed)
		record->remembered = remember(piece->body);
	count(volume, record, 1);
	free_if_dead(volume, record);
}

/* Takes NULL too. */
void
record_unindex(struct volume *volume, struct record *record)
{
	if (record == NULL || !record->is_indexed)
		return;
	count(volume, record, -1);
	index_remove(volume, record);
	count(volume, record, 1);
	free_if_dead(volume, record);
}

/* Replaces any record of the same name and number. */
void
record_index(struct volume *volume, struct record *record)
{
	record_unindex(
	    volume, index_find(volume, name_of_record(record), record->number));
	count(volume, record, -1);
	index_add(volume, record);
	count(volume, record, 1);
}

/* Sets a record's state, and moves it to `to`, which may equal `from`. */
static void
move(struct volume *volume, struct record *from, struct record *to,
    enum record_state state, struct chunk *chunk)
{
	struct piece *piece;

	count(volume, from, -1);
	LL_FOREACH (pieces_of_record(from), piece) {
		if (piece->chunk == NULL)
			piece_set_chunk(piece, chunk_share(chunk));
		piece_count(piece, -1);
	}
	if (to != from) {
		*to = *from;
		if (from->is_indexed)
			index_replace(volume, from, to);
		from->is_indexed = from->has_pieces = false;
	}
	to->state = state;
	LL_FOREACH (pieces_of_record(to), piece) {
		piece->record = to;
		piece_count(piece, 1);
	}
	count(volume, to, 1);
}

/*
 * Queues a blank record, which lies in `pending` already, or a stored one that
 * is carried over. Takes over the caller's reference to the chunk.
 */
void
record_queue(struct volume *volume, struct record *record,
    struct pending *pending, struct chunk *chunk, uint32_t granted_bytes)
{
	bool is_new = record->state == RECORD_BLANK;
	const struct piece *piece;

	move(volume, record, &pending->record, RECORD_PENDING, chunk);
	record = &pending->record;
	record->was_carried = !is_new;
	record->is_format_1 = false;
	if (is_new)
		record_index(volume, record);
	else
		LL_FOREACH (pieces_of_record(record), piece)
			body_recount(piece->body);
	pending->chunk = chunk;
	pending->entry = entry_of(record);
	pending->granted_bytes = granted_bytes;
	pending->is_new = is_new;
	pending->is_listed = record->is_indexed;
	volume_lock(volume);
	volume_enqueue(volume, pending);
}

/* After a write: moves the record to its `slot` in the ring. NULL: failed. */
void
record_conclude(
    struct volume *volume, struct pending *pending, struct record *slot)
{
	struct record *record = slot != NULL ? slot : &pending->record;
	struct shard *shard = shard_of(volume->store, pending->entry.name.key);
	struct chunk *chunk = pending->chunk;
	struct piece *piece;

	shard_lock(shard);
	pending->record.mac = pending->entry.mac;
	pending->record.extent = pending->entry.extent;
	if (slot == NULL)
		record_unindex(volume, record);
	move(volume, &pending->record, record,
	    slot != NULL ? RECORD_STORED : RECORD_BLANK, NULL);
	LL_FOREACH (pieces_of_record(record), piece) {
		struct body *body = piece->body;

		piece_drop_unwanted_copy(piece);
		if (slot == NULL)
			body->first_kept = 0;
		if (slot == NULL && body->fill != NULL)
			body->fill->gave_up = true;
		body_note_write(body);
	}
	if (!pending->record.has_pieces)
		discard(pending);
	chunk_release(chunk);
	shard_unlock(shard);
}

/* Its bytes, if RAM has them. */
struct chunk *
record_borrow(const struct record *record)
{
	const struct piece *piece;

	if (record->state == RECORD_PENDING)
		return (chunk_share(((const struct pending *)record)->chunk));
	LL_FOREACH (pieces_of_record(record), piece)
		if (piece->chunk != NULL)
			return (chunk_share(piece->chunk));
	return (NULL);
}

void
record_locate(const struct volume *volume, const struct record *record,
    struct location *location)
{
	location->entry = entry_of(record);
	location->chunk = record_borrow(record);
	assert(location->chunk != NULL || record->state == RECORD_STORED);
	location->skips_page_cache = false;
	location->count = 1;
	location->extents[0] = record->extent;
	if (record->is_format_1)
		format1_locate(volume->log->format1, location);
}

/* A read that skips the page cache has to be of whole pages. */
static bool
read_extent_uncached(
    struct volume *volume, uint8_t *bytes, struct extent extent)
{
	uint64_t from = round_down(extent.offset, PAGE);
	size_t length = roundup(extent_end(extent), PAGE) - from;
	uint8_t *pages = aligned_alloc(PAGE, length);
	bool is_read =
	    pages != NULL && health_read_uncached(volume, pages, length, from);

	if (is_read)
		memcpy(bytes, pages + (extent.offset - from),
		    extent_length(extent));
	free(pages);
	return (is_read);
}

/* Reads the bytes, and checks them if the MAC is known. On NULL, see errno. */
struct chunk *
location_read(struct volume *volume, const struct location *location)
{
	const struct entry *entry = &location->entry;
	struct chunk *chunk;
	int error = 0, retries = 0;
	size_t done = 0;

	if (location->chunk != NULL)
		return (location->chunk);
	while ((chunk = chunk_new(extent_length(entry->extent))) == NULL &&
	    retries++ < MOST_ALLOCATION_RETRIES)
		(void)evict_from_ram(volume->store, PIECE_BYTES, 0);
	if (chunk == NULL)
		return (NULL);
	for (unsigned i = 0; error == 0 && i < location->count; i++) {
		struct extent extent = location->extents[i];

		if (!(location->skips_page_cache ?
			    read_extent_uncached(
				volume, chunk->bytes + done, extent) :
			    health_read(volume, chunk->bytes + done,
				extent_length(extent), extent.offset)))
			error = errno;
		done += extent_length(extent);
	}
	if (error == 0 &&
	    (entry->mac == 0 ||
		entry->mac == entry_mac(volume, entry, chunk->bytes)))
		return (chunk);
	chunk_release(chunk);
	errno = error != 0 ? error : EBADMSG;
	return (NULL);
}
