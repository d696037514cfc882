#include "config.h"

#include <sys/ioctl.h>
#include <sys/socket.h>

#include "vmod/streaming.h"

#include "core/relaxed.h"
#include "vmod/chunks.h"
#include "vmod/internals.h"

/* More looks for the last chunk would cost more than the wake-up they save. */
#define MOST_WATCHED_READS 4

/* A look in the socket takes 1 us. While bodies come late, few get one. */
#define LATE_STREAK 4
#define LATE_SAMPLING 8

/* The lowest filter, which reads from the origin. */
static const struct vfp_entry *
reader_of(const struct busyobj *bo)
{
	return (VTAILQ_LAST(&bo->vfc->vfp, vfp_entry_s));
}

static bool
is_between_chunks(const struct busyobj *bo)
{
	const struct vfp_entry *reader = reader_of(bo);

	/* Within a chunk, that field counts the bytes that are left of it. */
	return (reader->priv2 == -1 &&
	    strcmp(reader->vfp->name, "V1F_CHUNKED") == 0);
}

static bool
chunks_have_arrived(const struct busyobj *bo)
{
	struct unread unread;

	if (!is_between_chunks(bo))
		return (false);
	unread = fetch_unread(bo);
	return (unread.from != NULL &&
	    chunks_reach_the_end(unread.from, unread.to));
}

/* Varnish would read its five bytes with five system calls. */
static bool
take_last_chunk(struct busyobj *bo)
{
	static char last_chunk[] = "0\r\n\r\n";
	char next[sizeof last_chunk - 1];
	struct unread unread;
	ssize_t taken;

	if (reader_of(bo)->calls > MOST_WATCHED_READS || !is_between_chunks(bo))
		return (false);
	unread = fetch_unread(bo);
	if (unread.from != NULL ||
	    recv(unread.socket, next, sizeof next, MSG_PEEK | MSG_DONTWAIT) !=
		sizeof next ||
	    memcmp(next, last_chunk, sizeof next) != 0)
		return (false);
	taken = recv(unread.socket, next, sizeof next, MSG_DONTWAIT);
	if (taken > 0)
		fetch_put_back(bo, last_chunk, last_chunk + taken);
	return (true);
}

static bool
socket_holds(int socket, int64_t bytes)
{
	int queued;

	return (ioctl(socket, FIONREAD, &queued) == 0 && queued == bytes);
}

/* Nothing of it came with the headers. A count lost in a race is harmless. */
static bool
body_has_followed(int socket, int64_t bytes)
{
	static atomic_uint late_in_a_row;
	unsigned late = PEEK(late_in_a_row);
	bool followed = (late < LATE_STREAK || late % LATE_SAMPLING == 0) &&
	    socket_holds(socket, bytes);

	PUBLISH(late_in_a_row, followed ? 0 : late + 1);
	return (followed);
}

static bool
declared_bytes_have_arrived(const struct busyobj *bo)
{
	int64_t missing = fetch_declared_bytes(bo);
	struct unread unread;

	if (strcmp(reader_of(bo)->vfp->name, "V1F_STRAIGHT") != 0)
		return (false);
	unread = fetch_unread(bo);
	if (unread.from == NULL)
		return (body_has_followed(unread.socket, missing));
	missing -= unread.to - unread.from;
	return (missing == 0 || socket_holds(unread.socket, missing));
}

void
streaming_hold_if_arrived(struct fetch *fetch)
{
	struct busyobj *bo = fetch->bo;

	/* With a transit buffer, the fetch would wait for a reader for good. */
	if (!bo->do_stream || TRANSIT_BUFFER(bo->fetch_objcore->boc) > 0)
		return;
	fetch->try.stream_held = fetch->try.length.certain ?
	    declared_bytes_have_arrived(bo) :
	    fetch->try.handed && chunks_have_arrived(bo);
	if (fetch->try.stream_held)
		bo->do_stream = 0;
}

static bool
needs_no_wake_up(const struct fetch *fetch, enum vfp_status status)
{
	/* The end of the fetch wakes every reader. */
	if (status == VFP_END)
		return (true);
	/* Where Varnish allocates, it goes by the bytes that it has seen. */
	return (fetch->try.handed &&
	    (!fetch->bo->do_stream || take_last_chunk(fetch->bo)));
}

void
streaming_after_read(struct fetch *fetch, enum vfp_status status,
    const void *bytes, ssize_t *length)
{
	if (*length > 0 && needs_no_wake_up(fetch, status) &&
	    fetch_extend(fetch->bo, bytes, *length, false))
		*length = 0;
	if (status == VFP_END && *length == 0 && fetch->try.stream_held)
		fetch_stream_quietly(fetch->bo);
}
