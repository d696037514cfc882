/*
 * A fetch's steps. Those in capitals wait for VCL or for Varnish.
 *
 *   UNDECIDED --admit.admit()--> sort --> find_old_body --> judge --> DECIDED
 *       |                        ^  +---> begin_body -------^  |         |
 *       +-----VCL is done--> confirm <-------------------------|---------+
 *                               |                              |
 *     leave <---not ours--------+--> make_object <-------------+
 *                                        |
 *       FILLING <-------- grant <---- review <--> judge
 *        |  |  +---a piece, or the last---^
 *        |  +--> finish --> end
 *        +--broken off-------^
 *
 * Only judge asks the policy, and only grant spends the reservation.
 */

#include "config.h"

#include <sys/param.h>

#include "vmod/admission/steps.h"

#include "core/footprint.h"
#include "vmod/admission/decide.h"
#include "vmod/memory.h"
#include "vmod/registry.h"
#include "vmod/slices/stream.h"
#include "vmod/stevedore/filling.h"
#include "vmod/varnish/connection.h"

/* A body up to this part of the buffer is very unlikely to be shed. */
#define SAFE_BUFFER_PARTS 8

#define TO(step) (1U << STEP_##step)

static const struct {
	enum step (*run)(struct fetch *); /* NULL for one that waits */
	unsigned next_steps;
} steps[] = {
    [STEP_UNDECIDED] = {NULL, TO(SORT) | TO(CONFIRM)},
    [STEP_CONFIRM] = {step_confirm, TO(SORT) | TO(DECIDED) | TO(LEAVE)},
    [STEP_SORT] = {step_sort,
	TO(FIND_OLD_BODY) | TO(BEGIN_BODY) | TO(JUDGE) | TO(DECIDED)},
    [STEP_FIND_OLD_BODY] = {step_find_old_body, TO(JUDGE)},
    [STEP_BEGIN_BODY] = {step_begin_body, TO(JUDGE)},
    [STEP_JUDGE] = {step_judge, TO(DECIDED) | TO(REVIEW)},
    [STEP_DECIDED] = {NULL, TO(SORT) | TO(CONFIRM) | TO(MAKE_OBJECT)},
    [STEP_MAKE_OBJECT] = {step_make_object,
	TO(REVIEW) | TO(FILLING) | TO(LEAVE)},
    [STEP_REVIEW] = {step_review, TO(JUDGE) | TO(GRANT) | TO(FILLING)},
    [STEP_GRANT] = {step_grant, TO(FILLING)},
    [STEP_FILLING] = {NULL, TO(REVIEW) | TO(FINISH) | TO(END)},
    [STEP_FINISH] = {step_finish, TO(END)},
    [STEP_END] = {step_end, TO(UNDECIDED)},
    [STEP_LEAVE] = {step_leave, TO(UNDECIDED)},
};

/* Runs steps from `next` on, and returns the first that waits. */
static enum step
run(struct fetch *fetch, enum step next)
{
	CHECK_OBJ_NOTNULL(fetch, FETCH_MAGIC);
	for (;; next = steps[next].run(fetch)) {
		assert((steps[fetch->step].next_steps >> next & 1) != 0);
		fetch->step = next;
		if (steps[next].run == NULL)
			return (next);
	}
}

static void
review(struct fetch *fetch, enum progress progress)
{
	fetch->progress = progress;
	(void)run(fetch, STEP_REVIEW);
}

void
steps_decide(struct fetch *fetch, struct flash *flash)
{
	(void)run(fetch, sort_anew(fetch, flash));
}

enum creation
steps_create(
    struct busyobj *bo, VCL_STEVEDORE storage, unsigned attribute_bytes)
{
	struct fetch *fetch;

	if (fetch_of_thread() == NULL && flash_of_storage(storage) == NULL &&
	    storage != memory_tier() && !renews_slices(bo))
		return (CREATION_LEFT);
	fetch = fetch_get(bo);
	fetch->asked_storage = storage;
	fetch->attribute_bytes = attribute_bytes;
	if (run(fetch, STEP_CONFIRM) != STEP_DECIDED)
		return (CREATION_LEFT);
	if (run(fetch, STEP_MAKE_OBJECT) == STEP_FILLING)
		return (CREATION_DONE);
	return (filling_do_without_memory(bo, storage));
}

/*
 * Ends a fetch that has waited too long for room; its clients fetch the rest
 * themselves. Varnish sees a success, so their connections stay open.
 */
static bool
let_go(struct fetch *fetch)
{
	struct busyobj *bo = fetch->bo;
	uint64_t lacking_bytes =
	    fetch->edition.body_bytes - body_length(fetch->attempt.body);

	if (lacking_bytes == 0 || !filling_prepare_resuming(fetch))
		return (false);
	COUNT(fetch->attempt.flash->counters->fetches_let_go, 1);
	holder_end_objects(memory_store(), &fetch->object->holder);
	fetch->object->idle_references--;
	(void)run(fetch, STEP_END);
	(void)fetch_take_transit_bytes(bo);
	fetch_extend(bo, lacking_bytes);
	return (true);
}

bool
steps_find_room(struct objcore *oc, uint8_t **bytes, size_t *length)
{
	struct fetch *fetch = fetch_of_thread();
	struct busyobj *bo = fetch->bo;
	struct body *body = fetch->attempt.body;
	double let_go_at = 0;
	enum room room;

	while ((room = body_room(body, bytes, length)) == ROOM_LATER) {
		if (let_go_at == 0)
			let_go_at = account_now() + LET_GO_SECONDS;
		else if (account_now() >= let_go_at && let_go(fetch))
			return (fetch_stop_reading(bo, bytes, length));
		filling_hide_validators(fetch);
		review(fetch, PROGRESS_STUCK);
		body_wait(body);
	}
	if (body_length(body) > 0 && body_length(body) % PIECE_BYTES == 0)
		review(fetch, PROGRESS_ARRIVING);
	if (room == ROOM_UNWANTED ||
	    MAX(body_length(body), fetch->attempt.length.bytes) >
		memory_buffer_bytes() / SAFE_BUFFER_PARTS)
		filling_hide_validators(fetch);
	if (room == ROOM_UNWANTED)
		objcore_cancel_fetch(oc);
	return (room != ROOM_NO_MEMORY);
}

void
steps_advance(struct objcore *oc, enum stage stage)
{
	struct fetch *fetch = fetch_of_thread();

	if (fetch == NULL || fetch->object == NULL ||
	    fetch->object != object_of(oc))
		return;
	/* The fetch now counts as a user, so its body is not evicted. */
	if (fetch->attempt.revalidated == NULL)
		fetch->object->idle_references--;
	if (stage == STAGE_FAILED)
		(void)filling_prepare_resuming(fetch);
	if (stage == STAGE_FAILED || objcore_is_cancelled(oc)) {
		(void)run(fetch, STEP_END);
		return;
	}
	if (fetch->attempt.body != NULL) {
		filling_seal(fetch);
		review(fetch, PROGRESS_WHOLE);
	}
	(void)run(fetch, STEP_FINISH);
}
