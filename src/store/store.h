/*
 * The bytes of cached bodies: in RAM, or on a volume, which is one drive's log.
 *
 *   fill -> RAM --granted--> write queue -> volume -> reader
 *            |                                ^
 *            +--- same bytes as before: share +
 *
 *   body    The bytes of one response, cut into pieces of PIECE_BYTES.
 *   holder  The link from one of the caller's objects to a body.
 *   fill    A body's arrival from the origin.
 *   grant   Bytes of the write budget that are reserved for a write.
 *   label   Bytes written with a body, from which a later run can make
 *           an object for it.
 *
 * A body lives while it has a holder. After that, its pieces on the volume
 * "rest" until the log overwrites them. A resting body is only compared with
 * new ones, unless body_revive() or body_load() gives it a holder again. body.c
 * says which calls are legal in which state, and log/log.h how a volume is
 * written.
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

/* The buffer and the RAM tier share one memory, but are reported apart. */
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
	bool is_part; /* the caller's: a slice, not a whole object */
};

enum ending {
	ENDING_EVICTED, /* for room */
	ENDING_SHED, /* RAM is full, so pieces that were read are dropped */
	ENDING_DAMAGED,
};

struct store_hooks {
	double (*now)(void); /* seconds, on a steady clock */

	/*
	 * Takes the holder's object out of the cache and returns true, unless
	 * more than `most_users` are reading it or may yet do so. No lock of
	 * the store is held, but holder_leave() waits until this returns.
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

/* Free its volumes first. */
void store_free(struct store *);
void store_set_limits(struct store *, struct store_limits);
struct store_report store_report(struct store *);

/* Brings RAM back within its limits. Call it a few times a second. */
void store_tick(struct store *);

/* Evicts idle bodies until RAM has so much free. False if it cannot. */
bool store_has_room(struct store *, uint64_t bytes);

/* What bodies in use have left of their share of RAM. Negative beyond it. */
int64_t store_download_room_bytes(const struct store *);

/*
 * Volumes: one for each drive.
 */

#define VACANT_SOON UINT64_MAX

/* `arg` is the one given to volume_new(). */
struct volume_hooks {
	/*
	 * Before each write: reserves `lacking_bytes`, the padding and records
	 * that the bodies' grants do not cover. False if it cannot.
	 */
	bool (*grant)(void *arg, uint64_t write_bytes, uint64_t lacking_bytes);

	/* Pays for carrying a piece over. False if the piece has to wait. */
	bool (*grant_carry)(void *arg, unsigned class_index, uint64_t bytes);

	/*
	 * Pays for a label. After REASON_BUDGET it is not written, and after
	 * any other refusal its write pays for it.
	 */
	enum reason (*grant_label)(void *arg, uint64_t bytes);

	/* Every grant ends here, with how much of it was written. */
	void (*settle)(
	    void *arg, uint64_t granted_bytes, uint64_t written_bytes);

	/* These three are called under a lock of the store. */
	float (*worth)(void *arg, const struct stored_body *);
	bool (*carries)(void *arg, const struct stored_body *);
	bool (*may_pad)(void *arg, uint64_t padding_bytes);

	bool (*may_align)(void *arg, uint64_t padding_bytes);
	void (*evicted)(void *arg, const struct stored_body *);

	/*
	 * Evicts Varnish's own objects from this part of the file. Returns
	 * `offset` once it is free, VACANT_SOON while they are leaving, or else
	 * a later offset to try.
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
	uint64_t used_bytes, live_bytes; /* live: not resting */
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
 * Takes over the device, even if it returns NULL for lack of memory. Recovery
 * accepts only pages that were written with the same secret.
 */
struct volume *volume_new(struct store *, struct device *,
    const struct volume_hooks *, void *arg,
    const uint8_t secret[VOLUME_SECRET_BYTES]);

/* Its holders must have left. What is still queued is lost. */
void volume_free(struct volume *);
void volume_set_limits(struct volume *, const struct volume_limits *);
struct volume_report volume_report(struct volume *);

/* A hash that nobody can predict without the secret. It takes no lock. */
uint64_t volume_hash(
    const struct volume *, const void *bytes, size_t length, uint64_t seed);

/*
 * For the volume's one thread. volume_recover() finds the bodies of an earlier
 * run; if there are none, the log begins after `occupied_bytes`. Then each
 * volume_work() does one step, or waits up to `wait_seconds` and returns false.
 * If the drive cannot be read, the volume goes on recovering and writes
 * nothing: it is left out, and volume_work() tries again once it is taken back.
 */
void volume_recover(struct volume *, uint64_t occupied_bytes);
bool volume_work(struct volume *, double wait_seconds);

/* Asks for the queue to be written now. True if nothing is left to write. */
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
 * Leaves out a drive that keeps failing or hangs, and takes it back once it
 * works. Call it a few times a second, from one thread that does no I/O on it.
 */
struct diagnosis volume_watch(struct volume *);

/* These take no lock. An outage has a number from 1, and 0 means none. */
bool volume_is_left_out(const struct volume *);
bool volume_is_readable(const struct volume *);
uint64_t volume_outage(const struct volume *);

/* Also without a lock. Sound: in use, and no write has just failed. */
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

/* With no volume, the body can only be in RAM. NULL if memory runs out. */
struct body *body_begin(
    struct store *, struct volume *, struct body_name, struct precedent *);

#define LEAD_UNLIMITED UINT64_MAX

struct body_plan {
	uint64_t expected_bytes; /* 0 if unknown */
	bool to_ram; /* its home is the tier from the start, if it fits */
	bool off_flash; /* it shares nothing with an earlier body */
	bool stays; /* keep it whole while it arrives, even in a full RAM */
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

/*
 * Space for the next bytes. *length is first how many are likely to come, and
 * then how many fit. It may read the drive, to compare with the earlier body.
 */
enum room body_room(struct body *, uint8_t **bytes, size_t *length);
void body_wait(struct body *);

/* Adds bytes put into that space. No lock; the caller wakes the readers. */
void body_extend(struct body *, size_t length);

/* No more bytes will come. Like body_room(), it may read the drive. */
void body_seal(struct body *);

/*
 * Sets the label, after body_seal() or body_share(). A label needs no grant,
 * and is written again only if the body or the tag has changed. With a length
 * of 0, body_revive() will not find the body in a later run.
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

/* Gives `from`'s body another holder, and this class. False unless whole. */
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
bool body_is_damaged(struct body *);

/* Marks it in use by a client that is not reading yet. Never waits. */
void body_set_awaited(struct body *, bool is_awaited);

/* For eviction. On flash, the time of use moves once in `every_seconds`. */
void body_touch(struct body *, double every_seconds);
void body_rate(struct body *, struct rating);

/*
 * The grant that a finished body needs to go to flash, and the move itself.
 * body_move() spends or refunds the grant, even if it returns false.
 */
uint64_t body_move_bytes(struct body *);
bool body_move(struct body *, uint64_t granted_bytes);

/* Makes the tier the home of a finished body, unless it is too large. */
bool body_move_to_ram(struct body *);

/*
 * Holds the nth labelled body of this key that recovery found, and that has not
 * been fetched or shared since. False if there is none. The caller frees
 * *label, which is NULL if the body is incomplete or memory ran out.
 */
bool body_revive(struct volume *, uint64_t key, unsigned nth, struct holder *,
    void **label, size_t *label_length);

/*
 * Across a clean stop. The caller writes a list of its objects to the volume,
 * and reads it back in the next run.
 */

/* An upper estimate of that list's size now. 0 unless expects_list is set. */
uint64_t volume_list_bytes(const struct volume *);

/* Per byte and second, and INFINITY if it is pinned. */
float body_worth_now(struct body *);

/* Writes what body_load() needs. 0 if not on flash, or short of `room`. */
size_t body_save(struct body *, uint8_t *bytes, size_t room);

/* False unless the volume has the very pieces that were saved. */
bool body_load(struct volume *, struct holder *, unsigned class_index,
    const uint8_t *bytes, size_t length);

/* Reads and hashes the device's first page. 0 if the read fails. */
uint64_t volume_hash_first_page(struct volume *);

/* From now on body_revive() finds nothing. */
void volume_forget_labels(struct volume *);

/* Stops keeping space for the list, and carries over only what it must. */
void volume_prepare_to_stop(struct volume *);

/*
 * Stores up to PIECE_BYTES of the caller's own, under a key that no body has.
 * volume_put() spends or refunds the grant, even if it returns false.
 * volume_get() returns the length, or 0.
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

	/* Set if it is in body->readers, so that its pieces are not shed. */
	bool listed;
	uint64_t needed_offset;
	struct body_reader *prev, *next;
};

void body_reader_open(
    struct body_reader *, struct body *, uint64_t offset, uint64_t end);

/*
 * The next bytes, checked, up to the offset `available`. They last until the
 * next call on the reader. False if memory runs out, or on damage, which also
 * ends the body's objects.
 */
bool body_read(struct body_reader *, uint64_t available, const uint8_t **bytes,
    size_t *length);

/* Says that the bytes so far are sent, so the fill need not wait for them. */
void body_reader_rest(struct body_reader *);

/*
 * If the next piece is in RAM too, keeps the bytes just read until
 * body_reader_drop_kept(), so that one system call can send several.
 */
bool body_reader_keep(struct body_reader *);
void body_reader_drop_kept(struct body_reader *);

void body_reader_close(struct body_reader *);

/* Reads the piece at this offset into RAM. False as for body_read(). */
bool body_preload(struct body *, uint64_t offset, uint64_t end);

#endif
