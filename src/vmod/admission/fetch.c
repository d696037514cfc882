#include "config.h"

#include "vmod/admission/fetch.h"

#include "vmod/admission/log_line.h"

#define DEFAULT_ARGUMENTS ((struct arguments){.weight = 1, .place = PLACE_AUTO})

static _Thread_local struct fetch current;

void
fetch_tally(struct fetch *fetch)
{
	struct attempt *attempt = &fetch->attempt;

	if (attempt->reason == NULL || attempt->is_tallied)
		return;
	attempt->is_tallied = true;
	attempt->was_admitted = attempt->outcome == OUTCOME_JUDGED &&
	    attempt->decision.place == PLACE_FLASH;
	log_decision(fetch->bo->vsl, attempt->flash, &attempt->decision,
	    attempt->reason, attempt->length.bytes);
	slicing_count(attempt->flash, attempt->slicing);
	attempt->slicing = SLICING_NONE;
	if (attempt->outcome == OUTCOME_NOT_OFFERED)
		COUNT(attempt->flash->counters->not_cacheable, 1);
	else if (attempt->outcome == OUTCOME_REFRESH)
		COUNT(attempt->flash->counters->refreshed, 1);
	else if (attempt->outcome == OUTCOME_JUDGED)
		count_decision(attempt->flash, &attempt->decision,
		    fetch->arguments.class_index);
}

void
fetch_undo(struct fetch *fetch)
{
	struct attempt *attempt = &fetch->attempt;

	if (attempt->credit.reserved_bytes > 0 && attempt->granted_bytes == 0)
		COUNT(attempt->flash->counters->refunded, attempt->is_tallied);
	flash_refund(attempt->flash, &attempt->credit);
	if (attempt->body != NULL)
		body_abort(attempt->body);
	*attempt = (struct attempt){0};
}

static void
forget_try(struct fetch *fetch)
{
	fetch_undo(fetch);
	fetch->deferred = false;
	fetch->arguments = DEFAULT_ARGUMENTS;
	fetch->storage = NULL;
	fetch->origin_words = (struct origin_words){0};
}

void
fetch_release(struct fetch *fetch)
{
	forget_try(fetch);
	if (!fetch->ends_with_task)
		fetch->bo = NULL;
}

/* When the fetch ends, or at a rollback. */
static void
end_task(struct fetch *fetch)
{
	CHECK_OBJ_NOTNULL(fetch, FETCH_MAGIC);
	fetch->ends_with_task = false;
	fetch_release(fetch);
}

DEFINE_PRIV_METHODS(task_methods, end_task);

struct fetch *
fetch_of_thread(void)
{
	return (current.bo != NULL ? &current : NULL);
}

struct fetch *
fetch_get(struct busyobj *bo)
{
	struct fetch *fetch = &current;
	enum objcore_mark mark;

	if (fetch->bo == NULL) {
		mark = objcore_mark(bo->fetch_objcore);
		*fetch = (struct fetch){
		    .magic = FETCH_MAGIC,
		    .bo = bo,
		    .key = key_of_digest(bo->digest),
		    .counted = mark == MARK_LATER_RANGE,
		    .viewer_checked =
			mark == MARK_NEW_VIEWER || mark == MARK_FORCED,
		    .is_forced = mark == MARK_FORCED,
		    .arguments = DEFAULT_ARGUMENTS,
		};
	} else if (fetch->retries != (unsigned)bo->retries) {
		forget_try(fetch);
		fetch->step = STEP_UNDECIDED;
	}
	fetch->retries = bo->retries;
	return (fetch);
}

struct fetch *
fetch_for_call(VRT_CTX)
{
	struct vmod_priv *priv = VRT_priv_task(ctx, &task_methods);
	struct fetch *fetch;

	if (priv == NULL)
		return (NULL);
	fetch = fetch_get(ctx->bo);
	fetch->ends_with_task = true;
	fetch->transit_bytes = TRANSIT_BUFFER_BYTES(ctx->bo);
	priv->priv = fetch;
	SET_PRIV_METHODS(priv, task_methods);
	return (fetch);
}
