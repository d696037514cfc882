#include "config.h"

#include <math.h>
#include <sys/param.h>

#include "vmod/stevedore/filling.h"

#include "core/footprint.h"
#include "vmod/admission/decide.h"
#include "vmod/admission/hit.h"
#include "vmod/admission/log_line.h"
#include "vmod/admission/price.h"
#include "vmod/admission/variant.h"
#include "vmod/admission/viewers.h"
#include "vmod/memory.h"
#include "vmod/registry.h"
#include "vmod/slices/pump.h"
#include "vmod/stevedore/label.h"
#include "vmod/varnish/hiding.h"

/*
 * The life of a hit-for-miss object. While it lives, requests do not queue for
 * one another's fetches, but it takes about 1 KB.
 */
#define MARKER_SECONDS 2

/* Markers lapse together, or the expiry thread would wake for each of them. */
#define LAPSES_PER_SECOND 16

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
		fetch->attempt.outcome != OUTCOME_NOT_OFFERED));
}

/*
 * Whether the body may evict others from RAM to stay whole while it arrives:
 * yes if it replaces a cached body, or is meant for flash or the RAM tier.
 */
static bool
stays_whole(const struct fetch *fetch, const struct flash *flash)
{
	const struct attempt *attempt = &fetch->attempt;
	const struct objcore *stale = fetch->bo->stale_oc;

	return ((stale != NULL && !objcore_is_marker(stale)) ||
	    home_of_place(attempt->decision.place) != HOME_BUFFER ||
	    attempt->precedent.is_held || attempt->precedent.is_filling ||
	    fetch->arguments.place == PLACE_FLASH ||
	    flash_pins(flash, fetch->arguments.class_index));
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
	    .to_ram =
		kept && home_of_place(attempt->decision.place) == HOME_RAM,
	    .off_flash = kept && fetch->arguments.place == PLACE_RAM,
	    .stays = kept && stays_whole(fetch, flash),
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
	object->planned_home = home_of_place(attempt->decision.place);
	object->filling = true;
	object->is_resumable = plan.streamed &&
	    attempt->length.bytes > PIECE_BYTES &&
	    edition_of_fetch(fetch->bo, &fetch->origin_words,
		&fetch->edition) == SLICING_POSSIBLE;
	if (object->is_resumable)
		object_keep_edition(object, &fetch->edition);
	body_start(attempt->body, &object->holder, &plan);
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

	object_keep_edition(object, attempt->revalidated->edition);
	if (!body_share(memory_store(), &object->holder,
		&attempt->revalidated->holder, object->class_index))
		return (false);
	hit_move(fetch->bo->vsl, object, object->holder.body, fetch->key,
	    &attempt->decision, &attempt->credit);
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

static bool
start_slices(const struct fetch *fetch, struct object *object)
{
	return ((object->slices = find_slices(fetch)) != NULL &&
	    object_anchor_slices(object));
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

	object->variant = variant_of_fetch(bo);
	object->version =
	    (uint32_t)headers_hash(bo->beresp, "ETag, Last-Modified", 0);
	object->ttl_seconds =
	    (float)fmax(oc->t_origin + oc->ttl - bo->t_prev, 0);
	object->reason = fetch->attempt.reason;
	object->weight = (float)fetch->arguments.weight;
	object->place = fetch->arguments.place;
	object->class_index = (uint8_t)fetch->arguments.class_index;
	/* A 5xx ends no older object: Varnish serves that again afterwards. */
	object->ends_older = fetch->attempt.outcome != OUTCOME_NOT_OFFERED &&
	    !fetch_is_synthetic(bo) && http_GetStatus(bo->beresp) < 500;
}

/* Without memory for a pump, each client asks the origin for its own bytes. */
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

/*
 * As in stock Varnish, a refresh that breaks off gives way to the copy that it
 * was to replace. Its present clients still resume their downloads.
 */
void
filling_end_first_answer(
    struct busyobj *bo, struct object *object, bool has_broken_off)
{
	const struct object *stale = object_of(bo->stale_oc);
	bool shares_slices = stale != NULL && stale->slices == object->slices;

	if (!object->ends_older)
		return;
	if (has_broken_off && !shares_slices &&
	    objcore_hides_good_copy(object->oc)) {
		fetch_spare_stale(bo);
		holder_end_objects(memory_store(), &object->holder);
	} else
		objcore_end_older(object->oc);
}

/* Returns STEP_LEAVE if memory runs out. */
enum step
step_make_object(struct fetch *fetch)
{
	struct attempt *attempt = &fetch->attempt;
	struct objcore *oc = fetch->bo->fetch_objcore;
	struct object *object =
	    object_new(can_be_kept(fetch) ? attempt->flash : NULL, fetch->key);

	if (fetch->bo->uncacheable && attempt->outcome != OUTCOME_SLICED)
		limit_marker(oc);
	if (attempt->outcome != OUTCOME_REFRESH)
		fetch_tally(fetch);
	if (object == NULL)
		return (STEP_LEAVE);
	describe_object(object, fetch);
	if (attributes_reserve(&object->attributes, fetch->attribute_bytes))
		object_note_memory(object);
	if (object->holder.memory_bytes == 0 || !give_body(fetch, object)) {
		object_free(object);
		return (STEP_LEAVE);
	}
	body_rate(object->holder.body, attempt->decision.rating);
	objcore_adopt(oc, storage_of_home(object->flash, object_home(object)),
	    &object->attributes);
	/* Nothing but the fetch keeps a shared body from eviction. */
	object->idle_references = attempt->revalidated == NULL;
	object->oc = oc;
	fetch->object = object;
	fetch->progress = PROGRESS_ARRIVING;
	if (object->slices != NULL && attempt->revalidated == NULL)
		start_pump(fetch->bo, object);
	return (object->filling ? STEP_REVIEW : STEP_FILLING);
}

/*
 * After a failure in another storage, Varnish itself tries Transient, with a
 * short ttl. After one in Transient it would answer 503.
 */
enum creation
filling_do_without_memory(struct busyobj *bo, VCL_STEVEDORE storage)
{
	if (storage != storage_transient() || renews_slices(bo))
		return (CREATION_FAILED);
	limit_marker(bo->fetch_objcore);
	return (CREATION_LEFT);
}

void
filling_hide_validators(struct fetch *fetch)
{
	struct attributes *attributes = &fetch->object->attributes;

	fetch->hides_validators |= attributes_allow_revalidation(attributes);
	attributes_set_revalidation(attributes, false);
}

bool
filling_prepare_resuming(const struct fetch *fetch)
{
	struct object *object = fetch->object;

	if (object->is_resumable && object->filling && object->rest == NULL)
		object->rest =
		    slices_new_uncached(fetch->attempt.flash, &fetch->edition);
	return (object->rest != NULL);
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

void
filling_seal(struct fetch *fetch)
{
	struct object *object = fetch->object;

	if (fetch->hides_validators)
		attributes_set_revalidation(&object->attributes, true);
	object_note_memory(object);
	body_seal(fetch->attempt.body);
	label_write(fetch->bo, object);
}

static void
learn_length(const struct fetch *fetch, bool whole)
{
	const struct length *expected = &fetch->attempt.length;
	uint64_t bytes = body_length(fetch->attempt.body);

	if (fetch->object->flash != NULL && !fetch_is_synthetic(fetch->bo) &&
	    (!expected->certain || (whole && bytes != expected->bytes)))
		length_learn(fetch->key, bytes, whole);
}

/* For an admitted body that never reached flash: also refunded and rejected. */
static void
take_back_admission(struct attempt *attempt)
{
	COUNT(attempt->flash->counters->refunded, 1);
	if (attempt->decision.place == PLACE_FLASH)
		attempt->decision.reason =
		    volume_is_sound(attempt->flash->volume) ? REASON_TOO_LARGE :
							      REASON_DEVICE;
	attempt->decision.place = PLACE_NOWHERE;
	attempt->reason = reason_names[attempt->decision.reason];
	attempt->is_tallied = false;
}

static void
count_body(struct fetch *fetch, const struct body_result *result)
{
	struct attempt *attempt = &fetch->attempt;
	struct flash *flash = attempt->flash;
	unsigned class = fetch->arguments.class_index;

	if (attempt->was_admitted && result->home != HOME_FLASH)
		take_back_admission(attempt);
	fetch_tally(fetch);
	fetch->object->reason = attempt->reason;
	COUNT_CLASS(class, written_bytes, result->queued_bytes);
	if (fetch->storage == NULL)
		COUNT(flash->counters->bypassed_bytes, result->queued_bytes);
	if (flash_pins(flash, class) && !result->pinned)
		COUNT(flash->counters->unpinned, 1);
	if (attempt->precedent.on_flash)
		drive_refetched(flash->drive, fetch->key,
		    attempt->outcome != OUTCOME_REFRESH);
}

/* Only now is it known how long the body was, and what became of it. */
static void
log_body(const struct fetch *fetch, uint64_t length, uint64_t written_bytes)
{
	const struct attempt *attempt = &fetch->attempt;
	const struct object *object = fetch->object;
	bool is_from_origin =
	    !fetch->bo->was_304 && !fetch_is_synthetic(fetch->bo);

	if (attempt->outcome == OUTCOME_NOT_OFFERED)
		return;
	log_bytes(fetch->bo->vsl, attempt->flash,
	    (struct body_name){fetch->key, object->variant},
	    (struct byte_counts){
		.written = written_bytes,
		.rejected = attempt->decision.place != PLACE_FLASH ? length : 0,
		.fetched = is_from_origin ? length : 0,
		.had_copy =
		    attempt->precedent.on_flash || attempt->precedent.is_held,
	    });
}

/* Of a body that breaks off, the whole pieces that had credit are written. */
static void
log_broken_body(const struct fetch *fetch)
{
	uint64_t length = body_length(fetch->attempt.body);

	log_body(fetch, length,
	    MIN(fetch->attempt.granted_bytes,
		footprint_of(length - length % PIECE_BYTES)));
}

enum step
step_finish(struct fetch *fetch)
{
	struct attempt *attempt = &fetch->attempt;
	struct object *object = fetch->object;
	enum place place = attempt->decision.place;
	struct body_result result;
	uint64_t length;

	fetch->progress = PROGRESS_WHOLE;
	if (attempt->revalidated != NULL)
		label_write(fetch->bo, object);
	if (attempt->body == NULL)
		return (STEP_END);
	learn_length(fetch, true);
	length = body_length(attempt->body);
	result = body_finish(attempt->body,
	    place == PLACE_RAM ||
		(attempt->was_admitted && place != PLACE_FLASH));
	attempt->body = NULL;
	object->filling = false;
	if (object->flash != NULL)
		count_body(fetch, &result);
	log_body(fetch, length, result.queued_bytes);
	if (object->flash != NULL && result.home != HOME_FLASH &&
	    object->was_hit_while_filling)
		hit_judge(fetch->bo->vsl, object, true);
	return (STEP_END);
}

/* A body that has not been finished is aborted. */
enum step
step_end(struct fetch *fetch)
{
	const struct busyobj *bo = fetch->bo;
	struct object *object = fetch->object;
	bool is_whole = fetch->progress == PROGRESS_WHOLE;
	bool is_cancelled = objcore_is_cancelled(object->oc);

	if (object->ends_older && object->pump == NULL &&
	    (is_whole || is_cancelled))
		objcore_end_older(object->oc);
	if (fetch->attempt.body != NULL) {
		learn_length(fetch, false);
		log_broken_body(fetch);
	}
	if (is_cancelled && !bo->is_bgfetch)
		viewer_left_early(bo->bereq0, fetch->key);
	if ((is_whole || object->rest != NULL) && object->flash != NULL &&
	    object->slices == NULL && !bo->is_bgfetch)
		price_note_miss(object,
		    fetch->is_forced || fetch->attempt.precedent.on_flash,
		    bo->was_304);
	if (fetch->replaced != NULL)
		fetch->replaced->idle_references--;
	fetch->object = fetch->replaced = NULL;
	fetch->hides_validators = false;
	fetch_release(fetch);
	object->filling = false;
	return (STEP_UNDECIDED);
}
