/* What a caller needs to hold its bodies again in the next run. */

#include "config.h"

#include <math.h>
#include <string.h>

#include "store/parts.h"

#include "core/packing.h"

/* Name, rating, idle time and count of pieces. The pieces' MACs follow. */
#define HEAD_BYTES (12 + 8 + 4 + 4)

/*
 * In the list, a common object's headers compress to under half of this. Memory
 * that objects take beyond the common amount is counted uncompressed.
 */
#define LISTED_BYTES_PER_BODY 256
#define COMMON_MEMORY_BYTES (RAM_OVERHEAD_BYTES + LISTED_BYTES_PER_BODY)

uint64_t
volume_list_bytes(const struct volume *volume)
{
	const struct volume_report *report = &volume->report;
	int64_t bodies = (int64_t)TALLIED(report->bodies_on_flash);
	int64_t object_bytes = (int64_t)(TALLIED(report->memory_bytes) -
	    TALLIED(report->ring_bytes));

	if (!PEEK(volume->expects_list) || bodies == 0)
		return (0);
	return (bodies * LISTED_BYTES_PER_BODY +
	    MAX(0, object_bytes - bodies * COMMON_MEMORY_BYTES));
}

float
body_worth_now(struct body *body)
{
	float worth;

	shard_lock(body->shard);
	worth = body->pinned_bytes > 0 ?
	    INFINITY :
	    body_worth(body, PLACE_FLASH, body->shard->store->hooks.now());
	shard_unlock(body->shard);
	return (worth);
}

size_t
body_save(struct body *body, uint8_t *bytes, size_t room)
{
	struct stored_body description =
	    body_describe(body, PLACE_FLASH, body->shard->store->hooks.now());
	uint8_t *cursor = bytes;
	bool is_saved;

	shard_lock(body->shard);
	is_saved = body->state == BODY_ON_FLASH && !body->is_damaged &&
	    HEAD_BYTES + (size_t)body->piece_count * MAC_BYTES <= room;
	if (is_saved) {
		pack(&cursor, body->node.key, 8);
		pack(&cursor, body->node.variant, 4);
		pack_float(&cursor, description.rating.gain);
		pack(&cursor, description.rating.outlook, 2);
		pack(&cursor, description.rating.placed, 1);
		pack(&cursor, description.was_hit, 1);
		pack_float(&cursor, (float)description.idle_seconds);
		pack(&cursor, body->piece_count, 4);
	}
	for (uint32_t i = 0; is_saved && i < body->piece_count; i++)
		pack(&cursor, body->pieces[i]->record->mac, MAC_BYTES);
	shard_unlock(body->shard);
	return (cursor - bytes);
}

bool
body_load(struct volume *volume, struct holder *holder, unsigned class_index,
    const uint8_t *bytes, size_t length)
{
	struct body_name name;
	struct rating rating;
	struct body *body;

	if (length < HEAD_BYTES)
		return (false);
	name.key = unpack(&bytes, 8);
	name.variant = (uint32_t)unpack(&bytes, 4);
	if ((body = body_new(volume->store, volume, name)) == NULL)
		return (false);
	rating.gain = unpack_float(&bytes);
	rating.outlook = (uint16_t)unpack(&bytes, 2);
	rating.placed = (uint16_t)unpack(&bytes, 1);
	body->rating = rating;
	body->was_hit_in_lap = unpack(&bytes, 1);
	PUBLISH(body->used_at, PEEK(body->used_at) - unpack_float(&bytes));
	PUBLISH(body->class_index, (uint8_t)class_index);
	return (body_assemble(body, bytes + 4,
	    (uint32_t)((length - HEAD_BYTES) / MAC_BYTES), holder));
}

uint64_t
volume_hash_first_page(struct volume *volume)
{
	alignas(FOOTPRINT_PAGE_BYTES) uint8_t page[FOOTPRINT_PAGE_BYTES];

	return (health_read_uncached(volume, page, sizeof page, 0) ?
		volume_hash(volume, page, sizeof page, 0) :
		0);
}

bool
volume_put(struct volume *volume, uint64_t key, uint32_t number,
    const void *bytes, size_t length, uint64_t granted_bytes)
{
	struct shard *shard = shard_of(volume->store, key);
	struct pending *pending = allocate(sizeof *pending);
	struct chunk *chunk = chunk_new(length);

	assert(length > 0 && length <= PIECE_BYTES);
	if (pending == NULL || chunk == NULL) {
		volume->refund_bytes += granted_bytes;
		chunk_release(chunk);
		discard(pending);
		return (false);
	}
	memcpy(chunk->bytes, bytes, length);
	pending->record = (struct record){
	    .key = key, .number = number, .extent.length_less_one = length - 1};
	shard_lock(shard);
	record_queue(
	    volume, &pending->record, pending, chunk, (uint32_t)granted_bytes);
	shard_unlock(shard);
	return (true);
}

static bool
locate(struct volume *volume, uint64_t key, uint32_t number,
    struct location *location)
{
	struct shard *shard = shard_of(volume->store, key);
	const struct record *record;
	bool is_stored;

	shard_lock(shard);
	record = index_find(volume, (struct body_name){key, 0}, number);
	is_stored = record != NULL && record->state == RECORD_STORED &&
	    record->mac != 0;
	if (is_stored)
		record_locate(volume, record, location);
	shard_unlock(shard);
	return (is_stored);
}

bool
volume_has(struct volume *volume, uint64_t key, uint32_t number)
{
	struct location location;

	return (locate(volume, key, number, &location));
}

size_t
volume_get(struct volume *volume, uint64_t key, uint32_t number, void *bytes)
{
	struct location location;
	struct chunk *chunk = locate(volume, key, number, &location) ?
	    location_read(volume, &location) :
	    NULL;
	size_t length = chunk != NULL ? chunk->capacity : 0;

	if (chunk != NULL)
		memcpy(bytes, chunk->bytes, length);
	chunk_release(chunk);
	return (length);
}
