/*
 * Varnish gives each object nuke_limit evictions, and cuts its body off when
 * they run out. The module has decided that the object is worth its space, so
 * it lifts the limit, for this fetch alone, as soon as it gets to run: at the
 * insert if the body is streamed, else in a fetch filter.
 */

#include "config.h"

#include "vmod/allocation.h"

#include "core/footprint.h"
#include "vmod/decide.h"
#include "vmod/internals.h"
#include "vmod/markers.h"

/* Below this, a second copy reuses dirty pages and costs no write. */
#define SPLIT_BODY_BYTES (32 << 10)

/* Below this, stock nuke_limit suffices whatever it evicts. */
#define SAFE_BODY_BYTES (64 << 10)

/* A larger body would push too much of the rest out of RAM. */
#define RAM_PARTS 8

/* Transient has no bound of its own. */
#define LEAST_STAGING_LIMIT_BYTES (UINT64_C(1) << 30)

uint64_t
allocation_ram_limit(const struct setup *setup)
{
	return (setup->ram_bytes / RAM_PARTS);
}

static enum vfp_status
filter_init(FETCH_FILTER_INIT_PARAMETERS)
{
	struct fetch *fetch = entry->priv1;
	struct busyobj *bo = fetch->bo;

	(void)filters;
	decide_after_vcl(fetch);
	if (fetch->try.outcome == OUTCOME_REJECTED && bo->uncacheable &&
	    bo->do_stream && marker_needs_pacing(fetch)) {
		marker_start_pacing(fetch);
		return (VFP_OK);
	}
	if (bo->uncacheable ||
	    (fetch->try.outcome != OUTCOME_FLASH &&
		fetch->try.outcome != OUTCOME_RAM))
		return (VFP_NULL);

	/* A body of unknown length waits in Transient: it might flush RAM. */
	if (fetch->try.outcome == OUTCOME_RAM && !fetch->try.length.certain &&
	    bo->storage == fetch->setup->ram &&
	    store_kind(store_transient()) == STORE_MEMORY) {
		fetch->try.staged = true;
		bo->storage = store_transient();
		return (VFP_OK);
	}
	if (bo->do_stream)
		return (VFP_NULL);
	/* One eviction makes room for a page, and then filter_pull() runs. */
	if (fetch_declared_bytes(bo) < 0 ||
	    fetch_declared_bytes(bo) > SAFE_BODY_BYTES)
		fetch_set_first_allocation(bo, FOOTPRINT_PAGE_BYTES);
	return (VFP_OK);
}

static enum vfp_status
filter_pull(struct vfp_ctx *filters, struct vfp_entry *entry, void *bytes,
    ssize_t *length)
{
	struct fetch *fetch = entry->priv1;
	uint64_t fetched_bytes = compat_fetched_bytes(filters->oc->boc);

	if (fetch->try.outcome == OUTCOME_REJECTED)
		marker_pace(fetch);
	else if (!fetch->try.staged)
		store_lift_nuke_limit(filters->wrk);
	else if (fetched_bytes > LEAST_STAGING_LIMIT_BYTES &&
	    fetched_bytes > fetch->setup->ram_bytes)
		return (VFP_Error(filters,
		    "admit: a body of unknown length has outgrown RAM"));
	return (VFP_Suck(filters, bytes, length));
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

static int
find_uneven_segment(
    void *uneven, unsigned flags, const void *bytes, ssize_t length)
{
	bool was_uneven = *(bool *)uneven;

	(void)flags, (void)bytes;
	*(bool *)uneven = length % FOOTPRINT_PAGE_BYTES != 0;
	return (was_uneven);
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
	struct objcore *stale = fetch->bo->stale_oc;
	bool uneven = false;

	if (!flash->is_file ||
	    store_kind(stale->stobj->stevedore) == STORE_FILE)
		return (true);
	return (stale->boc == NULL &&
	    ObjIterate(
		fetch->bo->wrk, stale, &uneven, find_uneven_segment, 0) == 0);
}

/* Later VCL may yet turn streaming off, and then nothing lifts the limit. */
void
allocation_prepare_revalidation(const struct fetch *fetch)
{
	if (fetch->try.length.bytes > SAFE_BODY_BYTES)
		store_make_room(fetch->bo->wrk, fetch->bo->storage,
		    fetch->try.length.bytes);
}

/*
 * Varnish copies a body's last allocation when it ends short of a page, which
 * would dirty a large body's pages twice. With the whole pages allocated apart,
 * it copies one page.
 */
void
allocation_prepare_body(const struct fetch *fetch)
{
	struct busyobj *bo = fetch->bo;
	struct objcore *oc = bo->fetch_objcore;
	int64_t bytes = fetch_declared_bytes(bo);

	store_lift_nuke_limit(bo->wrk);
	if (fetch->try.filtered && fetch->try.outcome == OUTCOME_FLASH &&
	    bo->do_stream && bytes >= SPLIT_BODY_BYTES &&
	    compat_fetched_bytes(oc->boc) == 0 &&
	    bo->director_state != DIR_S_NULL)
		object_allocate(
		    bo->wrk, oc, bytes - bytes % FOOTPRINT_PAGE_BYTES);
}
