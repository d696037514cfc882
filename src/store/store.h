/*
 * The bytes of cached bodies: in RAM, or on a volume, which is one drive's.
 *
 *   fill -> RAM --granted--> write queue -> volume -> reader
 *            |                                ^
 *            +--- same bytes as before: share +
 *
 * A body is kept alive by its holders, which are the caller's objects. When the
 * last has gone, what it has on a volume rests there until the head of the log
 * comes round. A resting body is only ever compared with a new one, unless the
 * caller asks for it by its label. body.c says which calls are legal in which
 * state, and log/log.h how a volume is written.
 *
 * The store has no thread: the caller runs volume_work() and store_tick().
 */

#ifndef ADMIT_STORE_STORE_H
#define ADMIT_STORE_STORE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "core/terms.h"
#include "store/device/device.h"

#define VOLUME_NOTE_BYTES 96
#define VOLUME_SECRET_BYTES 16

struct store;
struct volume;
struct body;

/* The buffer and the tier are one memory. They differ only in the reports. */
enum home {
	HOME_BUFFER,
	HOME_RAM,
	HOME_FLASH, /* or on its way there, with the write granted */
};

/* Part of the caller's object. It starts as zeros. */
struct holder {
	struct body *_Atomic body; /* NULL again once it is evicted */
	struct holder *next;
	_Atomic uint32_t memory_bytes; /* of the object, beside its body */
	uint8_t shard;
	bool is_part; /* for the caller, to tell its two kinds apart */
};

enum ending {
	ENDING_EVICTED, /* for room */
	ENDING_SHED, /* the last resort: what no reader needs is dropped */
	ENDING_DAMAGED,
};

struct store_hooks {
	double (*now)(void); /* seconds, on a steady clock */

	/*
	 * If no more than `most_users` are reading the object or may yet do so,
	 * makes sure that no other ever will, and returns true. No lock of the
	 * store is held, but holder_leave() waits for the answer.
	 */
	bool (*end_object)(struct holder *, unsigned most_users, enum ending);
};

struct store_limits {
	uint64_t buffer_bytes;
	uint64_t ram_bytes;
	uint64_t overdraft_bytes; /* beyond both, for bodies needed whole */
};

struct store_report {
	uint64_t buffer_bytes;
	uint64_t ram_bytes, ram_bodies;
	uint64_t waits, fills_waiting; /* for room in RAM */
};

/* NULL if memory runs out. */
struct store *store_new(const struct store_hooks *);

/* Once all its volumes are freed. */
void store_free(struct store *);
void store_set_limits(struct store *, struct store_limits);
struct store_report store_report(struct store *);

/* Brings RAM back within its limits. A few times a second. */
void store_tick(struct store *);

/* Evicts idle bodies until RAM has so much free. False if it cannot. */
bool store_has_room(struct store *, uint64_t bytes);

/* What downloads have left of their share. Negative once they are beyond it. */
int64_t store_download_room_bytes(const struct store *);

/*
 * Volumes: one for each drive.
 */

#define VACANT_SOON UINT64_MAX

/* `arg` is the one given to volume_new(). */
struct volume_hooks {
	/*
	 * Before each write. False if its padding and records, as far as its
	 * bodies' grants do not cover them, cannot be reserved.
	 */
	bool (*grant)(void *arg, uint64_t write_bytes, uint64_t lacking_bytes);

	/* A grant for a piece that is carried over. False if it has to wait. */
	bool (*grant_carry)(void *arg, unsigned class_index, uint64_t bytes);

	/* Every granted byte comes back here. */
	void (*settle)(
	    void *arg, uint64_t granted_bytes, uint64_t written_bytes);

	/* These three are called under a lock of the store. */
	float (*worth)(void *arg, const struct stored_body *);
	bool (*carries)(void *arg, const struct stored_body *);
	bool (*may_pad)(void *arg, uint64_t padding_bytes);

	bool (*may_align)(void *arg, uint64_t padding_bytes);
	void (*evicted)(void *arg, const struct stored_body *);

	/*
	 * Has whoever else uses these bytes leave. Returns `offset` once they
	 * have, VACANT_SOON while they are leaving, or else a later place to
	 * try.
	 */
	uint64_t (*vacate)(void *arg, uint64_t offset, uint64_t length);
	void (*write_failed)(void *arg, int error);

	/*
	 * Each write carries a note of the caller's. Recovery gives the last
	 * one back, or zeros.
	 */
	void (*make_note)(void *arg, uint8_t note[VOLUME_NOTE_BYTES]);
	void (*found_note)(void *arg, const uint8_t note[VOLUME_NOTE_BYTES]);
};

struct volume_limits {
	uint64_t size_bytes; /* at most the device's */
	uint64_t memory_bytes; /* for its objects, headers and index */
	uint64_t pin_bytes[CLASS_SLOTS];
	bool expects_list; /* keep volume_list_bytes() free after the head */
	bool read_ahead;
};

/* Nothing but uint64_t, as it is copied word by word. */
struct volume_report {
	uint64_t recovering;
	uint64_t bodies, bodies_on_flash, resting_bodies, recovered_bodies;
	uint64_t used_bytes, live_bytes; /* the latter leaves out what rests */
	uint64_t memory_bytes, ring_bytes; /* memory_bytes includes the ring */
	uint64_t pinned_bytes[CLASS_SLOTS];
	uint64_t evicted_for_memory, saved_bytes;
	uint64_t carried, carried_bytes, laps;
	uint64_t writes, device_bytes;
	uint64_t damaged, read_errors, write_errors, no_room;
	uint64_t reads, read_ahead_bytes;
	uint64_t moves, moved_bytes, moves_failed, moves_waiting;
	uint64_t ram_refusals;
};

/*
 * It owns the device, also on NULL: then memory has run out. It believes only
 * what was written under the same secret.
 */
struct volume *volume_new(struct store *, struct device *,
    const struct volume_hooks *, void *arg,
    const uint8_t secret[VOLUME_SECRET_BYTES]);

/* Once it has no holders. What is not written by then is lost. */
void volume_free(struct volume *);
void volume_set_limits(struct volume *, const struct volume_limits *);
struct volume_report volume_report(struct volume *);

/* A hash that nobody can predict without the secret. It takes no lock. */
uint64_t volume_hash(
    const struct volume *, const void *bytes, size_t length, uint64_t seed);

/*
 * For the volume's one thread. It first finds the bodies of an earlier run.
 * With none, the log begins past the bytes that somebody else is using. Then
 * each call does one step, or waits up to so long and returns false.
 */
void volume_recover(struct volume *, uint64_t occupied_bytes);
bool volume_work(struct volume *, double wait_seconds);

/* Has the queue written now. True if it is empty. */
bool volume_flush(struct volume *);

enum condition {
	CONDITION_IN_USE,
	CONDITION_UNWRITABLE, /* left out, but what it holds can be read */
	CONDITION_UNREADABLE, /* left out, and only probes go to it */
};

struct diagnosis {
	enum condition condition;
	int error; /* ETIMEDOUT: it hangs. EBADMSG: it loses what is written */
	uint64_t outages; /* how often it has been left out */
};

/*
 * Leaves a drive out that keeps failing or hangs, and takes it back. A few
 * times a second, from one thread that does no I/O on it.
 */
struct diagnosis volume_watch(struct volume *);

/* These take no lock. An outage has a number from 1, and 0 means none. */
bool volume_is_left_out(const struct volume *);
bool volume_is_readable(const struct volume *);
uint64_t volume_outage(const struct volume *);

/* Nor do these. A sound drive is in use, and no write has just failed. */
bool volume_is_sound(struct volume *);
bool volume_is_behind(struct volume *);
bool volume_can_hold(struct volume *, uint64_t body_bytes);
bool volume_has_free(struct volume *, uint64_t bytes);

/*
 * Filling a body: one thread at a time, from body_begin() to body_finish() or
 * body_abort().
 */

struct body_name {
	uint64_t key;
	uint32_t variant;
};

/* What the volume had under that name. */
struct precedent {
	bool on_flash; /* a body of body_bytes, though it may have gaps */
	bool is_held;
	bool is_filling; /* another fill is at it now */
	uint64_t body_bytes;
};

/* With no volume it can only be in RAM. NULL if memory runs out. */
struct body *body_begin(
    struct store *, struct volume *, struct body_name, struct precedent *);

#define LEAD_UNLIMITED UINT64_MAX

struct body_plan {
	uint64_t expected_bytes; /* 0 if unknown */
	bool to_ram; /* its home is the tier from the start, if it fits */
	bool off_flash; /* it shares nothing with an earlier body */
	bool stays; /* whole while it arrives, whatever that pushes out */
	bool streamed; /* it may be read before it is finished */
	bool read_once; /* so nothing that was read is worth keeping */
	unsigned class_index;

	/*
	 * How far the fill may run ahead of its readers, for a body whose home
	 * is the buffer. 0: as far as there is room.
	 */
	uint64_t lead_bytes;
};

void body_start(struct body *, struct holder *, const struct body_plan *);

enum room {
	ROOM_GIVEN,
	ROOM_LATER, /* ask again after body_wait() */
	ROOM_UNWANTED, /* given, but nobody will ever read this body */
	ROOM_NO_MEMORY, /* though all that is idle has been evicted */
};

/* *length says how much is likely to come. It may read the earlier body. */
enum room body_room(struct body *, uint8_t **bytes, size_t *length);
void body_wait(struct body *);

/* Takes no lock. The caller tells its readers. */
void body_extend(struct body *, size_t length);

/* No more bytes will come. Like body_room(), it may read. */
void body_seal(struct body *);

/*
 * After body_seal() or body_share(): bytes by which a later run knows the body.
 * They need no grant, and are written again only if the body or the tag has
 * changed. With no bytes, no later run will know it.
 */
void body_label(struct body *, const void *bytes, size_t length, uint64_t tag);

struct body_needs {
	uint64_t bytes; /* to be granted yet, for a body of that length */
	bool differs; /* some bytes so far are neither on flash nor queued */
};

struct body_needs body_needs(struct body *, uint64_t body_bytes);
void body_grant(struct body *, uint64_t bytes);

struct body_result {
	enum home home;
	bool pinned;
	uint64_t queued_bytes; /* the footprint of what it has to write */
};

/* With `to_ram`, its home is the tier unless it is on flash. */
struct body_result body_finish(struct body *, bool to_ram);
void body_abort(struct body *);

/*
 * Holding a body.
 */

/* For one more object, whose class it takes. False if it is not whole. */
bool body_share(struct store *, struct holder *, const struct holder *from,
    unsigned class_index);
void holder_leave(struct store *, struct holder *);

/* Ends every object that holds its body, as damage would. */
void holder_end_objects(struct store *, const struct holder *);

/* These take no lock. */
uint64_t body_length(const struct body *);
enum home body_home(const struct body *);
bool body_can_move(const struct body *);

bool body_is_pinned(struct body *);

/* Whether it is kept for a client that is not reading it yet. Never waits. */
void body_set_awaited(struct body *, bool is_awaited);

/* For its eviction. On flash, a hit is noted once in so many seconds. */
void body_touch(struct body *, double every_seconds);
void body_rate(struct body *, struct rating);

/* Sends a finished body to flash. The grant is the store's also on false. */
uint64_t body_move_bytes(struct body *);
bool body_move(struct body *, uint64_t granted_bytes);

/* Makes the tier the home of a finished body, unless it is too large. */
bool body_move_to_ram(struct body *);

/*
 * Holds the nth body of this key that was found with a label, and has not been
 * fetched or shared since. False if there is none. *label is NULL if it is not
 * whole, and else the caller's to free.
 */
bool body_revive(struct volume *, uint64_t key, unsigned nth, struct holder *,
    void **label, size_t *label_length);

/*
 * Across a clean stop.
 */

/* About the most that the list of a stop would take now, or 0 if none is
 * expected. */
uint64_t volume_list_bytes(const struct volume *);

/* Per byte and second, and INFINITY if it is pinned. */
float body_worth_now(struct body *);

/* Bytes by which the next run can hold it. 0 unless it is on flash, and they
 * fit. */
size_t body_save(struct body *, uint8_t *bytes, size_t room);

/* False unless the volume has the very pieces that were saved. */
bool body_load(struct volume *, struct holder *, unsigned class_index,
    const uint8_t *bytes, size_t length);

/* It reads the device's first page. 0 if that fails. */
uint64_t volume_hash_first_page(struct volume *);

/* From now on body_revive() finds nothing. */
void volume_forget_labels(struct volume *);

/* From now on it keeps no space free, and carries over only what it must. */
void volume_prepare_to_stop(struct volume *);

/*
 * Up to a piece of the caller's own bytes, under a key that no body has. The
 * grant is the store's also on false. volume_get() gives their length, or 0.
 */
bool volume_put(struct volume *, uint64_t key, uint32_t number,
    const void *bytes, size_t length, uint64_t granted_bytes);
bool volume_has(struct volume *, uint64_t key, uint32_t number);
size_t volume_get(struct volume *, uint64_t key, uint32_t number, void *bytes);

/*
 * Reading a held body.
 */

struct chunk;

#define MOST_KEPT_CHUNKS 3

struct body_reader {
	struct chunk *kept[MOST_KEPT_CHUNKS];
	unsigned kept_count;
	struct body *body;
	uint64_t offset; /* of the next byte */
	uint64_t end; /* no need to read ahead past this */
	uint64_t read_ahead_offset;
	struct chunk *chunk;

	/* A body that may drop what has been read keeps a list of its readers.
	 */
	bool listed;
	uint64_t needed_offset;
	struct body_reader *prev, *next;
};

void body_reader_open(
    struct body_reader *, struct body *, uint64_t offset, uint64_t end);

/*
 * The next bytes, checked, up to the offset `available`. They last until the
 * next call on the reader. False on damage, which has ended the body's objects.
 */
bool body_read(struct body_reader *, uint64_t available, const uint8_t **bytes,
    size_t *length);

/* Done with the bytes so far, so that a fill need not wait for them. */
void body_reader_rest(struct body_reader *);

/*
 * If the next piece is in RAM too, keeps the bytes just read until
 * body_reader_drop_kept(), so that one system call can send several.
 */
bool body_reader_keep(struct body_reader *);
void body_reader_drop_kept(struct body_reader *);

void body_reader_close(struct body_reader *);

/* Brings the piece at this offset into RAM. False on damage, likewise. */
bool body_preload(struct body *, uint64_t offset, uint64_t end);

#endif
