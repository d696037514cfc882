#include "config.h"

#include <math.h>
#include <sys/param.h>

#include "vmod/slices/stream.h"

#include "core/footprint.h"

/*
 * A stream this close to a range is read up to it. The sockets' buffers hold
 * about as much already, and a new request would cost a round trip.
 */
#define NEAR_BYTES (2 << 20)

/*
 * After this long a far stream is read on, though a range is being asked for.
 */
#define ASKING_SECONDS 1

/* Ended streams count too, while their followers still have bytes to read. */
static atomic_uint live_streams;

unsigned
streams_count(void)
{
	return (live_streams);
}

bool
streams_are_flowing(struct slices *slices)
{
	const struct stream *stream;

	slices_lock(slices);
	VTAILQ_FOREACH (stream, &slices->streams, list)
		if (stream->state == STREAM_FLOWING)
			break;
	slices_unlock(slices);
	return (stream != NULL);
}

uint64_t
follower_needs_from(const struct follower *follower)
{
	return (MAX(follower->reader.unread.from, follower->lack.from));
}

static struct stream *
add_stream(struct slices *slices, struct span span)
{
	struct stream *stream;

	ALLOC_OBJ(stream, STREAM_MAGIC);
	if (stream == NULL)
		return (NULL);
	stream->slices = slices;
	VTAILQ_INIT(&stream->followers);
	stream->coming = span;
	stream->references = 1;
	stream->awaits_client = true;
	AZ(pthread_cond_init(&stream->moved, NULL));
	AZ(pthread_cond_init(&stream->needed, NULL));
	VTAILQ_INSERT_TAIL(&slices->streams, stream, list);
	live_streams++;
	return (stream);
}

struct stream *
stream_new(struct slices *slices, struct span span)
{
	struct stream *stream;

	slices_lock(slices);
	stream = add_stream(slices, span);
	slices_unlock(slices);
	return (stream);
}

static bool
is_coming(const struct slices *slices, struct span span)
{
	const struct stream *stream;

	VTAILQ_FOREACH (stream, &slices->streams, list)
		if (stream->coming.from >= span.from &&
		    stream->coming.from < span.end)
			return (true);
	return (false);
}

void
stream_end(struct stream *stream)
{
	CHECK_OBJ_NOTNULL(stream, STREAM_MAGIC);
	if (stream->state == STREAM_ENDED)
		return;
	stream->state = STREAM_ENDED;
	VTAILQ_REMOVE(&stream->slices->streams, stream, list);
	slices_drop_partial(stream->slices, is_coming);
	AZ(pthread_cond_broadcast(&stream->moved));
}

static void
drop_reference(struct stream *stream)
{
	if (--stream->references > 0)
		return;
	stream_end(stream);
	AZ(pthread_cond_destroy(&stream->moved));
	AZ(pthread_cond_destroy(&stream->needed));
	FREE_OBJ(stream);
	live_streams--;
}

void
stream_release(struct stream *stream)
{
	struct slices *slices = stream->slices;

	slices_lock(slices);
	drop_reference(stream);
	slices_unlock(slices);
}

void
follower_attach(struct follower *follower, struct stream *stream)
{
	struct stream *old = follower->stream;

	if (stream == old)
		return;
	if (old != NULL) {
		VTAILQ_REMOVE(&old->followers, follower, list);
		AZ(pthread_cond_signal(&old->needed));
		drop_reference(old);
	}
	follower->stream = stream;
	if (stream != NULL) {
		VTAILQ_INSERT_TAIL(&stream->followers, follower, list);
		stream->references++;
	}
}

static void
wake_stream(const struct follower *follower)
{
	if (follower->stream != NULL)
		AZ(pthread_cond_signal(&follower->stream->needed));
}

void
follower_open(
    struct follower *follower, struct slices *slices, struct span span)
{
	*follower = (struct follower){
	    .reader.unread = span,
	    .slices = slices_share(slices),
	    .first_offset = span.from,
	    .least_lead_bytes = PIECE_BYTES,
	    .asking_until = INFINITY,
	};
	slices_lock(slices);
	slices_add_reader(slices, &follower->reader);
	slices_unlock(slices);
}

void
follower_close(struct follower *follower)
{
	struct slices *slices = follower->slices;
	struct stream *stream = follower->stream;

	if (slices == NULL)
		return;
	slices_lock(slices);
	/* After a restart or a HEAD, the same client may be back at once. */
	if (stream != NULL && follower->asking_until > 0)
		stream->awaited_until = account_now() + ASKING_SECONDS;
	else if (stream != NULL &&
	    follower->reader.unread.from > follower->lack.from)
		stream->owed_end = MAX(stream->owed_end,
		    slices_span_at(slices, follower->reader.unread.from - 1)
			.end);
	follower_attach(follower, NULL);
	slices_remove_reader(slices, &follower->reader);
	slices_drop_partial(slices, is_coming);
	slices_unlock(slices);
	follower->slices = NULL;
	slices_release(slices);
}

void
follower_seek(struct follower *follower, struct span span)
{
	slices_lock(follower->slices);
	slices_move_reader(follower->slices, &follower->reader, span);
	follower->first_offset = span.from;
	slices_unlock(follower->slices);
}

void
follower_take_first(struct follower *follower, const struct object *object)
{
	struct stream *stream;

	slices_lock(follower->slices);
	VTAILQ_FOREACH (stream, &follower->slices->streams, list)
		if (stream->object == object && stream->awaits_client) {
			follower_attach(follower, stream);
			stream->awaits_client = false;
		}
	slices_unlock(follower->slices);
}

/* A stream that ends before the lack does is of use only as a client's own. */
static enum supply
rate_stream(const struct stream *stream, struct span lack, bool is_own)
{
	if (stream->coming.from > lack.from ||
	    stream->coming.end < (is_own ? lack.from + 1 : lack.end))
		return (SUPPLY_NONE);
	if (stream->is_kept)
		return (SUPPLY_KEPT);
	return (lack.from - stream->coming.from <= NEAR_BYTES ? SUPPLY_NEAR :
								SUPPLY_FAR);
}

/* If no stream will do, the follower stays with the one that it has. */
static enum supply
follow_best(struct follower *follower, const struct stream *asked)
{
	struct stream *stream, *best = NULL;
	enum supply supply = SUPPLY_NONE;

	follower->lack =
	    slices_find_lack(follower->slices, follower->reader.unread);
	if (follower->lack.from == follower->lack.end)
		return (SUPPLY_CACHED);
	VTAILQ_FOREACH (stream, &follower->slices->streams, list) {
		enum supply offer = rate_stream(stream, follower->lack,
		    stream == asked || stream == follower->stream);

		if (stream->state == STREAM_FLOWING && offer != SUPPLY_NONE &&
		    (best == NULL || stream->coming.from > best->coming.from)) {
			best = stream;
			supply = offer;
		}
	}
	if (best != NULL)
		follower_attach(follower, best);
	return (supply);
}

/* If another client is asking for all that this one lacks, waits for that. */
static bool
await_answer_of_another(const struct follower *follower)
{
	struct slices *slices = follower->slices;
	struct stream *stream;

	VTAILQ_FOREACH (stream, &slices->streams, list)
		if (stream->state == STREAM_ASKED &&
		    rate_stream(stream, follower->lack, false) == SUPPLY_NEAR)
			break;
	if (stream == NULL)
		return (false);
	stream->references++;
	while (stream->state == STREAM_ASKED)
		AZ(pthread_cond_wait(&stream->moved, &slices->lock));
	drop_reference(stream);
	return (true);
}

/* Waits for only one other ask, or clients would queue for a hung origin. */
enum supply
follower_choose(
    struct follower *follower, enum supply enough, struct stream **asked)
{
	enum supply supply;

	slices_lock(follower->slices);
	follower->asking_until = account_now() + ASKING_SECONDS;
	supply = follow_best(follower, NULL);
	if (supply > enough && await_answer_of_another(follower))
		supply = follow_best(follower, NULL);
	*asked = supply > enough ?
	    add_stream(follower->slices, follower->lack) :
	    NULL;
	slices_unlock(follower->slices);
	return (supply);
}

enum supply
follower_choose_again(struct follower *follower, struct stream *asked)
{
	enum supply supply;

	slices_lock(follower->slices);
	supply = follow_best(follower, asked);
	if (asked->state == STREAM_ASKED)
		stream_end(asked);
	asked->awaits_client = false;
	AZ(pthread_cond_signal(&asked->needed));
	drop_reference(asked);
	slices_unlock(follower->slices);
	return (supply);
}

/* An answer that is too short may still bring the start of its slice. */
static bool
is_approaching(const struct follower *follower, uint64_t offset)
{
	const struct stream *stream = follower->stream;

	return (stream != NULL && stream->state == STREAM_FLOWING &&
	    offset >= follower->lack.from && offset < follower->lack.end &&
	    offset >= stream->coming.from);
}

struct slice *
follower_await(struct follower *follower, uint64_t *arrived_bytes)
{
	struct slices *slices = follower->slices;
	uint64_t offset = follower->reader.unread.from;
	struct slice *slice;

	slices_lock(slices);
	follower->asking_until = 0;
	wake_stream(follower);
	while ((slice = slices_use(slices, offset)) == NULL &&
	    is_approaching(follower, offset))
		AZ(pthread_cond_wait(&follower->stream->moved, &slices->lock));
	if (slice != NULL)
		*arrived_bytes = slice->length;
	slices_unlock(slices);
	return (slice);
}

void
follower_advance(struct follower *follower, uint64_t offset)
{
	slices_lock(follower->slices);
	slices_move_reader(follower->slices, &follower->reader,
	    (struct span){offset, follower->reader.unread.end});
	wake_stream(follower);
	slices_unlock(follower->slices);
}
