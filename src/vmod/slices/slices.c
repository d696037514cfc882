#include "config.h"

#include <sys/param.h>

#include "vmod/slices/slices.h"

#include "core/eviction/ram.h"
#include "core/footprint.h"
#include "core/hash.h"
#include "vmod/memory.h"

/*
 * Slices that have ended, for slices_unlock() to free. Freeing one under
 * slices->lock would deadlock: holder_leave() waits for an evicting thread,
 * whose slice_end() waits for that lock.
 */
static struct slice *_Atomic ended;

/*
 * If so, new slices are not cached. A client holds every cached slice of its
 * range, so clients that pause would otherwise make RAM grow without bound.
 */
static bool
downloads_have_all_ram(void)
{
	uint64_t buffer_bytes = memory_buffer_bytes();

	return (-store_download_room_bytes(memory_store()) >
	    (int64_t)(buffer_bytes - downloads_share_bytes(buffer_bytes)));
}

/* Tells the store whether to count the slice as a download's or as idle. */
static void
show_need(const struct slice *slice)
{
	body_set_awaited(slice->body,
	    slice->only_passes ||
		slices_find_need(slice->slices, slice_span(slice)) !=
		    NEED_NONE);
}

/* NOLINTBEGIN(clang-analyzer-*): cannot follow uthash's links */
struct slice *
slices_find(const struct slices *slices, uint64_t offset)
{
	uint64_t index = offset / slices->slice_bytes;
	struct slice *slice;

	HASH_FIND(hh, slices->table, &index, sizeof index, slice);
	return (slice);
}

struct slice *
slices_add(struct slices *slices, uint64_t offset)
{
	struct slice *slice;

	ALLOC_OBJ(slice, SLICE_MAGIC);
	if (slice == NULL)
		return (NULL);
	slice->holder.is_part = true;
	slice->holder.memory_bytes = sizeof *slice;
	slice->slices = slices;
	slice->index = offset / slices->slice_bytes;
	slice->serial = slices->next_serial++;
	slice->users = 1;
	slice->only_passes = downloads_have_all_ram();
	HASH_ADD(hh, slices->table, index, sizeof slice->index, slice);
	if (slice->hh.tbl == NULL) {
		free(slice);
		return (NULL);
	}
	VTAILQ_INSERT_TAIL(&slices->partial, slice, list);
	slices->lock_users++;
	return (slice);
}

static void
free_later(struct slice *slice)
{
	slice->next_ended = ended;
	while (!atomic_compare_exchange_weak(&ended, &slice->next_ended, slice))
		continue;
}

void
slice_set_state(struct slice *slice, enum slice_state next)
{
	struct slices *slices = slice->slices;

	assert(next > slice->state);
	if (slice->state == SLICE_PARTIAL)
		VTAILQ_REMOVE(&slices->partial, slice, list);
	slice->state = next;
	if (next == SLICE_WHOLE) {
		show_need(slice);
		return;
	}
	HASH_DEL(slices->table, slice);
	if (slice->users == 0)
		free_later(slice);
}
/* NOLINTEND(clang-analyzer-*) */

static void
release_lock(struct slices *slices)
{
	if (--slices->lock_users > 0)
		return;
	AZ(pthread_cond_destroy(&slices->put_ended));
	AZ(pthread_mutex_destroy(&slices->lock));
	FREE_OBJ(slices);
}

static void
slice_free(struct slice *slice)
{
	CHECK_OBJ_NOTNULL(slice, SLICE_MAGIC);
	if (slice->is_filling)
		body_abort(slice->body);
	holder_leave(memory_store(), &slice->holder);
	release_lock(slice->slices);
	FREE_OBJ(slice);
}

void
slices_lock(struct slices *slices)
{
	CHECK_OBJ_NOTNULL(slices, SLICES_MAGIC);
	AZ(pthread_mutex_lock(&slices->lock));
}

void
slices_unlock(struct slices *slices)
{
	struct slice *slice, *next;

	AZ(pthread_mutex_unlock(&slices->lock));
	if (ended == NULL)
		return;
	for (slice = atomic_exchange(&ended, NULL); slice != NULL;
	     slice = next) {
		next = slice->next_ended;
		slice_free(slice);
	}
}

struct slices *
slices_new_uncached(struct flash *flash, const struct edition *edition)
{
	struct slices *slices;

	ALLOC_OBJ(slices, SLICES_MAGIC);
	if (slices == NULL)
		return (NULL);
	slices->edition = *edition;
	slices->slice_bytes = PIECE_BYTES;
	slices->flash = flash;
	slices->references = slices->lock_users = 1;
	VTAILQ_INIT(&slices->partial);
	VTAILQ_INIT(&slices->readers);
	VTAILQ_INIT(&slices->streams);
	AZ(pthread_mutex_init(&slices->lock, NULL));
	AZ(pthread_cond_init(&slices->put_ended, NULL));
	return (slices);
}

/*
 * Only the first edition of a name in this run may revive slices from before
 * the restart, as a later one may follow a purge. A collision in the bitmap
 * only costs a fetch.
 */
static bool
is_first_edition(struct body_name name)
{
	static _Atomic uint64_t seen[1 << 14];
	uint64_t hash = hash_mix(name.key ^ name.variant);
	uint64_t bit = 1ULL << hash % 64;

	return ((atomic_fetch_or(
		     &seen[hash / 64 % (sizeof seen / sizeof *seen)], bit) &
		    bit) == 0);
}

struct slices *
slices_new(struct flash *flash, const struct edition *edition)
{
	struct slices *slices = slices_new_uncached(flash, edition);
	uint64_t slice_bytes = flash->slice_bytes;

	if (slices == NULL)
		return (NULL);
	/* A reload may have turned slices off since the decision. */
	if (slice_bytes > 0)
		slices->slice_bytes = slice_bytes;
	slices->slice_bytes =
	    slicing_slice_bytes(edition->body_bytes, slices->slice_bytes);
	slices->outage = volume_outage(flash->volume);
	slices->are_cached = true;
	slices->may_revive =
	    is_first_edition(edition->name) && flash->revalidate;
	return (slices);
}

struct slices *
slices_share(struct slices *slices)
{
	slices->references++;
	return (slices);
}

void
slices_release(struct slices *slices)
{
	if (slices == NULL || --slices->references > 0)
		return;
	slices_lock(slices);
	assert(VTAILQ_EMPTY(&slices->readers));
	assert(VTAILQ_EMPTY(&slices->streams));
	while (slices->table != NULL)
		slice_set_state(slices->table, SLICE_ENDED);
	slices_unlock(slices);
	release_lock(slices);
}

struct span
slices_span_at(const struct slices *slices, uint64_t offset)
{
	uint64_t from = offset - offset % slices->slice_bytes;

	return ((struct span){
	    from, MIN(from + slices->slice_bytes, slices->edition.body_bytes)});
}

struct span
slice_span(const struct slice *slice)
{
	return (slices_span_at(
	    slice->slices, slice->index * slice->slices->slice_bytes));
}

struct body_name
slices_name_at(const struct slices *slices, uint64_t offset)
{
	struct body_name name = slices->edition.name;

	name.key = key_of_slice(name.key, slices_span_at(slices, offset).from);
	return (name);
}

struct body_name
slice_name(const struct slice *slice)
{
	return (slices_name_at(slice->slices, slice_span(slice).from));
}

bool
slices_may_ask_ranges(const struct slices *slices)
{
	return (account_now() >= slices->ranges_fail_until);
}

/* Updates the slices of a span that a reader has entered or left. */
static void
show_needs(const struct slices *slices, struct span span)
{
	for (; span.from < span.end;
	     span.from = slices_span_at(slices, span.from).end) {
		const struct slice *slice = slices_find(slices, span.from);

		if (slice != NULL && slice->state == SLICE_WHOLE)
			show_need(slice);
	}
}

void
slices_add_reader(struct slices *slices, struct slice_reader *reader)
{
	reader->first_new_serial = slices->next_serial;
	VTAILQ_INSERT_TAIL(&slices->readers, reader, list);
	show_needs(slices, reader->unread);
}

void
slices_move_reader(
    struct slices *slices, struct slice_reader *reader, struct span unread)
{
	struct span old = reader->unread;

	reader->unread = unread;
	if (unread.from >= old.from && unread.end == old.end)
		old.end = unread.from;
	else
		show_needs(slices, unread);
	show_needs(slices, old);
}

void
slices_remove_reader(struct slices *slices, struct slice_reader *reader)
{
	VTAILQ_REMOVE(&slices->readers, reader, list);
	show_needs(slices, reader->unread);
}

enum need
slices_find_need(const struct slices *slices, struct span span)
{
	const struct slice *slice = slices_find(slices, span.from);
	const struct slice_reader *reader;
	enum need need = NEED_NONE;

	VTAILQ_FOREACH (reader, &slices->readers, list) {
		if (MAX(span.from, reader->unread.from) >=
		    MIN(span.end, reader->unread.end))
			continue;
		if (span.from <= reader->unread.from ||
		    span.from < reader->held_end ||
		    (slice != NULL && slice->state == SLICE_WHOLE &&
			slice->serial < reader->first_new_serial))
			return (NEED_HELD);
		need = NEED_LATER;
	}
	return (need);
}

static bool
is_whole_at(const struct slices *slices, uint64_t offset)
{
	const struct slice *slice = slices_find(slices, offset);

	return (slice != NULL && slice->state == SLICE_WHOLE);
}

struct span
slices_find_lack(const struct slices *slices, struct span span)
{
	const struct slice *first;

	while (span.from < span.end && is_whole_at(slices, span.from))
		span.from = slices_span_at(slices, span.from).end;
	if (span.from >= span.end)
		return ((struct span){0});
	while (is_whole_at(slices, span.end - 1))
		span.end = slices_span_at(slices, span.end - 1).from;
	first = slices_find(slices, span.from);
	span.from = slices_span_at(slices, span.from).from +
	    (first != NULL ? first->length : 0);
	if (span.from >= span.end)
		return ((struct span){0});
	span.end = slices_span_at(slices, span.end - 1).end;
	return (span);
}

struct slice *
slices_use(struct slices *slices, uint64_t offset)
{
	struct slice *slice = slices_find(slices, offset);

	if (slice == NULL || slice->length <= offset % slices->slice_bytes)
		return (NULL);
	slice->users++;
	return (slice);
}

void
slice_leave(struct slice *slice)
{
	CHECK_OBJ_NOTNULL(slice, SLICE_MAGIC);
	assert(slice->users > 0);
	if (--slice->users == 0 && slice->state == SLICE_ENDED)
		free_later(slice);
}

void
slices_each_whole(struct slices *slices,
    bool (*function)(void *arg, const struct slice *), void *arg)
{
	slices_lock(slices);
	for (const struct slice *slice = slices->table; slice != NULL &&
	     (slice->state != SLICE_WHOLE || function(arg, slice));
	     slice = slice->hh.next)
		continue;
	slices_unlock(slices);
}

void
slice_discard(struct slice *slice)
{
	assert(slice->users > 0);
	if (slice->state != SLICE_ENDED)
		slice_set_state(slice, SLICE_ENDED);
}

void
slices_drop_partial(struct slices *slices,
    bool (*is_coming)(const struct slices *, struct span))
{
	struct slice *slice, *next;

	VTAILQ_FOREACH_SAFE (slice, &slices->partial, list, next)
		if (slice->users == 0 &&
		    slices_find_need(slices, slice_span(slice)) != NEED_HELD &&
		    !is_coming(slices, slice_span(slice)))
			slice_set_state(slice, SLICE_ENDED);
}

/* On damage, the reader that has met it calls slice_discard() instead. */
bool
slice_end(struct holder *holder, enum ending ending)
{
	struct slice *slice;
	struct slices *slices;
	bool ends;

	CAST_OBJ_NOTNULL(slice, (void *)holder, SLICE_MAGIC);
	if (ending == ENDING_DAMAGED)
		return (false);
	slices = slice->slices;
	slices_lock(slices);
	ends = slice->state == SLICE_WHOLE && slice->users == 0 &&
	    slices_find_need(slices, slice_span(slice)) <=
		(ending == ENDING_SHED ? NEED_LATER : NEED_NONE);
	if (ends)
		slice_set_state(slice, SLICE_ENDED);
	AZ(pthread_mutex_unlock(&slices->lock));
	return (ends);
}
