#include "config.h"

#include <math.h>
#include <sys/param.h>

#include "vmod/slices/pump.h"

#include "core/eviction/ram.h"
#include "vmod/admission/hit.h"
#include "vmod/admission/log_line.h"
#include "vmod/admission/price.h"
#include "vmod/memory.h"
#include "vmod/slices/intake.h"
#include "vmod/slices/keeper.h"
#include "vmod/varnish/connection.h"

/* Small enough to stay in the processor's cache until it is copied. */
#define READ_BYTES (128 << 10)

/*
 * A player that probes or seeks hangs up at once, and what was fetched ahead is
 * wasted. So a stream is thrifty until THRIFTY_SECONDS after its first wait:
 * its lead is FIRST_LEAD_BYTES, or as much as its client has read.
 */
#define FIRST_LEAD_BYTES (4 << 20)
#define THRIFTY_SECONDS 1

/* A follower wakes its stream. Room in RAM or on the drive has to be polled. */
#define NAP_SECONDS 0.25
#define KEEPER_NAP_SECONDS 0.005

/* The keeper gives up if the drive takes no slice for this long. */
#define KEEPER_PATIENCE_SECONDS 5

struct pump {
	unsigned magic;
#define PUMP_MAGIC 0x58c1f20e
	struct busyobj *bo;
	struct stream *stream;
	struct slices *slices;
	struct object *owner;
	struct body_plan plan;

	uint64_t transit_bytes; /* transit_buffer, or 0 */
	uint64_t asked_from; /* the origin may begin before that */
	uint64_t lacking_end; /* of the next slice that is not whole */
	double moved_at;
	double thrifty_until;

	struct follower keeper; /* while stream->is_kept */
	struct rating rating;
	double kept_at;

	uint8_t bytes[READ_BYTES];
};

static void
start_keeper(struct pump *pump, struct span lack)
{
	struct follower *keeper = &pump->keeper;

	*keeper = (struct follower){
	    .reader.unread = lack,
	    .slices = pump->slices,
	    .lack = lack,
	    .least_lead_bytes = pump->slices->slice_bytes,
	};
	slices_add_reader(pump->slices, &keeper->reader);
	follower_attach(keeper, pump->stream);
	pump->stream->is_kept = true;
}

static void
stop_keeper(struct pump *pump)
{
	follower_attach(&pump->keeper, NULL);
	slices_remove_reader(pump->slices, &pump->keeper.reader);
	pump->stream->is_kept = false;
}

/* Moves finished slices to flash, or says why the next must wait. */
static enum keeping
run_keeper(struct pump *pump)
{
	const struct span *unkept = &pump->keeper.reader.unread;
	enum keeping keeping = KEEPING_DONE;

	if (!pump->stream->is_kept)
		return (KEEPING_DONE);
	while (keeping == KEEPING_DONE && unkept->from < unkept->end) {
		struct span span = slices_span_at(pump->slices, unkept->from);
		struct slice *slice;

		if (span.end > pump->stream->coming.from) {
			pump->kept_at = account_now();
			return (KEEPING_DONE);
		}
		if ((slice = slices_use(pump->slices, span.end - 1)) != NULL) {
			slices_unlock(pump->slices);
			keeping = keeper_keep(
			    pump->bo->vsl, pump->owner, slice, pump->rating);
			slices_lock(pump->slices);
			slice_leave(slice);
		}
		if (keeping == KEEPING_DONE) {
			slices_move_reader(pump->slices, &pump->keeper.reader,
			    (struct span){span.end, unkept->end});
			pump->kept_at = account_now();
		}
	}
	if ((keeping == KEEPING_SOON || keeping == KEEPING_LATER) &&
	    account_now() - pump->kept_at < KEEPER_PATIENCE_SECONDS)
		return (keeping);
	stop_keeper(pump);
	return (KEEPING_DONE);
}

/*
 * The offset up to which the stream may read ahead of this follower, while
 * downloads have room in RAM. If all that the follower lacks fits in that room,
 * the stream runs to its end, as in stock Varnish.
 */
static uint64_t
find_lead_end(const struct pump *pump, const struct follower *follower,
    uint64_t room_bytes, bool is_thrifty)
{
	uint64_t from = follower_needs_from(follower);
	uint64_t buffer_bytes = memory_buffer_bytes();
	uint64_t share_bytes =
	    downloads_share_bytes(buffer_bytes) / streams_count();
	uint64_t read_bytes =
	    follower->reader.unread.from - follower->first_offset;

	if (follower == &pump->keeper)
		return (from + share_bytes);
	if (pump->transit_bytes > 0)
		return (from + MIN(pump->transit_bytes, buffer_bytes));
	if (is_thrifty)
		return (
		    from + MIN(MAX(read_bytes, FIRST_LEAD_BYTES), share_bytes));
	if (follower->lack.end <= pump->stream->coming.from + room_bytes)
		return (follower->lack.end);
	return (from + share_bytes);
}

/*
 * Whether a slice before `end` is not whole: another stream may have filled it.
 */
static bool
still_lacks(struct pump *pump, uint64_t end)
{
	uint64_t offset = pump->stream->coming.from;
	struct span lack;

	if (offset < end && offset >= pump->lacking_end) {
		lack = slices_find_lack(pump->slices,
		    (struct span){
			offset, slices_span_at(pump->slices, end - 1).end});
		pump->lacking_end = lack.from < lack.end ?
		    slices_span_at(pump->slices, lack.from).end :
		    0;
	}
	return (offset < end && offset < pump->lacking_end);
}

enum pace {
	PACE_READ,
	PACE_WAIT,
	PACE_STOP,
};

/* Also raises held_end, so that bytes read for a follower stay in RAM. */
static enum pace
find_pace(struct pump *pump, enum keeping keeping)
{
	struct stream *stream = pump->stream;
	int64_t room_bytes = store_download_room_bytes(memory_store());
	double now = account_now();
	bool is_awaited = stream->awaits_client || now < stream->awaited_until;
	bool is_thrifty = now < pump->thrifty_until;
	uint64_t offset = stream->coming.from, needed_end = stream->owed_end;
	bool reads = offset < stream->owed_end;
	struct follower *follower;

	VTAILQ_FOREACH (follower, &stream->followers, list) {
		uint64_t from = follower_needs_from(follower);

		is_awaited |= follower->asking_until > 0 &&
		    !(follower->has_final_range &&
			offset >= follower->lack.end);
		if (now < follower->asking_until ||
		    offset >= follower->lack.end)
			continue;
		needed_end = MAX(needed_end, follower->lack.end);
		if (offset < from + follower->least_lead_bytes ||
		    pump->transit_bytes == LEAD_UNLIMITED ||
		    (room_bytes >= (int64_t)PIECE_BYTES &&
			offset < find_lead_end(
				     pump, follower, room_bytes, is_thrifty))) {
			follower->reader.held_end =
			    MAX(follower->reader.held_end, offset + 1);
			reads = true;
		} else if (follower == &pump->keeper && keeping == KEEPING_SOON)
			return (PACE_WAIT);
	}
	if (still_lacks(pump, needed_end))
		return (reads ? PACE_READ : PACE_WAIT);
	return (is_awaited ? PACE_WAIT : PACE_STOP);
}

static void
nap(struct pump *pump, double seconds)
{
	struct timespec until = VTIM_timespec(VTIM_real() + seconds);

	(void)pthread_cond_timedwait(
	    &pump->stream->needed, &pump->slices->lock, &until);
}

/*
 * Waits for a follower or for room. False if the fetch has stood still too long
 * and must end, as it ties up a thread in Varnish and at the origin.
 */
static bool
stand_still(struct pump *pump, enum keeping keeping)
{
	double now = account_now();

	if (now - pump->moved_at >= LET_GO_SECONDS &&
	    (VTAILQ_EMPTY(&pump->stream->followers) ||
		slices_may_ask_ranges(pump->slices))) {
		COUNT(pump->slices->flash->counters->fetches_let_go, 1);
		return (false);
	}
	pump->thrifty_until = fmin(pump->thrifty_until, now + THRIFTY_SECONDS);
	/* Another stream may have brought what a follower is waiting for. */
	AZ(pthread_cond_broadcast(&pump->stream->moved));
	nap(pump, keeping == KEEPING_DONE ? NAP_SECONDS : KEEPER_NAP_SECONDS);
	return (true);
}

/* Logs a slice that has just become whole, and judges it for early readers. */
static void
finish_slice(struct pump *pump, struct slice *slice)
{
	enum early_read early_read = slice->early_read;
	struct byte_counts bytes = {
	    .fetched = slice->length,
	    .rejected = pump->slices->are_cached ? 0 : slice->length,
	    /* Only a refresh is tallied before any reader has seen it whole. */
	    .had_copy = slice->is_tallied,
	};

	slices_unlock(pump->slices);
	if (pump->owner->flash != NULL || pump->owner->place == PLACE_NOWHERE)
		log_bytes(pump->bo->vsl, pump->slices->flash, slice_name(slice),
		    bytes);
	if (early_read != EARLY_READ_NONE)
		hit_count_slice(pump->bo->vsl, pump->owner, slice,
		    early_read == EARLY_READ_UNCOUNTED);
	slices_lock(pump->slices);
	slice_leave(slice);
}

/* False if the answer has broken off, or memory has run out. */
static bool
read_once(struct pump *pump)
{
	struct span *coming = &pump->stream->coming;
	uint64_t end =
	    MIN(coming->end, slices_span_at(pump->slices, coming->from).end);
	size_t length = MIN(end - coming->from, READ_BYTES);
	struct slice *completed;

	slices_unlock(pump->slices);
	length = fetch_read(pump->bo, pump->bytes, length);
	price_note_fetched(pump->slices, length,
	    pump->owner->flash != NULL && coming->from < pump->asked_from);
	slices_lock(pump->slices);
	if (length == 0 ||
	    !intake_put(pump->slices, &pump->plan, coming->from, pump->bytes,
		length, &completed))
		return (false);
	coming->from += length;
	pump->moved_at = account_now();
	AZ(pthread_cond_broadcast(&pump->stream->moved));
	if (completed != NULL)
		finish_slice(pump, completed);
	return (true);
}

struct pump_result
pump_run(struct pump *pump)
{
	enum pace pace = PACE_WAIT;
	struct stream *stream;
	bool goes_on = true;

	CHECK_OBJ_NOTNULL(pump, PUMP_MAGIC);
	stream = pump->stream;
	slices_lock(pump->slices);
	if (stream->is_kept)
		intake_revive(
		    pump->slices, pump->keeper.lack, pump->owner->class_index);
	while (goes_on && stream->coming.from < stream->coming.end) {
		enum keeping keeping = run_keeper(pump);

		pace = find_pace(pump, keeping);
		goes_on = pace == PACE_READ ?
		    read_once(pump) :
		    pace == PACE_WAIT && stand_still(pump, keeping);
	}
	stream_end(stream);
	slices_unlock(pump->slices);
	return ((struct pump_result){pump->bo, pace == PACE_READ && !goes_on});
}

struct pump *
pump_new(struct busyobj *bo, struct stream *stream, struct span span,
    struct object *owner)
{
	struct slices *slices = stream->slices;
	struct pump *pump = malloc(sizeof *pump);
	struct span lack;
	bool is_kept;

	if (pump == NULL)
		return (NULL);
	memset(pump, 0, offsetof(struct pump, bytes));
	pump->magic = PUMP_MAGIC;
	pump->bo = bo;
	pump->stream = stream;
	pump->slices = slices_share(slices);
	pump->owner = owner;
	pump->plan = (struct body_plan){
	    .off_flash = owner->place == PLACE_RAM,
	    .stays = true,
	    .class_index = owner->class_index,
	    .lead_bytes = LEAD_UNLIMITED,
	};
	pump->transit_bytes = fetch_take_transit_bytes(bo);
	if (pump->transit_bytes == 0)
		pump->transit_bytes = slices->flash->lead_bytes;
	pump->moved_at = pump->kept_at = account_now();
	/*
	 * With .max_connections, finish soon: others may need the connection.
	 */
	pump->thrifty_until = fetch_backend_is_limited(bo) ? 0 : INFINITY;
	objcore_hold(owner->oc);

	slices_lock(slices);
	lack = slices_find_lack(slices, span);
	slices_unlock(slices);
	is_kept = keeper_is_wanted(owner, lack, &pump->rating);

	slices_lock(slices);
	assert(stream->state == STREAM_ASKED);
	stream->state = STREAM_FLOWING;
	pump->asked_from = stream->coming.from;
	stream->coming = span;
	stream->references++;
	if (is_kept)
		start_keeper(pump, lack);
	AZ(pthread_cond_broadcast(&stream->moved));
	slices_unlock(slices);
	return (pump);
}

struct pump *
pump_new_first(struct busyobj *bo, struct object *owner)
{
	struct span all = {0, owner->slices->edition.body_bytes};
	struct stream *stream = stream_new(owner->slices, all);
	struct pump *pump;

	if (stream == NULL)
		return (NULL);
	slices_lock(owner->slices);
	stream->object = owner;
	stream->awaits_client = !bo->is_bgfetch;
	slices_unlock(owner->slices);
	pump = pump_new(bo, stream, all, owner);
	stream_release(stream);
	return (pump);
}

void
pump_free(struct pump *pump)
{
	CHECK_OBJ_NOTNULL(pump, PUMP_MAGIC);
	slices_lock(pump->slices);
	stream_end(pump->stream);
	while (run_keeper(pump) != KEEPING_DONE)
		nap(pump, KEEPER_NAP_SECONDS);
	if (pump->stream->is_kept)
		stop_keeper(pump);
	slices_unlock(pump->slices);
	stream_release(pump->stream);
	slices_release(pump->slices);
	objcore_let_go(pump->bo->wrk, pump->owner->oc);
	free(pump);
}
