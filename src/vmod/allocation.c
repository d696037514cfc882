/*
 * Varnish gives each object nuke_limit evictions, and cuts its body off when
 * they run out. The module has decided that the object is worth its space, so
 * it makes the room ahead of the body. In case another fetch takes that room,
 * it also lifts the limit, for this fetch alone.
 */

#include "config.h"

#include "vmod/allocation.h"

#include "core/footprint.h"
#include "vmod/decide.h"
#include "vmod/internals.h"
#include "vmod/markers.h"

/* Room is made in steps: a large one delays the bytes that are waiting. */
#define LEAST_ROOM_BYTES (16 << 10)
#define MOST_ROOM_BYTES (16 << 20)

/* A larger body would push too much of the rest out of RAM. */
#define RAM_PARTS 8

/* Transient has no bound of its own. */
#define LEAST_STAGING_LIMIT_BYTES (UINT64_C(1) << 30)

uint64_t
allocation_ram_limit(const struct setup *setup)
{
	return (setup->ram_bytes / RAM_PARTS);
}

static void
make_next_room(struct fetch *fetch, VCL_STEVEDORE storage)
{
	const struct length *length = &fetch->try.length;
	uint64_t made = fetch->try.room_bytes;
	uint64_t bytes = length->certain && length->bytes >= made ?
	    length->bytes - made :
	    LEAST_ROOM_BYTES + made / 4;

	if (bytes > MOST_ROOM_BYTES)
		bytes = MOST_ROOM_BYTES;
	store_make_room(fetch->bo->wrk, storage, bytes);
	fetch->try.room_bytes += bytes;
}

static bool
needs_more_room(const struct fetch *fetch, uint64_t fetched_bytes)
{
	const struct length *length = &fetch->try.length;

	return (fetched_bytes >= fetch->try.room_bytes &&
	    !(length->certain && fetch->try.room_bytes == length->bytes));
}

/* The store that the decision named, unless later VCL has overruled it. */
static VCL_STEVEDORE
destination(const struct fetch *fetch)
{
	const struct busyobj *bo = fetch->bo;
	const struct objcore *oc = bo->fetch_objcore;
	VCL_STEVEDORE storage = NULL;

	if (fetch->try.outcome == OUTCOME_FLASH)
		storage = fetch->try.flash->storage;
	else if (fetch->try.outcome == OUTCOME_RAM)
		storage = fetch->setup->ram;
	if (bo->uncacheable || bo->storage != storage ||
	    oc->ttl + oc->grace + oc->keep < shortlived_seconds())
		return (NULL);
	return (storage);
}

static enum vfp_status
filter_init(FETCH_FILTER_INIT_PARAMETERS)
{
	struct fetch *fetch = entry->priv1;
	struct busyobj *bo = fetch->bo;
	VCL_STEVEDORE storage;

	(void)filters;
	decide_after_vcl(fetch);
	/* VCL may have asked for gzip or ESI since the decision. */
	fetch->try.length = length_expect(bo, fetch->key);
	if (fetch->try.outcome == OUTCOME_REJECTED && bo->uncacheable &&
	    bo->do_stream && marker_needs_pacing(fetch)) {
		marker_start_pacing(fetch);
		return (VFP_OK);
	}
	storage = destination(fetch);
	if (storage == NULL)
		return (VFP_NULL);

	/* A body of unknown length waits in Transient: it might flush RAM. */
	if (fetch->try.outcome == OUTCOME_RAM && !fetch->try.length.certain &&
	    store_kind(store_transient()) == STORE_MEMORY) {
		fetch->try.staged = true;
		bo->storage = store_transient();
	} else
		make_next_room(fetch, storage);
	return (VFP_OK);
}

static enum vfp_status
filter_pull(struct vfp_ctx *filters, struct vfp_entry *entry, void *bytes,
    ssize_t *length)
{
	struct fetch *fetch = entry->priv1;
	VCL_STEVEDORE storage = filters->oc->stobj->stevedore;
	uint64_t fetched_bytes = FETCHED_BYTES(filters->oc->boc);
	enum vfp_status status;

	if (fetch->try.outcome == OUTCOME_REJECTED)
		marker_pace(fetch);
	if (fetch->try.staged && fetched_bytes > LEAST_STAGING_LIMIT_BYTES &&
	    fetched_bytes > fetch->setup->ram_bytes)
		return (VFP_Error(filters,
		    "admit: a body of unknown length has outgrown RAM"));
	status = VFP_Suck(filters, bytes, length);
	if (fetch->try.room_bytes > 0 && storage != store_transient()) {
		store_lift_nuke_limit(filters->wrk);
		if (status == VFP_END)
			store_end_body(filters->oc, bytes, *length);
		else if (status == VFP_OK &&
		    needs_more_room(fetch, fetched_bytes + *length))
			make_next_room(fetch, storage);
	}
	return (status);
}

/* A failed body that was not streamed is freed before the fetch ends. */
static void
filter_fini(struct vfp_ctx *filters, struct vfp_entry *entry)
{
	struct fetch *fetch = entry->priv1;

	if (filters->failed && !fetch->bo->do_stream && !fetch->bo->was_304)
		fetch_end_try(fetch);
}

static const struct vfp filter = {
    .name = "admit",
    .init = filter_init,
    .pull = filter_pull,
    .fini = filter_fini,
};

bool
allocation_add_filter(struct fetch *fetch)
{
	if (!fetch->try.filtered && !fetch->bo->was_304)
		fetch->try.filtered =
		    fetch_push_filter(fetch->bo, &filter, fetch);
	return (fetch->try.filtered || fetch->bo->was_304);
}

/* How the body of the object being revalidated lies in its store. */
struct layout {
	unsigned segments;
	bool last_is_uneven;
	bool other_is_uneven;
};

static int
survey_segment(
    void *arg, segment_flags flags, const void *bytes, ssize_t length)
{
	struct layout *layout = arg;

	(void)flags, (void)bytes;
	layout->segments++;
	layout->other_is_uneven |= layout->last_is_uneven;
	layout->last_is_uneven = length % FOOTPRINT_PAGE_BYTES != 0;
	return (0);
}

/* False while that object is itself being fetched. */
static bool
survey_stale(const struct busyobj *bo, struct layout *layout)
{
	*layout = (struct layout){0};
	return (bo->stale_oc->boc == NULL &&
	    ObjIterate(bo->wrk, bo->stale_oc, layout, survey_segment, 0) == 0);
}

/*
 * Varnish 7.1 trims the new object after each segment of the old one, and
 * panics if it has to trim twice: when a malloc store cut the old one in parts
 * that are not whole pages, and the new one goes to a file.
 */
bool
allocation_can_revalidate_into(
    const struct fetch *fetch, const struct flash *flash)
{
	struct layout layout;

	return (!flash->is_file ||
	    store_kind(fetch->bo->stale_oc->stobj->stevedore) == STORE_FILE ||
	    (survey_stale(fetch->bo, &layout) && !layout.other_is_uneven));
}

void
allocation_prepare_revalidation(const struct fetch *fetch)
{
	store_make_room(
	    fetch->bo->wrk, fetch->bo->storage, fetch->try.length.bytes);
}

void
allocation_prepare_body(const struct fetch *fetch)
{
	struct busyobj *bo = fetch->bo;
	struct layout layout;

	store_lift_nuke_limit(bo->wrk);
	/* Of more segments than one, only the last would be copied. */
	if (bo->was_304 && bo->do_stream && bo->director_state != DIR_S_NULL &&
	    survey_stale(bo, &layout) && layout.segments == 1)
		object_allocate_exactly(bo->wrk, bo->fetch_objcore,
		    ObjGetLen(bo->wrk, bo->stale_oc));
}
