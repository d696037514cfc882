/*
 * The slices of one edition (edition.h): equal parts of a large body, which are
 * fetched, admitted and evicted one by one. The Varnish object has headers and
 * a length, and no bytes. Each slice is a body of its own in the store, and a
 * slice that is absent takes no memory.
 *
 *   absent --intake_put()--> partial --intake_put()--> whole
 *                               |                        |
 *              nobody waits for the rest          evicted, or damaged
 *                               +-------> ended <--------+
 *
 * Any number of streams (stream.h) put bytes, and the first with a byte stores
 * it. Each reader says what it has yet to read, and that is not evicted.
 *
 * Calls need slices->lock unless they say otherwise. An evicting thread takes
 * that lock in slice_end(), so no store call that waits for an eviction may be
 * made under it.
 */

#ifndef ADMIT_VMOD_SLICES_SLICES_H
#define ADMIT_VMOD_SLICES_SLICES_H

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

#include "core/slicing.h"
#include "vmod/slices/edition.h"

/* A range of bytes. `end` is the first byte after it. */
struct span {
	uint64_t from, end;
};

struct slice_reader {
	VTAILQ_ENTRY(slice_reader) list;
	struct span unread;

	/*
	 * Even when RAM is full, the reader keeps the whole slices that began
	 * before it (by serial), and the slices that start before held_end.
	 */
	uint64_t first_new_serial;
	uint64_t held_end;
};

enum slice_state {
	SLICE_PARTIAL,
	SLICE_WHOLE,
	SLICE_ENDED, /* no longer in the table; freed after its last user */
};

/*
 * Whether a client has finished with a slice while it was partial. Only a whole
 * slice can be judged, so the pump counts that read later.
 */
enum early_read {
	EARLY_READ_NONE,
	EARLY_READ_UNCOUNTED,
	EARLY_READ_COUNTED,
};

struct slice {
	struct holder holder; /* first, for the store's hook */
	unsigned magic;
#define SLICE_MAGIC 0x51d3a7c2
	struct slices *slices;
	UT_hash_handle hh;
	VTAILQ_ENTRY(slice) list; /* while it is partial */
	struct slice *next_ended;
	uint64_t index;
	uint64_t serial; /* counts the slices in the order that they began */
	struct body *body;
	uint32_t length; /* so much has arrived */
	uint32_t users;
	enum slice_state state;
	enum early_read early_read;
	bool is_filling; /* until its body is finished or aborted */
	bool is_being_put;
	bool only_passes; /* begun with RAM full: it is not to be cached */
	atomic_bool is_unread; /* since it was fetched */
	atomic_bool is_tallied; /* as admitted, rejected or refreshed */
};

struct stream;

struct slices {
	unsigned magic;
#define SLICES_MAGIC 0x7c40e95b
	struct edition edition;
	uint64_t slice_bytes;
	struct flash *flash;
	uint64_t outage; /* of that drive when they were begun, or 0 */
	bool are_cached; /* or else they only pass through RAM */
	bool may_revive; /* what a restart has left on flash */
	atomic_uint references;
	atomic_uint lock_users; /* `references`, and each unfreed slice */

	/*
	 * After a wrong range, the origin is asked for whole bodies till then.
	 */
	_Atomic double ranges_fail_until;

	pthread_mutex_t lock;
	pthread_cond_t put_ended;
	struct slice *table;
	uint64_t next_serial;
	VTAILQ_HEAD(, slice) partial;
	VTAILQ_HEAD(, slice_reader) readers;
	VTAILQ_HEAD(, stream) streams;
};

/* These need no lock. NULL if memory runs out. */
struct slices *slices_new(struct flash *, const struct edition *);
struct slices *slices_new_uncached(struct flash *, const struct edition *);
struct slices *slices_share(struct slices *);
void slices_release(struct slices *);

/* The span of the slice that has this offset. */
struct span slices_span_at(const struct slices *, uint64_t offset);

/*
 * That slice's name in the store. All editions of a body give the same, so that
 * they share the policy's history, and unchanged bytes are not written again.
 */
struct body_name slices_name_at(const struct slices *, uint64_t offset);
bool slices_may_ask_ranges(const struct slices *);

void slices_lock(struct slices *);

/* After unlocking, frees the slices that have ended. */
void slices_unlock(struct slices *);

void slices_add_reader(struct slices *, struct slice_reader *);
void slices_move_reader(
    struct slices *, struct slice_reader *, struct span unread);
void slices_remove_reader(struct slices *, struct slice_reader *);

/*
 * What must be fetched for these bytes: from the first absent byte of their
 * slices to the end of the last slice that is not whole. It may be empty.
 */
struct span slices_find_lack(const struct slices *, struct span);

enum need {
	NEED_NONE,
	NEED_LATER, /* a reader will get there, but full RAM may shed it */
	NEED_HELD,
};

/* The greatest need of any reader for the slice with this span. */
enum need slices_find_need(const struct slices *, struct span);

/* NULL if it is absent. */
struct slice *slices_find(const struct slices *, uint64_t offset);

/* A new partial slice, in use. NULL if memory runs out. */
struct slice *slices_add(struct slices *, uint64_t offset);
void slice_set_state(struct slice *, enum slice_state);
struct span slice_span(const struct slice *);
struct body_name slice_name(const struct slice *);

/* The slice, if the byte has arrived, or NULL. It lasts until slice_leave(). */
struct slice *slices_use(struct slices *, uint64_t offset);
void slice_leave(struct slice *);

/* Takes the lock, and calls the function for each whole slice until false. */
void slices_each_whole(struct slices *,
    bool (*function)(void *arg, const struct slice *), void *arg);

/* For a slice in use whose bytes cannot be read. */
void slice_discard(struct slice *);

/* Ends the partial slices that no reader holds and no stream is filling. */
void slices_drop_partial(
    struct slices *, bool (*is_coming)(const struct slices *, struct span));

/* The store's hook for evicting a slice. It takes the lock. False refuses. */
bool slice_end(struct holder *, enum ending);

#endif
