/*
 * A stream is one answer of the origin, cut into slices as it passes: the
 * object's first, or one that a client has asked for (ask.h). A follower is a
 * reader that waits for a stream's bytes: a client, or the keeper (keeper.h).
 * The stream's pump (pump.h) reads ahead of the fastest follower, by a lead
 * that depends on free RAM, and stops when no follower needs more.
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

/* A fetch that stands still for this long gives up its connection. */
#define LET_GO_SECONDS 10

struct follower {
	struct slice_reader reader;
	struct slices *slices;
	struct stream *stream; /* or NULL */
	VTAILQ_ENTRY(follower) list; /* of that stream */
	struct span lack; /* what was absent when it last chose a stream */
	uint64_t first_offset;
	uint64_t least_lead_bytes; /* read ahead for it even when RAM is full */

	/*
	 * 0 once the client reads the body. Before that, its stream stays open,
	 * but reads nothing for it until this time, as it may yet ask for a
	 * range.
	 */
	double asking_until;

	/*
	 * Once VCL is done. Its stream then closes as soon as it has brought
	 * that range, as the origin may answer nothing else meanwhile.
	 */
	atomic_bool has_final_range;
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
	bool awaits_client; /* the client that asked has yet to follow it */
	double awaited_until; /* kept open for a client that may come back */
	bool is_kept; /* by a keeper, so it goes at the origin's pace */
	/* if it is its first answer; only compared */
	const struct object *object;

	/* Read up to here even with no follower, to complete a begun slice. */
	uint64_t owed_end;
};

/* NULL if memory runs out. The caller has the one reference. */
struct stream *stream_new(struct slices *, struct span);
void stream_release(struct stream *);

/* These three need the lock. */
void stream_end(struct stream *);
void follower_attach(struct follower *, struct stream *);

/*
 * The follower's first byte that is unread and uncached. Leads count from it.
 */
uint64_t follower_needs_from(const struct follower *);

/*
 * For a client.
 */

void follower_open(struct follower *, struct slices *, struct span);
void follower_close(struct follower *);

/* Changes the range that the follower wants. */
void follower_seek(struct follower *, struct span);

/* Follows the object's first answer, if that awaits this client. */
void follower_take_first(struct follower *, const struct object *);

enum supply {
	SUPPLY_CACHED, /* it lacks nothing */
	SUPPLY_KEPT, /* a stream with a keeper brings the rest */
	SUPPLY_NEAR,
	SUPPLY_FAR, /* a stream does, after much that is not wanted */
	SUPPLY_NONE,
};

/*
 * Follows the stream that will bring the absent bytes soonest. If that is worse
 * than `enough`, *asked is a new stream, for which the caller must ask the
 * origin while other clients wait. Otherwise, or if memory runs out, it is
 * NULL.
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

/* The client has been sent all before this offset. */
void follower_advance(struct follower *, uint64_t offset);

/* How many streams share the buffer. */
unsigned streams_count(void);

/* Whether some answer for these slices is arriving. */
bool streams_are_flowing(struct slices *);

#endif
