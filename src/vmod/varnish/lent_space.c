#include "config.h"

#include <sys/param.h>

#include "vmod/varnish/private.h"

#include "store/store.h"
#include "vmod/varnish/lent_space.h"
#include "vmod/varnish/objcores.h"
#include "vmod/varnish/statistics.h"

/* One allocation, and one hold of the store's lock, covers no more. */
#define LARGEST_STEP_BYTES (1 << 30)

/* An object that was in use or still arriving is sought again after so long. */
#define SWEEP_SECONDS 0.5

static struct lent_space *_Atomic closed;

static struct file_state *
file_of(const struct lent_space *space)
{
	return (layout_of(space->storage)->state);
}

static struct segment *
allocate_elsewhere(VCL_STEVEDORE storage, size_t bytes)
{
	(void)storage;
	return (layout_of(stv_transient)->allocate(stv_transient, bytes));
}

/* How much of the range lies in the nth part, where each has part_bytes. */
static uint64_t
bytes_in_part(
    uint64_t part_bytes, uint64_t nth, uint64_t offset, uint64_t length)
{
	uint64_t from = MAX(offset, nth * part_bytes);
	uint64_t end = MIN(offset + length, (nth + 1) * part_bytes);

	return (end - MIN(end, from));
}

static void
count_lent(struct lent_space *space, uint64_t offset, uint64_t length, int sign)
{
	for (uint64_t i = offset / space->block_bytes;
	     i * space->block_bytes < offset + length; i++)
		space->lent_bytes[i] +=
		    sign * bytes_in_part(space->block_bytes, i, offset, length);
}

/*
 * Replaces the file's release(). After the claim, a freed segment goes to the
 * store, and never back to Varnish's allocator.
 */
static void
release(struct segment *segment)
{
	const struct file_segment *owner = segment->owner;
	struct lent_space *space =
	    owner->magic == FILE_SEGMENT_MAGIC ? closed : NULL;

	while (space != NULL && file_of(space) != owner->file)
		space = space->next;
	if (space == NULL)
		layout_of(stv_transient)->release(segment);
	else if (space->is_lent)
		count_lent(space, owner->offset, owner->length, -1);
	else
		space->release(segment);
}

void
lent_space_close(struct lent_space *space, VCL_STEVEDORE storage)
{
	struct storage_layout *layout = layout_of(storage);

	space->storage = storage;
	space->allocate = layout->allocate;
	space->release = layout->release;
	space->next = closed;
	closed = space;
	__atomic_store_n(&layout->release, release, __ATOMIC_SEQ_CST);
	__atomic_store_n(
	    &layout->allocate, allocate_elsewhere, __ATOMIC_SEQ_CST);
}

VTAILQ_HEAD(segments, segment);

/* Allocates all that is free, and keeps that out of Varnish's totals. */
static uint64_t
drain(const struct lent_space *space, struct segments *segments)
{
	struct file_state *file = file_of(space);
	struct storage_counters before = *file->counters;
	struct segment *segment;
	uint64_t bytes = 0;

	for (size_t step = LARGEST_STEP_BYTES; step > 0; step /= 2)
		while (
		    (segment = space->allocate(space->storage, step)) != NULL) {
			VTAILQ_INSERT_TAIL(segments, segment, list);
			bytes += segment->space;
		}
	Lck_Lock(&file->lock);
	memcpy(file->counters->totals, before.totals, sizeof before.totals);
	Lck_Unlock(&file->lock);
	return (bytes);
}

static void
take_back_all(const struct segments *segments)
{
	struct segment *segment;

	VTAILQ_FOREACH (segment, segments, list)
		release(segment);
}

/*
 * Takes the segments that a racing release() gave back to Varnish's allocator,
 * having read is_lent just before lent_space_claim() set it.
 */
static void
collect(const struct lent_space *space)
{
	struct segments free_space = VTAILQ_HEAD_INITIALIZER(free_space);

	(void)drain(space, &free_space);
	take_back_all(&free_space);
}

uint64_t
lent_space_claim(struct lent_space *space)
{
	struct segments free_space = VTAILQ_HEAD_INITIALIZER(free_space);
	uint64_t size_bytes = file_of(space)->size_bytes, blocks = FILE_BLOCKS;

	if (drain(space, &free_space) == size_bytes)
		return (0);
	space->block_bytes = howmany(size_bytes, FILE_BLOCKS);
	count_lent(space, 0, size_bytes, 1);
	space->is_lent = true;
	take_back_all(&free_space);
	collect(space);
	while (blocks > 0 && space->lent_bytes[blocks - 1] == 0)
		blocks--;
	return (blocks * space->block_bytes);
}

static bool
lies_in(const struct lent_space *space, uint64_t region,
    const struct segment *segment)
{
	const struct file_segment *owner =
	    segment != NULL ? segment->owner : NULL;

	return (owner != NULL && owner->magic == FILE_SEGMENT_MAGIC &&
	    bytes_in_part(BLOCKS_PER_REGION * space->block_bytes, region,
		owner->offset, owner->length) > 0);
}

/* This may page in from the file, so the caller must hold no lock. */
static bool
has_bytes_in(
    const struct lent_space *space, uint64_t region, const struct objcore *oc)
{
	const struct plain_object *object = oc->stobj->priv;
	const struct segment *segment;

	CHECK_OBJ_NOTNULL(object, PLAIN_OBJECT_MAGIC);
	VTAILQ_FOREACH (segment, &object->body, list)
		if (lies_in(space, region, segment))
			return (true);
	return (lies_in(space, region, object->headers) ||
	    lies_in(space, region, object->esi));
}

/*
 * Evicts the region's objects. Only fetches from before the takeover can still
 * join Varnish's LRU list, and the next sweep finds those.
 */
static void
sweep(const struct lent_space *space, struct worker *wrk, uint64_t region)
{
	struct lru_layout *lru = layout_of(space->storage)->lru;
	size_t room = 0, count = 0;
	struct objcore **held, *oc;

	CHECK_OBJ_NOTNULL(lru, LRU_LAYOUT_MAGIC);
	Lck_Lock(&lru->lock);
	VTAILQ_FOREACH (oc, &lru->objects, lru_list)
		room++;
	Lck_Unlock(&lru->lock);
	if (room == 0 ||
	    (held = calloc(room, sizeof(struct objcore *))) == NULL)
		return;
	Lck_Lock(&lru->lock);
	VTAILQ_FOREACH (oc, &lru->objects, lru_list)
		if (count < room && objcore_try_to_hold(oc))
			held[count++] = oc;
	Lck_Unlock(&lru->lock);
	for (size_t i = 0; i < count; i++) {
		/* Delivery frees a marker's segments, so do not walk them. */
		if (objcore_is_marker(held[i]) ||
		    has_bytes_in(space, region, held[i])) {
			HSH_Kill(held[i]);
			statistics_count_eviction();
		}
		objcore_let_go(wrk, held[i]);
	}
	free(held);
	statistics_publish(wrk);
}

/* FILE_BLOCKS if nothing is lent there. */
static uint64_t
first_lent_block(
    const struct lent_space *space, uint64_t offset, uint64_t length)
{
	for (uint64_t i = offset / space->block_bytes;
	     i < FILE_BLOCKS && i * space->block_bytes < offset + length; i++)
		if (space->lent_bytes[i] > 0)
			return (i);
	return (FILE_BLOCKS);
}

static void
clear_region(struct lent_space *space, struct worker *wrk, uint64_t region)
{
	uint64_t left_bytes = 0;

	collect(space);
	for (unsigned i = 0; i < BLOCKS_PER_REGION; i++)
		left_bytes += space->lent_bytes[region * BLOCKS_PER_REGION + i];
	space->is_stalled =
	    region == space->swept_region && left_bytes == space->left_bytes;
	sweep(space, wrk, region);
	space->swept_region = region;
	space->left_bytes = left_bytes;
	space->swept_at = VTIM_mono();
}

uint64_t
lent_space_vacate(struct lent_space *space, struct worker *wrk, uint64_t offset,
    uint64_t length)
{
	uint64_t block = space->is_lent ?
	    first_lent_block(space, offset, length) :
	    FILE_BLOCKS;
	uint64_t region = block / BLOCKS_PER_REGION;

	if (block == FILE_BLOCKS)
		return (offset);
	if (region != space->swept_region ||
	    VTIM_mono() - space->swept_at >= SWEEP_SECONDS)
		clear_region(space, wrk, region);
	if (!space->is_stalled)
		return (VACANT_SOON);
	while (block / BLOCKS_PER_REGION == region) {
		offset = (block + 1) * space->block_bytes;
		block = first_lent_block(space, offset, length);
	}
	return (offset);
}
