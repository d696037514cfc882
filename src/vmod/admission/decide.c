#include "config.h"

#include "vmod/admission/decide.h"

#include "core/bounds.h"
#include "core/footprint.h"
#include "vmod/admission/log_line.h"
#include "vmod/admission/variant.h"
#include "vmod/admission/viewers.h"
#include "vmod/memory.h"
#include "vmod/registry.h"
#include "vmod/stevedore/label.h"

const char *
reason_to_keep_nowhere(const struct objcore *oc)
{
	if (oc->ttl <= 0)
		return ("uncacheable");
	if (oc->ttl + oc->grace + oc->keep < shortlived_seconds())
		return ("short_lived");
	return (NULL);
}

static const char *
reason_not_to_offer(const struct busyobj *bo)
{
	return (bo->uncacheable ? "uncacheable" :
				  reason_to_keep_nowhere(bo->fetch_objcore));
}

static struct candidate
describe(const struct fetch *fetch)
{
	const struct busyobj *bo = fetch->bo;
	const struct objcore *oc = bo->fetch_objcore;

	return ((struct candidate){
	    .key = fetch->key,
	    .body_bytes = fetch->attempt.length.bytes,
	    .footprint_bytes = footprint_of(fetch->attempt.length.bytes),
	    /* The ttl counts from the origin's clock: Age is spent already. */
	    .ttl_seconds = at_least(oc->t_origin + oc->ttl - bo->t_prev, 0),
	    .grace_seconds = oc->grace,
	    .keep_seconds = headers_have_validator(bo->beresp) ? oc->keep : 0,
	    .class_index = fetch->arguments.class_index,
	    .weight = fetch->arguments.weight,
	    .place = fetch->arguments.place,
	    /* The request that starts a background fetch was a hit. */
	    .uncounted = fetch->counted ||
		(bo->is_bgfetch && object_of(bo->stale_oc) != NULL) ||
		(!fetch->viewer_checked &&
		    viewer_is_back(bo->bereq0, fetch->key)),
	});
}

static struct body_name
name_of(const struct fetch *fetch)
{
	return ((struct body_name){fetch->key, variant_of_fetch(fetch->bo)});
}

/* Slices cannot be copied, so a 304 shares them whatever VCL has said. */
bool
renews_slices(const struct busyobj *bo)
{
	const struct object *stale = object_of(bo->stale_oc);

	return (bo->was_304 && !fetch_is_synthetic(bo) && stale != NULL &&
	    stale->slices != NULL);
}

/* The object whose body a 304 can share. One placed in RAM only if it stays. */
static struct object *
revalidated_object(const struct fetch *fetch)
{
	const struct busyobj *bo = fetch->bo;
	struct object *stale = object_of(bo->stale_oc);

	if (!bo->was_304 || fetch_is_synthetic(bo) || stale == NULL ||
	    stale->flash == NULL || stale->holder.body == NULL)
		return (NULL);
	return (
	    stale->place != PLACE_RAM || fetch->arguments.place == PLACE_RAM ?
		stale :
		NULL);
}

static enum slicing
choose_slicing(struct fetch *fetch)
{
	const struct flash *flash = fetch->attempt.flash;
	int64_t bytes = fetch_declared_bytes(fetch->bo);
	enum slicing slicing;

	if (bytes < 0 ||
	    !slicing_applies(
		(uint64_t)bytes, flash->slice_bytes, flash->slice_above_bytes))
		return (SLICING_NONE);
	fetch->edition.name = name_of(fetch);
	fetch->edition.whole_name = label_name(flash, fetch->bo);
	slicing =
	    edition_of_fetch(fetch->bo, &fetch->origin_words, &fetch->edition);
	/* VCL that turns streaming off may rely on retrying a broken fetch. */
	if (slicing == SLICING_POSSIBLE && !fetch->bo->do_stream &&
	    (uint64_t)bytes <= memory_buffer_bytes())
		return (SLICING_REWRITTEN);
	return (slicing);
}

static enum step
leave_to_slices(struct attempt *attempt)
{
	attempt->outcome = OUTCOME_SLICED;
	attempt->decision.place = PLACE_FLASH;
	attempt->reason = "sliced";
	return (STEP_DECIDED);
}

/* Sorts the response: sliced, not to be kept, a 304, or a new body. */
enum step
step_sort(struct fetch *fetch)
{
	struct attempt *attempt = &fetch->attempt;

	drive_prefetch(attempt->flash->drive, fetch->key);
	attempt->length = length_expect(fetch->bo, fetch->key);
	attempt->decision.place = attempt->found = PLACE_NOWHERE;
	if (renews_slices(fetch->bo)) {
		attempt->revalidated = object_of(fetch->bo->stale_oc);
		attempt->flash = attempt->revalidated->flash;
		return (leave_to_slices(attempt));
	}
	if ((attempt->reason = reason_not_to_offer(fetch->bo)) != NULL)
		return (STEP_DECIDED);
	attempt->candidate = describe(fetch);
	if (fetch->arguments.place == PLACE_NOWHERE)
		return (STEP_JUDGE);
	if ((attempt->revalidated = revalidated_object(fetch)) != NULL)
		return (STEP_FIND_OLD_BODY);
	if ((attempt->slicing = choose_slicing(fetch)) == SLICING_POSSIBLE)
		return (leave_to_slices(attempt));
	return (STEP_BEGIN_BODY);
}

/* After a 304, the new object has the old one's body wherever that is. */
enum step
step_find_old_body(struct fetch *fetch)
{
	struct attempt *attempt = &fetch->attempt;
	const struct object *stale = attempt->revalidated;

	attempt->flash = stale->flash;
	attempt->found = place_of_home(object_home(stale));
	if (attempt->found != PLACE_FLASH && !body_can_move(stale->holder.body))
		attempt->candidate.place = PLACE_RAM;
	attempt->candidate.footprint_bytes =
	    body_move_bytes(stale->holder.body);
	return (STEP_JUDGE);
}

/* If flash has a body of this name, assume a refresh until the bytes differ. */
enum step
step_begin_body(struct fetch *fetch)
{
	struct attempt *attempt = &fetch->attempt;
	const struct precedent *precedent = &attempt->precedent;
	struct candidate *candidate = &attempt->candidate;

	attempt->name = name_of(fetch);
	attempt->body = body_begin(memory_store(), attempt->flash->volume,
	    attempt->name, &attempt->precedent);
	if (attempt->body == NULL)
		candidate->place = PLACE_NOWHERE;
	if (precedent->on_flash && candidate->place != PLACE_RAM &&
	    (!attempt->length.certain ||
		attempt->length.bytes == precedent->body_bytes)) {
		attempt->found = PLACE_FLASH;
		attempt->length.bytes = precedent->body_bytes;
		candidate->body_bytes = precedent->body_bytes;
		candidate->footprint_bytes =
		    footprint_of(precedent->body_bytes);
	}
	candidate->changed = precedent->on_flash;
	candidate->duplicate =
	    precedent->is_filling && IS_UNCOALESCED(fetch->bo);
	return (STEP_JUDGE);
}

/* A request counts once, however often its response is judged. */
enum step
step_judge(struct fetch *fetch)
{
	struct attempt *attempt = &fetch->attempt;
	bool is_refresh = attempt->found == PLACE_FLASH;

	flash_refund(attempt->flash, &attempt->credit);
	attempt->decision = flash_judge(attempt->flash, attempt->candidate,
	    attempt->found, &attempt->credit);
	attempt->outcome = is_refresh ? OUTCOME_REFRESH : OUTCOME_JUDGED;
	attempt->reason =
	    is_refresh ? "refresh" : reason_names[attempt->decision.reason];
	attempt->candidate.uncounted = fetch->counted = true;
	if (fetch->object == NULL)
		return (STEP_DECIDED);
	fetch_tally(fetch);
	fetch->object->planned_home = home_of_place(attempt->decision.place);
	return (STEP_REVIEW);
}

/* VCL after admit.admit() may have changed the ttl, Vary or cacheability. */
static bool
decision_stands(const struct fetch *fetch)
{
	const struct attempt *attempt = &fetch->attempt;

	return ((attempt->outcome == OUTCOME_REFRESH ||
		    attempt->outcome == OUTCOME_JUDGED) &&
	    reason_not_to_offer(fetch->bo) == NULL &&
	    (attempt->body == NULL ||
		attempt->name.variant == name_of(fetch).variant));
}

/* The drive that VCL has asked about this response, or NULL. */
static struct flash *
asked_drive(const struct fetch *fetch)
{
	struct flash *named = flash_of_storage(fetch->asked_storage);

	if (fetch->storage == NULL || fetch_is_synthetic(fetch->bo))
		return (NULL);
	if (fetch->deferred)
		return (named);
	return (fetch->asked_storage == fetch->storage ||
		    named == fetch->attempt.flash ?
		fetch->attempt.flash :
		NULL);
}

/* The drive for a response that VCL stored without admit.admit(), or NULL. */
static struct flash *
unasked_drive(struct fetch *fetch)
{
	struct flash *flash = flash_of_storage(fetch->asked_storage);

	if (flash != NULL) {
		COUNT(flash->counters->bypassed, 1);
		fetch->storage = NULL;
	} else if (fetch->asked_storage == memory_tier()) {
		flash = flash_for_key(fetch->key);
		fetch->storage = fetch->asked_storage;
		fetch->arguments.place = PLACE_RAM;
	}
	return (flash);
}

enum step
sort_anew(struct fetch *fetch, struct flash *flash)
{
	fetch_undo(fetch);
	fetch->attempt.flash = flash;
	return (STEP_SORT);
}

/* VCL is done, and Varnish asks a storage for an object. */
enum step
step_confirm(struct fetch *fetch)
{
	const struct busyobj *bo = fetch->bo;
	struct flash *flash = asked_drive(fetch);

	if (renews_slices(bo))
		return (sort_anew(fetch, object_of(bo->stale_oc)->flash));
	if (fetch->made_uncacheable && bo->uncacheable &&
	    fetch->attempt.body == NULL && fetch->attempt.revalidated == NULL &&
	    !fetch_is_synthetic(bo))
		return (STEP_DECIDED);
	if (fetch->asked_storage == storage_transient() &&
	    (flash == NULL || reason_not_to_offer(bo) != NULL))
		return (STEP_LEAVE);
	if (flash != NULL && decision_stands(fetch))
		return (STEP_DECIDED);
	if (flash == NULL && (flash = unasked_drive(fetch)) == NULL)
		return (STEP_LEAVE);
	return (sort_anew(fetch, flash));
}

/* Leaves the object to Varnish, and logs it if Varnish will not keep it. */
enum step
step_leave(struct fetch *fetch)
{
	struct attempt *attempt = &fetch->attempt;

	if (fetch->deferred && attempt->reason == NULL &&
	    !fetch_is_synthetic(fetch->bo) &&
	    (attempt->reason = reason_not_to_offer(fetch->bo)) != NULL) {
		attempt->flash = flash_of_storage(fetch->storage);
		attempt->length = length_expect(fetch->bo, fetch->key);
		attempt->decision.place = PLACE_NOWHERE;
		fetch_tally(fetch);
	}
	fetch_release(fetch);
	return (STEP_UNDECIDED);
}
