#include "config.h"

#include <sys/param.h>

#include "vmod/varnish/private.h"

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

static uint64_t
bytes_in_region(const struct lent_space *space, uint64_t region, uint64_t from,
    uint64_t end)
{
	from = MAX(from, region * space->region_bytes);
	end = MIN(end, (region + 1) * space->region_bytes);
	return (end - MIN(end, from));
}

static void
count_lent(struct lent_space *space, uint64_t offset, uint64_t length, int sign)
{
	for (uint64_t i = offset / space->region_bytes;
	     i * space->region_bytes < offset + length; i++)
		space->lent_bytes[i] +=
		    sign * bytes_in_region(space, i, offset, offset + length);
}

/* Once it is lent, Varnish's allocator never hears of a segment again. */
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

/* What was freed at the very moment of the claim, if any. */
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
	uint64_t size_bytes = file_of(space)->size_bytes,
		 regions = FILE_REGIONS;

	if (drain(space, &free_space) == size_bytes)
		return (0);
	space->region_bytes = howmany(size_bytes, FILE_REGIONS);
	count_lent(space, 0, size_bytes, 1);
	space->is_lent = true;
	take_back_all(&free_space);
	collect(space);
	while (regions > 0 && space->lent_bytes[regions - 1] == 0)
		regions--;
	return (regions * space->region_bytes);
}

static bool
lies_in(const struct lent_space *space, uint64_t region,
    const struct segment *segment)
{
	const struct file_segment *owner =
	    segment != NULL ? segment->owner : NULL;

	return (owner != NULL && owner->magic == FILE_SEGMENT_MAGIC &&
	    bytes_in_region(space, region, owner->offset,
		owner->offset + owner->length) > 0);
}

/* It reads the object's headers from the file, so it holds no lock. */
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

/* Nothing joins the list any more but the fetches that were under way. */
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
		/* A marker's body is freed as it is delivered, so it cannot be
		 * looked at. */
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

bool
lent_space_vacate(struct lent_space *space, struct worker *wrk, uint64_t offset,
    uint64_t length)
{
	if (!space->is_lent)
		return (true);
	for (uint64_t i = offset / space->region_bytes;
	     i * space->region_bytes < offset + length; i++) {
		if (space->lent_bytes[i] == 0)
			continue;
		if (i != space->swept_region ||
		    VTIM_mono() - space->swept_at >= SWEEP_SECONDS) {
			collect(space);
			sweep(space, wrk, i);
			space->swept_region = i;
			space->swept_at = VTIM_mono();
		}
		return (false);
	}
	return (true);
}
