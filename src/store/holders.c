/*
 * A body's holders, and asking their objects to end. end_object() takes the
 * caller's locks, so the evicting thread calls it without the shard's lock, and
 * sets body->is_asked meanwhile. Other threads wait for that flag under the
 * shard's lock: holder_leave(), so that the hook finds its object alive, and
 * body_finish() and body_move(), so that no object ends for RAM that its body
 * no longer takes.
 */

#include "config.h"

#include <limits.h>

#include "store/parts.h"

void
body_hold(struct body *body, struct holder *holder)
{
	assert(holder->body == NULL);
	body->references++;
	LL_PREPEND(body->holders, holder);
	holder->shard = (uint8_t)shard_number(body->shard);
	holder->body = body;
}

/* Once holder->body is NULL, its owner may free it without taking the lock. */
void
body_let_go(struct holder *holder)
{
	struct body *body = holder->body;

	LL_DELETE(body->holders, holder);
	body_recount(body);
	body_release(body);
	holder->body = NULL;
}

void
body_await_answer(struct body *body)
{
	while (body->is_asked)
		wait_for_signal(&body->shard->answered, 1);
}

void
body_begin_asking(struct body *body)
{
	assert(holds_shard(body->shard) && !body->is_asked);
	body->is_asked = true;
	body->references++;
}

void
body_end_asking(struct body *body)
{
	body->is_asked = false;
	pthread_cond_broadcast(&body->shard->answered);
	body_release(body);
}

/* Locks the shard and waits out is_asked. NULL, and unlocked, if evicted. */
static struct body *
lock_holder(struct store *store, const struct holder *holder)
{
	struct shard *shard;
	struct body *body;

	if (holder->body == NULL)
		return (NULL);
	shard = &store->shards[holder->shard];
	shard_lock(shard);
	while ((body = holder->body) != NULL && body->is_asked)
		wait_for_signal(&shard->answered, 1);
	if (body == NULL)
		shard_unlock(shard);
	return (body);
}

bool
body_share(struct store *store, struct holder *holder,
    const struct holder *from, unsigned class_index)
{
	struct body *body = lock_holder(store, from);
	bool whole;

	if (body == NULL)
		return (false);
	whole = !body_is_arriving(body) && body->state != BODY_ABORTED &&
	    body->state != BODY_DRAINED;
	if (whole) {
		bool on_flash = body_home(body) == HOME_FLASH;

		body_hold(body, holder);
		body_set_pinned(body, false);
		PUBLISH(body->class_index, (uint8_t)class_index);
		body_set_pinned(body, on_flash);
		if (body->is_revived)
			label_retire(body);
		PUBLISH(body->was_hit_in_lap, true);
		if (on_flash)
			TALLY(body->volume->report.saved_bytes, body->length);
		PUBLISH(body->used_at, store->hooks.now());
		body_recount(body);
	}
	shard_unlock(body->shard);
	return (whole);
}

void
holder_leave(struct store *store, struct holder *holder)
{
	if (lock_holder(store, holder) == NULL)
		return;
	body_let_go(holder);
	shard_unlock(&store->shards[holder->shard]);
}

/* Ends one of its objects, unless that is in use. */
bool
body_evict(struct body *body)
{
	struct holder *holder = body->holders;
	bool leaves;

	if (holder == NULL || body->is_asked || body_is_arriving(body))
		return (false);
	body_begin_asking(body);
	shard_unlock(body->shard);
	leaves =
	    body->shard->store->hooks.end_object(holder, 0, ENDING_EVICTED);
	shard_lock(body->shard);
	if (leaves)
		body_let_go(holder);
	body_end_asking(body);
	return (leaves);
}

/* The caller must have a reference: this releases the lock meanwhile. */
static void
body_end_objects(struct body *body)
{
	struct holder *holder;

	body_await_answer(body);
	body_begin_asking(body);
	holder = body->holders;
	shard_unlock(body->shard);
	for (; holder != NULL; holder = holder->next)
		(void)body->shard->store->hooks.end_object(
		    holder, UINT_MAX, ENDING_DAMAGED);
	shard_lock(body->shard);
	body_end_asking(body);
}

/* For a damaged body: readers go on, but its objects and index entries end. */
void
body_condemn(struct body *body)
{
	TALLY(body->volume->report.damaged, !body->is_damaged);
	body->is_damaged = true;
	body->references++;
	if (body->fill != NULL)
		body->fill->gave_up = true;
	body_lose_name(body);
	for (uint32_t i = 0; i < body->piece_count; i++)
		if (body->pieces[i] != NULL)
			record_unindex(body->volume, body->pieces[i]->record);
	body_recount(body);
	body_end_objects(body);
	body_release(body);
}

bool
body_is_damaged(struct body *body)
{
	bool is_damaged;

	shard_lock(body->shard);
	is_damaged = body->is_damaged;
	shard_unlock(body->shard);
	return (is_damaged);
}

void
holder_end_objects(struct store *store, const struct holder *holder)
{
	struct body *body = lock_holder(store, holder);

	if (body == NULL)
		return;
	body_end_objects(body);
	shard_unlock(&store->shards[holder->shard]);
}
