#include "config.h"

#include <sys/param.h>

#include "vmod/admission/decide.h"

#include "core/bounds.h"
#include "core/footprint.h"
#include "vmod/admission/log_line.h"
#include "vmod/admission/variant.h"
#include "vmod/admission/viewers.h"
#include "vmod/memory.h"
#include "vmod/registry.h"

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
	return ((struct body_name){
	    fetch->key, (uint32_t)variant_of_fetch(fetch->bo, 0)});
}

static void
judge(struct fetch *fetch, enum place found, uint64_t footprint_bytes)
{
	struct attempt *attempt = &fetch->attempt;

	attempt->decision = flash_judge(attempt->flash, attempt->candidate,
	    found, footprint_bytes, &attempt->credit);
	attempt->outcome =
	    found == PLACE_FLASH ? OUTCOME_REFRESH : OUTCOME_JUDGED;
	attempt->reason = found == PLACE_FLASH ?
	    "refresh" :
	    reason_names[attempt->decision.reason];
	attempt->candidate.uncounted = fetch->counted = true;
}

/* After a 304, the new object has the old one's body wherever that is. */
static void
judge_revalidation(struct fetch *fetch, struct object *stale)
{
	struct attempt *attempt = &fetch->attempt;
	enum home home = object_home(stale);

	attempt->revalidated = stale;
	attempt->flash = stale->flash;
	if (home != HOME_FLASH && !body_can_move(stale->holder.body))
		attempt->candidate.place = PLACE_RAM;
	judge(fetch, place_of_home(home),
	    MAX(body_move_bytes(stale->holder.body), footprint_of(1)));
}

/* A body that flash may have already is a refresh until its bytes differ. */
static void
judge_new_body(struct fetch *fetch)
{
	struct attempt *attempt = &fetch->attempt;
	const struct precedent *precedent = &attempt->precedent;
	struct candidate *candidate = &attempt->candidate;
	bool may_be_same;

	attempt->name = name_of(fetch);
	attempt->body = body_begin(memory_store(), attempt->flash->volume,
	    attempt->name, &attempt->precedent);
	if (attempt->body == NULL)
		candidate->place = PLACE_NOWHERE;
	may_be_same = precedent->on_flash && candidate->place != PLACE_RAM &&
	    (!attempt->length.certain ||
		attempt->length.bytes == precedent->body_bytes);
	if (may_be_same)
		candidate->body_bytes = attempt->length.bytes =
		    precedent->body_bytes;
	candidate->changed = precedent->on_flash;
	candidate->duplicate =
	    precedent->is_filling && IS_UNCOALESCED(fetch->bo);
	judge(fetch, may_be_same ? PLACE_FLASH : PLACE_NOWHERE,
	    footprint_of(MAX(candidate->body_bytes, 1)));
}

/* A body that was placed in RAM cannot move, so for another place it is copied.
 */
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

/* Its bytes cannot be copied, so they are shared whatever VCL has said. */
bool
renews_slices(const struct busyobj *bo)
{
	const struct object *stale = object_of(bo->stale_oc);

	return (bo->was_304 && !fetch_is_synthetic(bo) && stale != NULL &&
	    stale->slices != NULL);
}

static void
leave_to_slices(struct attempt *attempt)
{
	attempt->outcome = OUTCOME_SLICED;
	attempt->decision.place = PLACE_FLASH;
	attempt->reason = "sliced";
}

static bool
chooses_slices(struct fetch *fetch)
{
	struct attempt *attempt = &fetch->attempt;
	int64_t bytes = fetch_declared_bytes(fetch->bo);

	if (attempt->flash->slice_bytes == 0 ||
	    bytes <= (int64_t)attempt->flash->slice_above_bytes ||
	    bytes / LARGEST_SLICE_BYTES >= MOST_SLICES)
		return (false);
	attempt->slicing =
	    edition_of_fetch(fetch->bo, &fetch->origin_words, &fetch->edition);
	/* Such a VCL may count on retrying a fetch that breaks off. */
	if (attempt->slicing == SLICING_POSSIBLE && !fetch->bo->do_stream &&
	    (uint64_t)bytes <= memory_buffer_bytes())
		attempt->slicing = SLICING_REWRITTEN;
	if (attempt->slicing != SLICING_POSSIBLE)
		return (false);
	fetch->edition.name = name_of(fetch);
	return (true);
}

void
decide(struct fetch *fetch, struct flash *flash)
{
	struct attempt *attempt = &fetch->attempt;
	struct object *stale = revalidated_object(fetch);

	fetch_undo(fetch);
	drive_prefetch(flash->drive, fetch->key);
	attempt->flash = flash;
	attempt->length = length_expect(fetch->bo, fetch->key);
	if (renews_slices(fetch->bo)) {
		attempt->revalidated = object_of(fetch->bo->stale_oc);
		attempt->flash = attempt->revalidated->flash;
		leave_to_slices(attempt);
		return;
	}
	attempt->reason = reason_not_to_offer(fetch->bo);
	if (attempt->reason != NULL) {
		attempt->outcome = OUTCOME_NOT_OFFERED;
		attempt->decision.place = PLACE_NOWHERE;
		return;
	}
	attempt->candidate = describe(fetch);
	if (fetch->arguments.place == PLACE_NOWHERE)
		judge(
		    fetch, PLACE_NOWHERE, footprint_of(attempt->length.bytes));
	else if (stale != NULL)
		judge_revalidation(fetch, stale);
	else if (chooses_slices(fetch))
		leave_to_slices(attempt);
	else
		judge_new_body(fetch);
}

void
decide_again(struct fetch *fetch, uint64_t body_bytes, uint64_t footprint_bytes)
{
	struct attempt *attempt = &fetch->attempt;

	flash_refund(attempt->flash, &attempt->credit);
	attempt->candidate.body_bytes = body_bytes;
	judge(fetch, PLACE_NOWHERE, MAX(footprint_bytes, footprint_of(1)));
}

enum home
decided_home(const struct attempt *attempt)
{
	if (attempt->decision.place == PLACE_FLASH)
		return (HOME_FLASH);
	return (attempt->decision.place == PLACE_RAM ? HOME_RAM : HOME_BUFFER);
}

/* VCL that ran after admit.admit() may have changed what it went by. */
static bool
decision_stands(const struct fetch *fetch)
{
	const struct attempt *attempt = &fetch->attempt;

	return (attempt->outcome > OUTCOME_NOT_OFFERED &&
	    attempt->outcome != OUTCOME_SLICED &&
	    reason_not_to_offer(fetch->bo) == NULL &&
	    (attempt->body == NULL ||
		attempt->name.variant == name_of(fetch).variant));
}

/* The drive that VCL has asked about this response, or NULL. */
static struct flash *
asked_drive(const struct fetch *fetch, VCL_STEVEDORE storage)
{
	struct flash *named = flash_of_storage(storage);

	if (fetch->storage == NULL || fetch_is_synthetic(fetch->bo))
		return (NULL);
	if (fetch->deferred)
		return (named);
	return (storage == fetch->storage || named == fetch->attempt.flash ?
		fetch->attempt.flash :
		NULL);
}

/* Varnish sends to Transient what it would keep nowhere else. */
static void
leave_to_varnish(struct fetch *fetch)
{
	if (fetch->deferred && !fetch_is_synthetic(fetch->bo) &&
	    reason_not_to_offer(fetch->bo) != NULL) {
		decide(fetch, flash_of_storage(fetch->storage));
		fetch_tally(fetch);
	}
}

static bool
decide_unasked(struct fetch *fetch, VCL_STEVEDORE storage)
{
	struct flash *flash = flash_of_storage(storage);

	if (flash != NULL) {
		COUNT(flash->counters->bypassed, 1);
		fetch->storage = NULL;
	} else if (storage == memory_tier()) {
		flash = flash_for_key(fetch->key);
		fetch->storage = storage;
		fetch->arguments.place = PLACE_RAM;
	} else
		return (false);
	decide(fetch, flash);
	return (true);
}

bool
decide_for_storage(struct fetch *fetch, VCL_STEVEDORE storage)
{
	struct flash *flash = asked_drive(fetch, storage);

	if (renews_slices(fetch->bo)) {
		if (fetch->attempt.outcome != OUTCOME_SLICED)
			decide(fetch, object_of(fetch->bo->stale_oc)->flash);
		return (true);
	}
	if (fetch->made_uncacheable && fetch->bo->uncacheable &&
	    fetch->attempt.body == NULL && fetch->attempt.revalidated == NULL &&
	    !fetch_is_synthetic(fetch->bo))
		return (true);
	if (storage == storage_transient() &&
	    (flash == NULL || reason_not_to_offer(fetch->bo) != NULL)) {
		leave_to_varnish(fetch);
		return (false);
	}
	if (flash == NULL)
		return (decide_unasked(fetch, storage));
	if (!decision_stands(fetch))
		decide(fetch, flash);
	return (true);
}
