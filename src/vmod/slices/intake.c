#include "config.h"

#include <sys/param.h>

#include "vmod/slices/intake.h"

#include "vmod/memory.h"

/*
 * The store is called between begin_put() and end_put(), without slices->lock.
 * Other streams wait on put_ended, and readers stop at slice->length.
 */

static void
begin_put(struct slice *slice)
{
	slice->is_being_put = true;
	slices_unlock(slice->slices);
}

static void
end_put(struct slice *slice)
{
	slices_lock(slice->slices);
	slice->is_being_put = false;
	AZ(pthread_cond_broadcast(&slice->slices->put_ended));
}

/*
 * A keyed hash of the edition and the range, so that no client can make the
 * labels of different bytes equal.
 */
static uint64_t
make_label(const struct slices *slices, struct span span)
{
	const struct edition *edition = &slices->edition;
	const struct volume *volume = slices->flash->volume;
	uint64_t parts[] = {edition->body_bytes, span.from, span.end};

	return (
	    volume_hash(volume, edition->validator, strlen(edition->validator),
		volume_hash(volume, parts, sizeof parts, edition->whole_name)));
}

static bool
begin_body(struct slice *slice, struct body_plan plan)
{
	struct slices *slices = slice->slices;
	struct span span = slice_span(slice);
	struct precedent precedent;

	slice->body = body_begin(memory_store(),
	    slices->are_cached ? slices->flash->volume : NULL,
	    slice_name(slice), &precedent);
	if (slice->body == NULL)
		return (false);
	slice->is_filling = true;
	body_set_awaited(slice->body, true);
	plan.expected_bytes = span.end - span.from;
	body_start(slice->body, &slice->holder, &plan);
	return (true);
}

static bool
append(struct body *body, const uint8_t *bytes, size_t length)
{
	while (length > 0) {
		size_t part = length;
		uint8_t *to;
		enum room room = body_room(body, &to, &part);

		if (room == ROOM_NO_MEMORY)
			return (false);
		if (room == ROOM_LATER) {
			body_wait(body);
			continue;
		}
		part = MIN(part, length);
		memcpy(to, bytes, part);
		body_extend(body, part);
		bytes += part;
		length -= part;
	}
	return (true);
}

static void
finish_body(struct slice *slice)
{
	const struct slices *slices = slice->slices;
	struct flash *flash = slices->flash;
	struct span span = slice_span(slice);

	body_seal(slice->body);
	if (slices->are_cached && flash->revalidate) {
		uint64_t label = make_label(slices, span);

		body_label(slice->body, &label, sizeof label, label);
	}
	slice->is_filling = false;
	if (body_finish(slice->body, false).home == HOME_FLASH) {
		COUNT(flash->counters->refreshed, 1);
		slice->is_tallied = true;
	}
	COUNT(flash->counters->slice_fetched_bytes, span.end - span.from);
}

/* Leaves the slice whole, partial with more bytes, or ended. */
static bool
store_bytes(struct slice *slice, const struct body_plan *plan,
    const uint8_t *bytes, size_t length)
{
	struct span span = slice_span(slice);
	bool is_last = slice->length + length == span.end - span.from, stored;

	begin_put(slice);
	stored = (slice->body != NULL || begin_body(slice, *plan)) &&
	    append(slice->body, bytes, length);
	if (stored && is_last)
		finish_body(slice);
	end_put(slice);
	if (!stored) {
		slice_discard(slice);
		return (false);
	}
	slice->length += length;
	if (is_last && slice->state == SLICE_PARTIAL)
		slice_set_state(slice, SLICE_WHOLE);
	return (true);
}

bool
intake_put(struct slices *slices, const struct body_plan *plan, uint64_t offset,
    const uint8_t *bytes, size_t length, struct slice **completed)
{
	struct span span = slices_span_at(slices, offset);
	size_t within = offset - span.from, known_bytes;
	struct slice *slice;
	bool stored;

	assert(offset + length <= span.end);
	*completed = NULL;
	while ((slice = slices_find(slices, offset)) != NULL &&
	    slice->is_being_put)
		AZ(pthread_cond_wait(&slices->put_ended, &slices->lock));
	if (slice == NULL) {
		if (within > 0 || slices_find_need(slices, span) == NEED_NONE)
			return (true);
		if ((slice = slices_add(slices, offset)) == NULL)
			return (false);
		slice->is_unread = true;
	} else if (slice->length < within || slice->length >= within + length)
		return (true);
	else
		slice->users++;

	known_bytes = slice->length - within;
	stored =
	    store_bytes(slice, plan, bytes + known_bytes, length - known_bytes);
	if (slice->state == SLICE_WHOLE)
		*completed = slice;
	else
		slice_leave(slice);
	return (stored);
}

/* Gives the holder a body of an earlier run. True if that has these bytes. */
static bool
find_resting(
    const struct slices *slices, struct span span, struct holder *holder)
{
	void *label = NULL;
	uint64_t wanted;
	size_t length;
	bool fits;

	if (!body_revive(slices->flash->volume,
		slices_name_at(slices, span.from).key, 0, holder, &label,
		&length))
		return (false);
	wanted = make_label(slices, span);
	fits = label != NULL && length == sizeof wanted &&
	    memcmp(label, &wanted, sizeof wanted) == 0 &&
	    body_length(holder->body) == span.end - span.from;
	free(label);
	return (fits);
}

/*
 * Ends a new slice's put: whole if it got a body of an earlier run, or ended.
 */
static void
adopt(struct slice *slice, bool has_body)
{
	struct span span = slice_span(slice);

	end_put(slice);
	if (has_body) {
		slice->body = slice->holder.body;
		slice->length = span.end - span.from;
		slice->is_tallied = true;
	}
	slice_set_state(slice, has_body ? SLICE_WHOLE : SLICE_ENDED);
	slice_leave(slice);
}

static void
revive(struct slice *slice, unsigned class_index)
{
	struct slice found = {.holder.is_part = true,
	    .magic = SLICE_MAGIC,
	    .slices = slice->slices,
	    .state = SLICE_ENDED};
	bool revives;

	begin_put(slice);
	revives =
	    find_resting(slice->slices, slice_span(slice), &found.holder) &&
	    body_share(
		memory_store(), &slice->holder, &found.holder, class_index);
	holder_leave(memory_store(), &found.holder);
	adopt(slice, revives);
}

void
intake_load(struct slices *slices, uint64_t offset, unsigned class_index,
    const uint8_t *saved, size_t length)
{
	struct slice *slice;

	slices_lock(slices);
	if (slices_find(slices, offset) == NULL &&
	    (slice = slices_add(slices, offset)) != NULL) {
		begin_put(slice);
		adopt(slice,
		    body_load(slices->flash->volume, &slice->holder,
			class_index, saved, length));
	}
	slices_unlock(slices);
}

void
intake_revive(struct slices *slices, struct span span, unsigned class_index)
{
	struct slice *slice;

	for (; slices->may_revive && span.from < span.end;
	     span.from = slices_span_at(slices, span.from).end)
		if (slices_find(slices, span.from) == NULL &&
		    (slice = slices_add(slices, span.from)) != NULL)
			revive(slice, class_index);
}
