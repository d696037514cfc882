/*
 * A stream is one answer of the origin, cut into slices as it passes: the
 * object's first, or one that a client has asked for. Its followers wait for
 * its bytes. It runs in its fetch's thread, a share of RAM ahead of the fastest
 * of them, and ends when none needs it.
 *
 *   asked ----pump_new()----> flowing ---pump_run() returns---> ended
 *     +------------------- no use, or no answer -----------------^
 *
 * Streams and followers are under the lock of their slices, which these calls
 * take themselves.
 */

#ifndef ADMIT_VMOD_SLICES_STREAM_H
#define ADMIT_VMOD_SLICES_STREAM_H

#include "vmod/stevedore/object.h"

/* So long a fetch stands still for want of RAM before it is let go. */
#define LET_GO_SECONDS 10

struct follower {
	struct slice_reader reader;
	struct slices *slices;
	struct stream *stream; /* or NULL */
	VTAILQ_ENTRY(follower) list; /* of that stream */
	struct span lack; /* when it last chose a stream */
	uint64_t first_offset;
	uint64_t least_lead_bytes; /* which it gets also when RAM is full */

	/* 0 while it reads. Else its stream stays open, and so long idle. */
	double asking_until;
};

enum stream_state {
	STREAM_ASKED,
	STREAM_FLOWING,
	STREAM_ENDED,
};

struct stream {
	unsigned magic;
#define STREAM_MAGIC 0x3e9b60d4
	struct slices *slices;
	VTAILQ_ENTRY(stream) list; /* of those slices, until it has ended */
	enum stream_state state;
	struct span coming;
	VTAILQ_HEAD(, follower) followers;
	unsigned references; /* the followers, its client and its fetch */
	pthread_cond_t moved, needed;
	bool awaits_client; /* whose request it answers */
	double awaited_until; /* by one that has left before reading */
	bool is_kept; /* by a keeper, so it goes at the origin's pace */
	const struct object *object; /* only to tell whose first answer it is */

	/* It goes on to here for no follower: a begun slice is completed. */
	uint64_t owed_end;
};

/* NULL if memory runs out. The caller has the one reference. */
struct stream *stream_new(struct slices *, struct span);
void stream_release(struct stream *);

/* These three need the lock. */
void stream_end(struct stream *);
void follower_attach(struct follower *, struct stream *);

/* Its first byte that is unread and was not cached: a lead counts from it. */
uint64_t follower_needs_from(const struct follower *);

/*
 * For a client.
 */

void follower_open(struct follower *, struct slices *, struct span);
void follower_close(struct follower *);

/* It now wants these bytes instead. */
void follower_seek(struct follower *, struct span);

/* Follows the object's first answer, if that awaits this client. */
void follower_take_first(struct follower *, const struct object *);

enum supply {
	SUPPLY_CACHED, /* it lacks nothing */
	SUPPLY_KEPT, /* a stream brings it, which would run without it */
	SUPPLY_NEAR,
	SUPPLY_FAR, /* a stream brings it after much that it does not need */
	SUPPLY_NONE,
};

/*
 * Follows the stream that brings soonest what it lacks. Unless that is
 * `enough`, *asked is a new stream for the caller to ask the origin for, which
 * others meanwhile wait for. NULL if memory runs out.
 */
enum supply follower_choose(
    struct follower *, enum supply enough, struct stream **asked);

/* The same once the origin has answered, or has not. It releases `asked`. */
enum supply follower_choose_again(struct follower *, struct stream *asked);

/*
 * Waits for the next byte. Returns its slice, in use, and how much of that has
 * arrived; or NULL if no stream is bringing it.
 */
struct slice *follower_await(struct follower *, uint64_t *arrived_bytes);

/* It has read up to here. */
void follower_advance(struct follower *, uint64_t offset);

/* How many streams share the buffer. */
unsigned streams_count(void);

/* Whether some answer for these slices is arriving. */
bool streams_are_flowing(struct slices *);

#endif
