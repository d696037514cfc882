/*
 * The ring of stored records, and what becomes of the oldest when the head
 * needs its place: it is carried over, or dropped with the objects that have
 * it.
 */

#include "config.h"

#include <errno.h>

#include "store/log/log.h"

/* A block stays within 14 KB: jemalloc adds a page to anything larger. */
#define BLOCK_RECORDS 255

/*
 * If everything were carried over, the head would never gain room. So count the
 * laps' worth of bytes carried since a new piece was written. After the first
 * limit, the policy's choices are dropped. After the second, pinned bodies are
 * too, and a body that is in use stops the head.
 */
#define LAPS_FOR_THE_WORTHY 1
#define LAPS_FOR_THE_NEEDED 2

/* The space kept free for a stop's list is at most this part of the log. */
#define MOST_FREE_PARTS 8

struct ring_block {
	struct ring_block *next;
	uint32_t first, end;
	struct record records[BLOCK_RECORDS];
};

static void
count_block(struct volume *volume, int64_t sign)
{
	TALLY(volume->report.ring_bytes, sign * sizeof(struct ring_block));
	TALLY(volume->report.memory_bytes, sign * sizeof(struct ring_block));
}

struct record *
ring_push(struct volume *volume)
{
	struct log *log = volume->log;
	struct ring_block *block = log->newest;

	if (log->oldest == NULL || block->end == BLOCK_RECORDS) {
		if ((block = allocate(sizeof *block)) == NULL)
			return (NULL);
		*(log->oldest == NULL ? &log->oldest : &log->newest->next) =
		    block;
		log->newest = block;
		count_block(volume, 1);
	}
	return (&block->records[block->end++]);
}

static struct record *
ring_oldest(const struct log *log)
{
	return (log->oldest != NULL ?
		&log->oldest->records[log->oldest->first] :
		NULL);
}

static void
ring_pop(struct volume *volume)
{
	struct log *log = volume->log;
	struct ring_block *block = log->oldest;

	log->verdict = VERDICT_NONE;
	if (++block->first == block->end) {
		log->oldest = block->next;
		discard(block);
		count_block(volume, -1);
	}
	/* Those of format 1 are the oldest. */
	if (log->format1 != NULL && --log->format1_records == 0)
		format1_free(volume);
}

/* For volume_free(): it leaves dangling pointers in the index. */
void
ring_free(struct volume *volume)
{
	while (volume->log->oldest != NULL)
		ring_pop(volume);
}

static bool
has_carried(const struct volume *volume, unsigned laps)
{
	return (volume->log->carried_bytes >= laps * volume->size_bytes);
}

static bool
is_pinned(const struct record *record)
{
	const struct piece *piece;

	LL_FOREACH (pieces_of_record(record), piece)
		if (piece->body->pinned_bytes > 0)
			return (true);
	return (false);
}

/*
 * Whether to carry a record over. A label is carried while its body has a first
 * piece, and so is a piece whose first or previous piece was carried. The
 * policy judges the others.
 */
static bool
is_worth_a_lap(struct volume *volume, const struct record *record)
{
	bool is_label = record->number == NUMBER_OF_LABEL;
	struct body_name name = name_of_record(record);
	struct stored_body body;

	if (volume->recovering || record->extent.offset >= volume->size_bytes)
		return (false);
	if (is_pinned(record) && volume_can_hold(volume, 0))
		return (!has_carried(volume, LAPS_FOR_THE_NEEDED));
	if (!record->is_indexed || record->mac == 0 || volume->is_stopping ||
	    has_carried(volume, LAPS_FOR_THE_WORTHY))
		return (false);
	if (record->number > 0) {
		const struct record *first = index_find(volume, name, 0);
		const struct record *before = is_label ?
		    first :
		    index_find(volume, name, record->number - 1);

		if (first == NULL || before == NULL)
			return (false);
		if (is_label || first->was_carried || before->was_carried)
			return (true);
	}
	body = record_describe(volume, record);
	body.spare_share = 1 -
	    (float)TALLIED(volume->report.live_bytes) /
		(float)volume->size_bytes;
	return (volume->hooks.carries(volume->arg, &body));
}

/* Releases the shard's lock. False if an object of the record's is in use. */
static bool
drop(struct volume *volume, struct shard *shard, struct record *record)
{
	bool is_body = record->number == 0 && record->is_indexed, drops;
	struct stored_body body;

	if (is_body)
		body = record_describe(volume, record);
	while (record->has_pieces && body_evict(record->pieces->body))
		continue;
	if ((drops = !record->has_pieces))
		record_unindex(volume, record);
	shard_unlock(shard);
	if (drops && is_body)
		volume->hooks.evicted(volume->arg, &body);
	return (drops);
}

/* For an unreadable record. It may release the shard's lock meanwhile. */
static void
lose(struct volume *volume, struct record *record)
{
	record_unindex(volume, record);
	while (record->has_pieces) {
		struct body *body = record->pieces->body;

		piece_share(record->pieces, NULL);
		body_condemn(body);
	}
}

static void
queue(struct volume *volume, struct record *record, struct pending *pending,
    struct chunk *chunk)
{
	uint32_t bytes = (uint32_t)footprint_of(extent_length(record->extent));
	const struct piece *piece;

	if (record->number == 0) {
		TALLY(volume->report.carried, 1);
		LL_FOREACH (pieces_of_record(record), piece)
			PUBLISH(piece->body->was_hit_in_lap, false);
	}
	if (!record->has_pieces)
		record->remembered.was_hit = false;
	TALLY(volume->report.carried_bytes, bytes);
	volume->log->carried_bytes += bytes;
	record_queue(volume, record, pending, chunk, bytes);
}

/* Releases the shard's lock. False if it has to wait for credit or memory. */
static bool
carry(struct volume *volume, struct shard *shard, struct record *record)
{
	uint64_t bytes = footprint_of(extent_length(record->extent));
	unsigned class_index = record->has_pieces ?
	    record->pieces->body->class_index :
	    record->remembered.class_index;
	struct pending *pending;
	struct location location;
	struct chunk *chunk;
	bool waits;

	record_locate(volume, record, &location);
	shard_unlock(shard);
	if (!volume->hooks.grant_carry(volume->arg, class_index, bytes)) {
		chunk_release(location.chunk);
		return (false);
	}
	pending = allocate(sizeof *pending);
	chunk = location_read(volume, &location);
	waits = pending == NULL || (chunk == NULL && errno == ENOMEM);

	shard_lock(shard);
	if (!waits && chunk == NULL)
		lose(volume, record);
	if (!waits && !record_is_dead(record)) {
		queue(volume, record, pending, chunk);
	} else {
		volume->refund_bytes += bytes;
		chunk_release(chunk);
		discard(pending);
	}
	shard_unlock(shard);
	return (!waits);
}

/*
 * For a record that has waited in vain to be carried over. At a stop the list
 * waits behind it, and without the list no object comes back, pinned or not.
 */
static bool
gives_way_to_list(
    struct volume *volume, struct shard *shard, struct record *record)
{
	if (!volume->is_stopping || !PEEK(volume->is_waiting))
		return (false);
	shard_lock(shard);
	return (drop(volume, shard, record));
}

/* A record that is still in use at the second try is carried over after all. */
static enum progress
pass_oldest(struct volume *volume)
{
	struct log *log = volume->log;
	struct record *record = ring_oldest(log);
	struct shard *shard = shard_of(volume->store, record->key);
	bool is_second_try = log->verdict == VERDICT_DROP;

	shard_lock(shard);
	if (record_is_dead(record))
		log->verdict = VERDICT_DROP;
	else if (log->verdict == VERDICT_NONE)
		log->verdict = is_worth_a_lap(volume, record) ? VERDICT_CARRY :
								VERDICT_DROP;

	if (log->verdict == VERDICT_CARRY) {
		if (!carry(volume, shard, record) &&
		    !gives_way_to_list(volume, shard, record))
			return (PROGRESS_WAITS);
	} else if (!drop(volume, shard, record)) {
		if (has_carried(volume, LAPS_FOR_THE_NEEDED))
			return (PROGRESS_STUCK);
		log->verdict = is_second_try ? VERDICT_CARRY : VERDICT_DROP;
		return (is_second_try ? PROGRESS_MADE : PROGRESS_WAITS);
	}
	ring_pop(volume);
	return (PROGRESS_MADE);
}

/* Whether it begins between the head and `end`, or in the space kept free. */
static bool
is_in_the_way(
    const struct volume *volume, const struct record *record, uint64_t end)
{
	uint64_t offset = record->extent.offset,
		 size_bytes = volume->size_bytes;
	uint64_t free_bytes = volume->is_stopping ?
	    0 :
	    MIN(size_bytes / MOST_FREE_PARTS, volume_list_bytes(volume));

	if (offset >= volume->log->head)
		return (offset < end || offset - end < free_bytes);
	return (end <= size_bytes && offset + size_bytes - end < free_bytes);
}

enum progress
tail_clear(struct volume *volume, uint64_t end)
{
	enum progress progress = PROGRESS_MADE;
	const struct record *record;

	while (progress == PROGRESS_MADE &&
	    (record = ring_oldest(volume->log)) != NULL &&
	    is_in_the_way(volume, record, end))
		progress = pass_oldest(volume);
	return (progress);
}

/*
 * One step towards the volume's memory limit: ends an object, so that its body
 * rests. If the ring takes over half of the limit, it passes the oldest record
 * instead. False if there is nothing to do, or nothing can go.
 */
bool
tail_keep_memory_limit(struct volume *volume)
{
	uint64_t limit_bytes = volume->memory_limit_bytes;

	if (TALLIED(volume->report.memory_bytes) <= limit_bytes)
		return (false);
	if (TALLIED(volume->report.ring_bytes) <= limit_bytes / 2)
		return (evict_for_memory(volume));
	if (PEEK(volume->behind) || pass_oldest(volume) != PROGRESS_MADE)
		return (false);
	TALLY(volume->report.evicted_for_memory, 1);
	return (true);
}
