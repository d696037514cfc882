#include "config.h"

#include <sys/param.h>

#include "vmod/admission/hit.h"

#include "core/footprint.h"
#include "vmod/admission/log_line.h"
#include "vmod/admission/price.h"
#include "vmod/admission/viewers.h"

void
hit_move(struct vsl_log *log, const struct object *object, struct body *body,
    uint64_t key, const struct decision *decision, struct credit *credit)
{
	uint64_t bytes = credit->footprint_bytes, lacking_bytes;

	if (decision->place == PLACE_RAM && body_home(body) == HOME_BUFFER)
		(void)body_move_to_ram(body);
	if (bytes == 0)
		return;
	/* Pieces that flash has already are not written again. */
	lacking_bytes = body_move_bytes(body);
	bytes = MIN(bytes, lacking_bytes);
	if (!body_move(body, flash_spend(object->flash, credit)))
		return;
	COUNT_CLASS(object->class_index, moves, 1);
	COUNT_CLASS(object->class_index, written_bytes, bytes);
	log_bytes(log, object->flash, (struct body_name){key, object->variant},
	    (struct byte_counts){.written = bytes});
}

struct candidate
hit_describe(const struct object *object, uint64_t key, uint64_t body_bytes)
{
	const struct objcore *oc = object->oc;

	return ((struct candidate){
	    .key = key,
	    .body_bytes = body_bytes,
	    .footprint_bytes = footprint_of(body_bytes),
	    .ttl_seconds = object->ttl_seconds,
	    .grace_seconds = oc->grace,
	    .keep_seconds = attributes_allow_revalidation(&object->attributes) ?
		oc->keep :
		0,
	    .class_index = object->class_index,
	    .weight = object->weight,
	    .place = object->place,
	});
}

/* The body is the object's own, or one of its slices. */
static struct decision
judge(struct vsl_log *log, const struct object *object, struct body *body,
    uint64_t key, bool uncounted)
{
	enum home home =
	    object->filling ? object_home(object) : body_home(body);
	struct candidate candidate =
	    hit_describe(object, key, body_length(body));
	bool moves = home != HOME_FLASH && !object->filling &&
	    (body_can_move(body) || object->place == PLACE_RAM);
	struct credit credit = {0};
	struct decision decision;

	candidate.uncounted = uncounted;
	candidate.in_buffer = home == HOME_BUFFER;
	if (!moves)
		candidate.place = home == HOME_RAM ? PLACE_RAM : PLACE_NOWHERE;
	decision =
	    flash_judge(object->flash, candidate, place_of_home(home), &credit);
	body_rate(body, decision.rating);
	if (credit.footprint_bytes > 0)
		log_decision(log, object->flash, &decision, "moving",
		    candidate.body_bytes);
	if (moves)
		hit_move(log, object, body, key, &decision, &credit);
	return (decision);
}

void
hit_judge(struct vsl_log *log, struct object *object, bool uncounted)
{
	if (judge(log, object, object->holder.body, object->key, uncounted)
		.reason == REASON_ADMITTED)
		object->reason = reason_names[REASON_ADMITTED];
}

void
hit_count(struct req *req, struct object *object, bool is_own)
{
	enum home home = object_home(object);
	struct VSC_admit *counters = object->flash->counters;

	drive_prefetch(object->flash->drive, object->key);
	COUNT_CLASS(object->class_index, hits, 1);
	if (home == HOME_FLASH)
		COUNT(counters->flash_hits, 1);
	else if (home == HOME_RAM)
		COUNT(counters->ram_hits, 1);
	else
		COUNT(counters->buffer_hits, 1);
	if (object->filling)
		object->was_hit_while_filling = true;
	price_note_hit(object);
	if (object->slices != NULL)
		return;
	hit_judge(req->vsl, object,
	    is_own || viewer_asks_later_range(req, object->key));
}

void
hit_settle_slice(struct vsl_log *log, const struct object *object,
    struct slice *slice, const struct decision *decision)
{
	body_rate(slice->body, decision->rating);
	/* Rate the object's empty body too, so that it outlasts its slices. */
	body_rate(object->holder.body, decision->rating);
	if (atomic_exchange(&slice->is_tallied, true))
		return;
	count_decision(object->flash, decision, object->class_index);
	if (decision->place != PLACE_FLASH)
		log_bytes(log, object->flash, slice_name(slice),
		    (struct byte_counts){.rejected = slice->length});
}

void
hit_count_slice(struct vsl_log *log, const struct object *object,
    struct slice *slice, bool uncounted)
{
	struct decision decision;

	if (!slice->slices->are_cached)
		return;
	decision =
	    judge(log, object, slice->body, slice_name(slice).key, uncounted);
	hit_settle_slice(log, object, slice, &decision);
}
