#include "config.h"

#include "vmod/slices/keeper.h"

#include "core/footprint.h"
#include "vmod/admission/hit.h"

bool
keeper_is_wanted(
    const struct object *object, struct span span, struct rating *rating)
{
	const struct slices *slices = object->slices;
	struct span first;
	struct candidate candidate;

	if (slices == NULL || span.from >= span.end ||
	    !volume_can_hold(slices->flash->volume, span.end - span.from) ||
	    !volume_is_sound(slices->flash->volume))
		return (false);
	first = slices_span_at(slices, span.from);
	candidate = hit_describe(object, slices_name_at(slices, span.from).key,
	    first.end - first.from);
	return (drive_has_credit_to_spare(slices->flash->drive, &candidate,
	    footprint_of(span.end - span.from), rating, account_now()));
}

enum keeping
keeper_keep(struct vsl_log *log, const struct object *object,
    struct slice *slice, struct rating rating)
{
	struct flash *flash = slice->slices->flash;
	struct candidate candidate =
	    hit_describe(object, slice_name(slice).key, slice->length);
	struct decision decision = {.place = PLACE_FLASH, .rating = rating};
	struct credit credit = {0};
	enum reason veto = flash_veto(flash, slice->length);

	/* The slice is on flash already, or a newer body has replaced it. */
	if (!body_can_move(slice->body))
		return (KEEPING_DONE);
	if (veto != REASON_ADMITTED)
		return (
		    veto == REASON_MAX_RATE ? KEEPING_SOON : KEEPING_REFUSED);
	switch (flash_claim_more(
	    flash, &candidate, body_move_bytes(slice->body), &credit)) {
	case REASON_ADMITTED:
		break;
	case REASON_MAX_RATE:
		return (KEEPING_LATER);
	case REASON_BUDGET:
		return (KEEPING_REFUSED);
	default:
		return (KEEPING_SOON);
	}
	hit_settle_slice(log, object, slice, &decision);
	hit_move(log, object, slice->body, candidate.key, &decision, &credit);
	return (KEEPING_DONE);
}
