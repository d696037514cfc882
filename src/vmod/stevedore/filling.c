#include "config.h"

#include <math.h>

#include "vmod/stevedore/filling.h"

#include "core/footprint.h"
#include "core/relaxed.h"
#include "vmod/admission/decide.h"
#include "vmod/admission/grant.h"
#include "vmod/admission/hit.h"
#include "vmod/admission/price.h"
#include "vmod/admission/variant.h"
#include "vmod/admission/viewers.h"
#include "vmod/memory.h"
#include "vmod/registry.h"
#include "vmod/slices/pump.h"
#include "vmod/stevedore/label.h"
#include "vmod/varnish/connection.h"

/* Longer spares a crowd some waiting; shorter spares memory, 1 KB for each. */
#define MARKER_SECONDS 2

/* Markers lapse together, or the expiry thread would wake for each of them. */
#define LAPSES_PER_SECOND 16

/* A body up to this part of the buffer is all but sure to be kept whole. */
#define SAFE_BUFFER_PARTS 8

/* For `place = nowhere`. Later VCL, the built-in too, may have set a ttl. */
static void
limit_marker(struct objcore *oc)
{
	double lapse =
	    floor((VTIM_real() + MARKER_SECONDS) * LAPSES_PER_SECOND);

	if ((oc->flags & OC_F_HFP) != 0)
		return;
	oc->ttl = (float)(lapse / LAPSES_PER_SECOND - oc->t_origin);
	oc->grace = oc->keep = 0;
}

static bool
can_be_kept(const struct fetch *fetch)
{
	return (fetch->attempt.outcome == OUTCOME_SLICED ||
	    (!fetch->bo->uncacheable &&
		fetch->attempt.outcome > OUTCOME_NOT_OFFERED));
}

/* What had a place, or is to have one, may push out others to stay whole. */
static bool
stays_whole(const struct fetch *fetch)
{
	const struct attempt *attempt = &fetch->attempt;
	const struct objcore *stale = fetch->bo->stale_oc;

	return ((stale != NULL && !objcore_is_marker(stale)) ||
	    decided_home(attempt) != HOME_BUFFER ||
	    attempt->precedent.is_held || attempt->precedent.is_filling ||
	    fetch->arguments.place == PLACE_FLASH ||
	    flash_pins(attempt->flash, fetch->arguments.class_index));
}

static struct body_plan
plan_body(const struct fetch *fetch)
{
	const struct attempt *attempt = &fetch->attempt;
	const struct flash *flash =
	    attempt->flash != NULL ? attempt->flash : flash_for_key(fetch->key);
	bool kept = can_be_kept(fetch);

	return ((struct body_plan){
	    .expected_bytes =
		length_is_trusted(attempt->length) ? attempt->length.bytes : 0,
	    .to_ram = kept && decided_home(attempt) == HOME_RAM,
	    .off_flash = kept && fetch->arguments.place == PLACE_RAM,
	    .stays = kept && stays_whole(fetch),
	    .streamed = fetch->bo->do_stream && !fetch_is_synthetic(fetch->bo),
	    .read_once = !kept,
	    .class_index = fetch->arguments.class_index,
	    .lead_bytes = fetch->transit_bytes > 0 ? fetch->transit_bytes :
						     flash->lead_bytes,
	});
}

static bool
start_body(struct fetch *fetch, struct object *object)
{
	struct attempt *attempt = &fetch->attempt;
	struct body_plan plan = plan_body(fetch);

	if (plan.read_once)
		attempt->body = body_begin(memory_store(), NULL,
		    (struct body_name){0}, &attempt->precedent);
	if (attempt->body == NULL)
		return (false);
	object->planned_home = decided_home(attempt);
	object->filling = true;
	object->is_resumable = plan.streamed &&
	    attempt->length.bytes > PIECE_BYTES &&
	    edition_of_fetch(fetch->bo, &fetch->origin_words,
		&fetch->edition) == SLICING_POSSIBLE;
	body_start(attempt->body, &object->holder, &plan);
	grant_at_start(fetch);
	/* The fetch holds the object that it replaces, but will not read it. */
	if (!fetch->bo->was_304 &&
	    (fetch->replaced = object_of(fetch->bo->stale_oc)) != NULL)
		fetch->replaced->idle_references++;
	return (true);
}

static bool
share_body(struct fetch *fetch, struct object *object)
{
	struct attempt *attempt = &fetch->attempt;

	if (!body_share(memory_store(), &object->holder,
		&attempt->revalidated->holder, object->class_index))
		return (false);
	hit_move(
	    object, object->holder.body, &attempt->decision, &attempt->credit);
	if (flash_pins(object->flash, object->class_index) &&
	    !body_is_pinned(object->holder.body))
		COUNT(object->flash->counters->unpinned, 1);
	if (attempt->outcome == OUTCOME_REFRESH)
		drive_refetched(object->flash->drive, fetch->key, false);
	fetch_tally(fetch);
	return (true);
}

/* A refresh of the same version keeps the slices, whether a 304 or a 200. */
static struct slices *
find_slices(const struct fetch *fetch)
{
	const struct object *stale = object_of(fetch->bo->stale_oc);

	if (stale != NULL && stale->slices != NULL &&
	    (stale == fetch->attempt.revalidated ||
		(editions_are_equal(&stale->slices->edition, &fetch->edition) &&
		    !fetch_has_lost_stale(fetch->bo))))
		return (slices_share(stale->slices));
	return (slices_new(fetch->attempt.flash, &fetch->edition));
}

/* An empty body gives the object its turn among the drive's evictions. */
static bool
start_slices(const struct fetch *fetch, struct object *object)
{
	struct precedent precedent;
	struct body *body;

	if ((object->slices = find_slices(fetch)) == NULL)
		return (false);
	object->flash = object->slices->flash;
	object_note_memory(object);
	body = body_begin(memory_store(), object->flash->volume,
	    object->slices->edition.name, &precedent);
	if (body == NULL)
		return (false);
	body_start(body, &object->holder,
	    &(struct body_plan){
		.off_flash = true, .class_index = object->class_index});
	body_grant(body, 0);
	(void)body_finish(body, false);
	return (true);
}

static bool
give_body(struct fetch *fetch, struct object *object)
{
	if (fetch->attempt.outcome == OUTCOME_SLICED)
		return (start_slices(fetch, object));
	return (fetch->attempt.revalidated != NULL ? share_body(fetch, object) :
						     start_body(fetch, object));
}

static void
describe_object(struct object *object, const struct fetch *fetch)
{
	const struct busyobj *bo = fetch->bo;
	const struct objcore *oc = bo->fetch_objcore;

	object->variant = (uint32_t)variant_of_fetch(bo, 0);
	object->version =
	    (uint32_t)headers_hash(bo->beresp, "ETag, Last-Modified", NULL, 0);
	object->ttl_seconds =
	    (float)fmax(oc->t_origin + oc->ttl - bo->t_prev, 0);
	object->reason = fetch->attempt.reason;
	object->weight = (float)fetch->arguments.weight;
	object->place = fetch->arguments.place;
	object->class_index = (uint8_t)fetch->arguments.class_index;
}

/* With no memory for it, the object's clients ask for their bytes themselves.
 */
static void
start_pump(struct busyobj *bo, struct object *object)
{
	object->pump = pump_new_first(bo, object);
	if (object->pump == NULL)
		fetch_drop_body(bo);
	else
		bo->do_stream = 1;
	fetch_extend(bo, object_length(object));
}

static bool
make_object(struct fetch *fetch, unsigned attribute_bytes)
{
	struct attempt *attempt = &fetch->attempt;
	struct objcore *oc = fetch->bo->fetch_objcore;
	struct object *object =
	    object_new(can_be_kept(fetch) ? attempt->flash : NULL, fetch->key);

	if (object == NULL)
		return (false);
	describe_object(object, fetch);
	if (attributes_reserve(&object->attributes, attribute_bytes))
		object_note_memory(object);
	if (object->holder.memory_bytes == 0 || !give_body(fetch, object)) {
		object_free(object);
		return (false);
	}
	body_rate(object->holder.body, attempt->decision.rating);
	objcore_adopt(oc, storage_of_home(object->flash, object_home(object)),
	    &object->attributes);
	object->idle_references = 1;
	object->oc = oc;
	fetch->object = object;
	fetch->is_synthetic = fetch_is_synthetic(fetch->bo);
	if (object->slices != NULL && attempt->revalidated == NULL)
		start_pump(fetch->bo, object);
	return (true);
}

/*
 * Memory has run out. After a failure in another storage, Varnish itself tries
 * Transient, with a short ttl. After one in Transient it would answer 503.
 */
static enum creation
leave_unkept(const struct fetch *fetch, VCL_STEVEDORE storage)
{
	if (storage != storage_transient() || renews_slices(fetch->bo))
		return (CREATION_FAILED);
	limit_marker(fetch->bo->fetch_objcore);
	return (CREATION_LEFT);
}

enum creation
filling_create(
    struct busyobj *bo, VCL_STEVEDORE storage, unsigned attribute_bytes)
{
	struct fetch *fetch;
	enum creation creation = CREATION_LEFT;

	if (storage == storage_transient() && fetch_of_thread() == NULL &&
	    !renews_slices(bo))
		return (CREATION_LEFT);
	fetch = fetch_get(bo);
	if (decide_for_storage(fetch, storage)) {
		if (bo->uncacheable && fetch->attempt.outcome != OUTCOME_SLICED)
			limit_marker(bo->fetch_objcore);
		if (fetch->attempt.outcome != OUTCOME_REFRESH)
			fetch_tally(fetch);
		if (make_object(fetch, attribute_bytes))
			return (CREATION_DONE);
		creation = leave_unkept(fetch, storage);
	}
	fetch_release(fetch);
	return (creation);
}

/* A conditional fetch must not wait for a body that may never be whole. */
static void
hide_validators(struct fetch *fetch, bool hidden)
{
	struct attributes *attributes = &fetch->object->attributes;

	if (hidden && !attributes_allow_revalidation(attributes))
		return;
	if (hidden || fetch->hides_validators)
		attributes_set_revalidation(attributes, !hidden);
	fetch->hides_validators = hidden;
}

void
filling_extend(struct objcore *oc, size_t length)
{
	struct object *object = object_of(oc);

	if (object->filling)
		body_extend(object->holder.body, length);
}

bool
filling_skips_copy(const struct objcore *stale)
{
	struct fetch *fetch = fetch_of_thread();

	if (fetch == NULL || fetch->object == NULL ||
	    fetch->attempt.revalidated != object_of(stale))
		return (false);
	fetch_extend(fetch->bo, object_length(fetch->object));
	return (true);
}

static void
learn_length(const struct fetch *fetch, bool whole)
{
	const struct busyobj *bo = fetch->bo;
	const struct length *expected = &fetch->attempt.length;
	uint64_t bytes = body_length(fetch->attempt.body);

	if (objcore_is_cancelled(bo->fetch_objcore) && !bo->is_bgfetch)
		viewer_left_early(bo->bereq0, fetch->key);
	if (fetch->object->flash != NULL && !fetch->is_synthetic &&
	    (!expected->certain || (whole && bytes != expected->bytes)))
		length_learn(fetch->key, bytes, whole);
}

static void
finish_body(struct fetch *fetch)
{
	struct attempt *attempt = &fetch->attempt;
	struct object *object = fetch->object;
	struct body_result result;

	hide_validators(fetch, false);
	object_note_memory(object);
	body_seal(attempt->body);
	if (object->flash != NULL && object->flash->revalidate &&
	    object->place != PLACE_RAM && body_length(attempt->body) > 0 &&
	    attributes_allow_revalidation(&object->attributes))
		label_write(fetch->bo, object);
	grant_at_end(fetch);
	result = body_finish(attempt->body,
	    decided_home(attempt) == HOME_RAM ||
		attempt->late_refusal != REASON_ADMITTED);
	attempt->body = NULL;
	object->filling = false;
	if (object->flash == NULL)
		return;
	grant_conclude(fetch, &result);
	object->reason = attempt->reason;
	if (attempt->precedent.on_flash)
		drive_refetched(object->flash->drive, fetch->key,
		    attempt->outcome != OUTCOME_REFRESH);
	if (result.home != HOME_FLASH && object->was_hit_while_filling)
		hit_reconsider(fetch->bo->vsl, object);
}

static void
end_fill(struct fetch *fetch, bool whole)
{
	struct object *object = fetch->object;
	struct objcore *oc = object->oc;

	/* From here on the fetch uses the finished body, which must stay. */
	object->idle_references--;
	/* Once an error has expired, Varnish goes back to the good object. */
	if (whole && !fetch->is_synthetic &&
	    http_GetStatus(fetch->bo->beresp) < 500)
		objcore_end_older(oc);
	whole = whole && !objcore_is_cancelled(oc);
	if (fetch->attempt.body != NULL) {
		learn_length(fetch, whole);
		if (whole)
			finish_body(fetch);
	}
	if ((whole || object->rest != NULL) && object->flash != NULL &&
	    object->slices == NULL && !fetch->bo->is_bgfetch)
		price_note_miss(object,
		    fetch->attempt.precedent.on_flash || fetch->bo->was_304);
	if (fetch->replaced != NULL)
		fetch->replaced->idle_references--;
	fetch->object = fetch->replaced = NULL;
	fetch->hides_validators = false;
	fetch_release(fetch);
	object->filling = false;
}

/* Its clients go on through slices that are not cached. */
static bool
prepare_resuming(const struct fetch *fetch)
{
	struct object *object = fetch->object;

	if (object->is_resumable && object->filling && object->rest == NULL)
		object->rest =
		    slices_new_uncached(fetch->attempt.flash, &fetch->edition);
	return (object->rest != NULL);
}

/* To Varnish the fetch is a success, so the clients' connections stay open. */
static bool
let_go(struct fetch *fetch)
{
	struct busyobj *bo = fetch->bo;
	struct object *object = fetch->object;
	uint64_t lacking_bytes =
	    fetch->edition.body_bytes - body_length(fetch->attempt.body);

	if (lacking_bytes == 0 || !prepare_resuming(fetch))
		return (false);
	COUNT(fetch->attempt.flash->counters->fetches_let_go, 1);
	holder_end_objects(memory_store(), &object->holder);
	end_fill(fetch, false);
	(void)fetch_take_transit_bytes(bo);
	fetch_extend(bo, lacking_bytes);
	fetch_stop_reading(bo);
	return (true);
}

bool
filling_find_room(struct objcore *oc, uint8_t **bytes, size_t *length)
{
	struct fetch *fetch = fetch_of_thread();
	struct body *body = fetch->attempt.body;
	uint64_t body_bytes = body_length(body);
	double let_go_at = 0;
	enum room room;

	while ((room = body_room(body, bytes, length)) == ROOM_LATER) {
		if (let_go_at == 0)
			let_go_at = account_now() + LET_GO_SECONDS;
		else if (account_now() >= let_go_at && let_go(fetch))
			return (filling_give_no_room(bytes, length));
		hide_validators(fetch, true);
		grant_on_the_way(fetch, true);
		body_wait(body);
	}
	if (body_bytes > 0 && body_bytes % PIECE_BYTES == 0)
		grant_on_the_way(fetch, false);
	if (room == ROOM_UNWANTED) {
		hide_validators(fetch, true);
		objcore_cancel_fetch(oc);
	}
	return (room != ROOM_NO_MEMORY);
}

bool
filling_give_no_room(uint8_t **bytes, size_t *length)
{
	static uint8_t never_written;

	*bytes = &never_written;
	*length = sizeof never_written;
	return (true);
}

void
filling_advance(struct objcore *oc, enum stage stage)
{
	struct fetch *fetch = fetch_of_thread();
	const struct length *length;

	if (fetch == NULL || fetch->object == NULL ||
	    fetch->object != object_of(oc))
		return;
	length = &fetch->attempt.length;
	if (stage == STAGE_FAILED)
		(void)prepare_resuming(fetch);
	if (stage != STAGE_STREAMING)
		end_fill(fetch, stage == STAGE_WHOLE);
	else if (fetch->object->filling &&
	    (!length->certain ||
		length->bytes > memory_buffer_bytes() / SAFE_BUFFER_PARTS))
		hide_validators(fetch, true);
}
