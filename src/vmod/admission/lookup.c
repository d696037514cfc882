#include "config.h"

#include "vmod/admission/lookup.h"

#include "vmod/admission/hit.h"
#include "vmod/admission/price.h"
#include "vmod/admission/viewers.h"
#include "vmod/memory.h"
#include "vmod/outage.h"
#include "vmod/registry.h"
#include "vmod/slices/ask.h"
#include "vmod/slices/download.h"
#include "vmod/stevedore/label.h"
#include "vmod/varnish/headers.h"
#include "vmod/varnish/part_fetch.h"
#include "vmod/vcl_config.h"

/* Set in vcl_hit for lookup_delivers(), which runs in the same thread. */
static _Thread_local const struct object *counted;
static _Thread_local const struct req *asked_origin;

static void
show_home(struct object *object)
{
	objcore_show_storage(
	    object->oc, storage_of_home(object->flash, object_home(object)));
}

/* A sliced object is a hit only if the request needs no slice fetched. */
static void
count_sliced(struct req *req, struct object *object, bool needs_origin)
{
	if (needs_origin)
		price_note_miss(object, req->hash_always_miss, false);
	else
		hit_count(req, object, false);
	body_touch(object->holder.body, lru_interval_seconds());
}

/* Ends the object if its drive is left out and it cannot serve this request. */
static bool
ends_with_drive(const struct req *req, struct object *object)
{
	if (!outage_has_lost(object) &&
	    !(outage_holds_back(object) && download_lacks(req, object)))
		return (false);
	holder_end_objects(memory_store(), &object->holder);
	return (true);
}

void
lookup_delivers(struct req *req)
{
	struct object *object = object_of(req->objcore);
	uint64_t from, end;

	if (req == asked_origin)
		req->is_hit = 0;
	asked_origin = NULL;
	if (object != NULL && ends_with_drive(req, object) && CAN_FETCH_PARTS &&
	    !request_has_body(req)) {
		download_replace_late(req);
		object = object_of(req->objcore);
	}
	if (object != NULL && object->slices != NULL)
		download_check_late(req, object);
	if ((object = object_of(req->objcore)) == NULL)
		return;
	if (object->slices != NULL) {
		count_sliced(req, object, download_begin(req, object));
		return;
	}
	if (object->edition != NULL ||
	    (object->is_resumable && (object->filling || object->rest != NULL)))
		(void)download_begin(req, object);
	if (object->flash == NULL || object->holder.body == NULL)
		return;
	if (!req->is_hit) {
		if (header_range(req->http, UINT64_MAX, &from, &end) &&
		    !viewer_asks_later_range(req, object->key))
			viewer_left_early(req->http, object->key);
		return;
	}
	if (counted != object)
		hit_count(req, object, false);
	counted = NULL;
	body_touch(object->holder.body, lru_interval_seconds());
	show_home(object);
}

/*
 * Reads the first piece that the client needs, while damage can still become a
 * fetch. The request's reference to the object keeps the body from eviction.
 */
static bool
is_sound(const struct req *req, const struct object *object)
{
	struct body *body = object->holder.body;
	uint64_t from, end;

	if (object->filling || body == NULL || body_home(body) != HOME_FLASH ||
	    !request_wants_body(req->http))
		return (true);
	if (header_range(req->http, body_length(body), &from, &end) &&
	    !objcore_is_rewritten_for(object->oc, req))
		return (body_preload(body, from, from + 1));
	return (body_preload(body, 0, UINT64_MAX));
}

/* A pass forwards Range, but a 206 cannot be rewritten. */
static void
pass_instead(VRT_CTX, const struct object *object)
{
	if (objcore_is_rewritten_for(object->oc, ctx->req))
		http_Unset(ctx->req->http, H_Range);
	VRT_handling(ctx, VCL_RET_PASS);
}

void
lookup_hits(VRT_CTX)
{
	struct object *object = object_of(ctx->req->objcore);

	asked_origin = NULL;
	if (object == NULL || object->flash == NULL ||
	    object->holder.body == NULL)
		return;
	if (ends_with_drive(ctx->req, object) && CAN_FETCH_PARTS) {
		if (request_has_body(ctx->req))
			pass_instead(ctx, object);
		else if (!download_runs_vcl() && download_replace_hit(ctx))
			asked_origin = ctx->req;
		return;
	}
	if (object->slices != NULL) {
		if (!download_runs_vcl() && download_check_hit(ctx, object))
			asked_origin = ctx->req;
		return;
	}
	if (!is_sound(ctx->req, object)) {
		pass_instead(ctx, object);
		return;
	}
	hit_count(ctx->req, object, extension_owns_request(ctx));
	counted = object;
	show_home(object);
}

void
lookup_misses(VRT_CTX)
{
	struct req *req = ctx->req;
	struct object *stale;
	bool has_ended;

	if (objcore_mark(req->objcore) == MARK_PART)
		return;
	objcore_set_mark(req->objcore,
	    viewer_asks_later_range(req, key_of_digest(req->digest)) ?
		MARK_LATER_RANGE :
		req->hash_always_miss ? MARK_FORCED :
					MARK_NEW_VIEWER);
	/* A 304 would undo a purge that has just been acknowledged. */
	if (object_of(req->stale_oc) != NULL &&
	    objcore_is_past_keep(req->stale_oc))
		miss_drop_stale(req);
	for (unsigned i = 0; i < flash_count() && !req->hash_always_miss; i++)
		if (flash_at(i)->revalidate && !miss_can_revalidate(req))
			label_revive(req, flash_at(i));
	stale = object_of(req->stale_oc);
	if (stale == NULL || stale->flash == NULL)
		return;
	has_ended = ends_with_drive(req, stale);
	if (!has_ended && stale->slices != NULL && download_lacks(req, stale))
		objcore_set_mark(req->objcore, MARK_LACKS_SLICES);
	else if (has_ended || !is_sound(req, stale))
		miss_drop_stale(req);
}

static void
ask_for_whole(struct busyobj *bo)
{
	http_Unset(bo->bereq, H_If_None_Match);
	http_Unset(bo->bereq, H_If_Modified_Since);
}

void
lookup_fetches(VRT_CTX)
{
	struct busyobj *bo = ctx->bo;
	struct object *stale = object_of(bo->stale_oc);

	ask_add_range(bo);
	/* A 304 needs the body, which an earlier try may have evicted. */
	if (stale != NULL &&
	    (outage_has_lost(stale) || stale->holder.body == NULL))
		ask_for_whole(bo);
	if (stale == NULL || (stale->slices == NULL && !stale->is_resumable))
		return;
	if (bo->is_bgfetch &&
	    atomic_exchange(&stale->was_asked_in_grace, false))
		objcore_set_mark(bo->fetch_objcore, MARK_REPEAT);
	/* A 304 brings no missing bytes, and would wait for a running fetch. */
	if (objcore_mark(bo->fetch_objcore) == MARK_LACKS_SLICES ||
	    stale->rest != NULL || objcore_is_being_fetched(bo->stale_oc))
		ask_for_whole(bo);
}

/* The hit that began the refresh may have found the damage since. */
static bool
renews_damaged_body(const struct busyobj *bo)
{
	const struct object *stale = object_of(bo->stale_oc);

	return (bo->is_bgfetch && bo->was_304 && stale != NULL &&
	    stale->flash != NULL && stale->holder.body != NULL &&
	    body_is_damaged(stale->holder.body));
}

/*
 * The hit has just asked the origin, and its URL may work only once. So the
 * refresh may renew this version, but no other answer is believed.
 */
static bool
is_doubtful_repeat(const struct busyobj *bo)
{
	return (objcore_mark(bo->fetch_objcore) == MARK_REPEAT &&
	    !bo->was_304 &&
	    !(http_IsStatus(bo->beresp, 200) &&
		edition_matches(
		    &object_of(bo->stale_oc)->slices->edition, bo->beresp)));
}

void
lookup_hears(VRT_CTX)
{
	ask_hear(ctx);
	if (is_doubtful_repeat(ctx->bo) || renews_damaged_body(ctx->bo))
		VRT_handling(ctx, VCL_RET_ABANDON);
}
