/*
 * A label is the record by which a later run knows a body. It holds the
 * caller's tag, the count of the body's pieces, the MAC of each, and the
 * caller's bytes. A void label has no pieces, and only cancels the one before.
 */

#include "config.h"

#include <string.h>

#include "store/parts.h"

#include "core/packing.h"

#define TAG_BYTES 8
#define COUNT_BYTES 4

static size_t
head_bytes(uint64_t piece_count)
{
	return (TAG_BYTES + COUNT_BYTES + piece_count * MAC_BYTES);
}

static uint32_t
count_pieces(const struct chunk *label)
{
	const uint8_t *cursor = label->bytes + TAG_BYTES;

	return (label->capacity > head_bytes(0) ?
		(uint32_t)unpack(&cursor, COUNT_BYTES) :
		0);
}

static struct record *
find_label(const struct body *body)
{
	return (index_find(
	    body->volume, name_of_record(&body->node), NUMBER_OF_LABEL));
}

/* It releases the shard's lock. NULL if the label cannot be read. */
static struct chunk *
read_label(struct volume *volume, struct record *record)
{
	struct location location;

	record_locate(volume, record, &location);
	shard_unlock(shard_of(volume->store, record->key));
	return (location_read(volume, &location));
}

/* Bars another revival: a ban in this run may have hit the body's object. */
void
label_retire(struct body *body)
{
	struct record *record = find_label(body);

	if (record != NULL)
		record->is_recovered = false;
	body->is_revived = false;
}

/* Computes the MAC of a queued piece, releasing the shard's lock meanwhile. */
static uint64_t
find_mac(struct body *body, uint32_t index)
{
	struct piece *piece = body->pieces[index];
	struct chunk *chunk;
	struct entry entry;

	if (piece == NULL || piece->record == NULL || piece_is_blank(piece))
		return (0);
	if ((entry = entry_of(piece->record)).mac != 0)
		return (entry.mac);
	chunk = piece_borrow(piece);
	shard_unlock(body->shard);
	entry.mac = entry_mac(body->volume, &entry, chunk->bytes);
	chunk_release(chunk);
	shard_lock(body->shard);
	return (entry.mac);
}

/* Takes body->label and fills in the MACs. NULL if none, or not on flash. */
static struct chunk *
take_label(struct body *body)
{
	struct chunk *label = body->label;
	uint8_t *cursor;

	if (label == NULL || body_home(body) != HOME_FLASH)
		return (NULL);
	body->label = NULL;
	body_recount(body);
	cursor = label->bytes + TAG_BYTES;
	pack(&cursor, body->piece_count, COUNT_BYTES);
	for (uint32_t i = 0; i < body->piece_count; i++)
		pack(&cursor, find_mac(body, i), MAC_BYTES);
	return (label);
}

/* Under no lock. The caller's bytes count as the same if the tag is. */
static bool
is_same(const struct chunk *label, const struct chunk *old)
{
	size_t length = head_bytes(count_pieces(label));

	return (old != NULL && old->capacity >= length &&
	    memcmp(label->bytes, old->bytes, length) == 0);
}

/*
 * Under no lock. False if there is no credit, or the drive is far behind: a
 * header that changes at each refresh would otherwise fill the queue.
 */
static bool
pay_for(
    struct volume *volume, const struct chunk *label, uint32_t *granted_bytes)
{
	uint64_t bytes = footprint_of(label->capacity);
	enum reason reason;
	bool is_behind;

	volume_lock(volume);
	is_behind = PEEK(volume->is_waiting) ||
	    volume->backlog.bytes > 2 * volume_queue_limit_bytes(volume);
	volume_unlock(volume);
	if (is_behind)
		return (false);
	reason = volume->hooks.grant_label(volume->arg, bytes);
	*granted_bytes = reason == REASON_ADMITTED ? (uint32_t)bytes : 0;
	return (reason != REASON_BUDGET);
}

/*
 * Queues the body's label, unless flash has the same. If it has none, or that
 * cannot be paid for, a void one keeps the old from being believed.
 */
void
label_send(struct body *body)
{
	struct chunk *label = take_label(body), *old = NULL;
	struct volume *volume = body->volume;
	struct record *record = find_label(body);
	bool has_old = record != NULL;
	struct pending *pending = NULL;
	uint32_t granted_bytes = 0;

	if (label == NULL && !has_old)
		return;
	if (has_old) {
		record->is_recovered = false;
		old = read_label(volume, record);
	} else
		shard_unlock(body->shard);
	if (label != NULL && !is_same(label, old) &&
	    !pay_for(volume, label, &granted_bytes)) {
		chunk_release(label);
		label = NULL;
	}
	if (label == NULL && has_old &&
	    (label = chunk_new(head_bytes(0))) != NULL)
		memset(label->bytes, 0, label->capacity);
	if (label != NULL && !is_same(label, old))
		pending = allocate(sizeof *pending);
	chunk_release(old);
	shard_lock(body->shard);
	if (pending == NULL || !PEEK(body->is_current)) {
		volume->refund_bytes += granted_bytes;
		chunk_release(label);
		discard(pending);
		return;
	}
	pending->record = (struct record){.key = body->node.key,
	    .variant = body->node.variant,
	    .number = NUMBER_OF_LABEL,
	    .extent.length_less_one = label->capacity - 1};
	record_queue(volume, &pending->record, pending, label, granted_bytes);
}

void
body_label(struct body *body, const void *bytes, size_t length, uint64_t tag)
{
	size_t at = head_bytes(pieces_of(body_length(body)));
	struct chunk *label =
	    length > 0 && body_length(body) > 0 && at + length <= PIECE_BYTES ?
	    chunk_new(at + length) :
	    NULL;

	if (label != NULL) {
		uint8_t *cursor = label->bytes;

		pack(&cursor, tag, TAG_BYTES);
		memcpy(label->bytes + at, bytes, length);
	}
	shard_lock(body->shard);
	chunk_release(body->label);
	body->label = label;
	body_recount(body);
	if (PEEK(body->is_current))
		label_send(body);
	shard_unlock(body->shard);
}

/*
 * Whether the index has a record with each of these MACs. A record of format 1
 * has no MAC: it takes the given one, and is checked against that when read.
 */
static bool
has_pieces(const struct body *body, const uint8_t *macs, uint32_t count)
{
	const struct record *label = find_label(body);

	for (uint32_t i = 0; i < count; i++) {
		struct record *record =
		    index_find(body->volume, name_of_record(&body->node), i);
		uint64_t mac = unpack(&macs, MAC_BYTES);

		if (record != NULL && record->is_format_1 && record->mac == 0)
			record->mac = mac;
		if (record == NULL || record->mac != mac || mac == 0 ||
		    (i + 1 < count &&
			extent_length(record->extent) < PIECE_BYTES))
			return (false);
	}
	return (!body->is_revived || (label != NULL && label->is_recovered));
}

bool
body_assemble(struct body *body, const uint8_t *macs, uint32_t count,
    struct holder *holder)
{
	struct shard *shard = body->shard;
	bool is_whole = body_reserve_pieces(body, count);
	uint32_t made = 0;

	while (is_whole && made < count)
		is_whole = (body->pieces[made++] = piece_new(0)) != NULL;
	shard_lock(shard);
	is_whole = is_whole && has_pieces(body, macs, count);
	for (uint32_t i = 0; is_whole && i < count; i++) {
		struct record *record =
		    index_find(body->volume, name_of_record(&body->node), i);
		struct piece *piece = body->pieces[i];

		piece->length = extent_length(record->extent);
		PUBLISH(piece->chunk, record_borrow(record));
		body->length += piece->length;
		piece_join(piece, body, record);
	}
	if (is_whole) {
		if (!body->is_revived)
			label_retire(body);
		body_take_name(body);
		body_hold(body, holder);
		body_set_state(body, BODY_ON_FLASH);
	} else {
		body->piece_count = made;
		body_free(body);
	}
	shard_unlock(shard);
	return (is_whole);
}

void
volume_forget_labels(struct volume *volume)
{
	volume->has_forgotten_labels = true;
}

bool
body_revive(struct volume *volume, uint64_t key, unsigned nth,
    struct holder *holder, void **label, size_t *label_length)
{
	struct shard *shard = shard_of(volume->store, key);
	struct body_name name;
	struct record *record;
	struct chunk *chunk;
	struct body *body = NULL;
	uint32_t count;

	*label = NULL;
	if (volume->recovering || volume->has_forgotten_labels)
		return (false);
	holder_leave(volume->store, holder);
	shard_lock(shard);
	if ((record = index_find_revivable(volume, key, nth)) == NULL) {
		shard_unlock(shard);
		return (false);
	}
	name = name_of_record(record);
	chunk = read_label(volume, record);
	count = chunk != NULL ? count_pieces(chunk) : 0;
	if (count > 0 && head_bytes(count) < chunk->capacity &&
	    (body = body_new(volume->store, volume, name)) != NULL)
		body->is_revived = true;
	if (body != NULL &&
	    body_assemble(body, chunk->bytes + head_bytes(0), count, holder)) {
		*label_length = chunk->capacity - head_bytes(count);
		if ((*label = allocate(*label_length)) != NULL)
			memcpy(*label, chunk->bytes + head_bytes(count),
			    *label_length);
	}
	chunk_release(chunk);
	return (true);
}
