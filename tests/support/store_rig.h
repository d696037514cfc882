/*
 * A store with one volume, and objects whose every byte follows from a key and
 * a version. It stands in for Varnish and for the budget, and aborts on a wrong
 * byte or on a write that was not granted. It carries over what was hit in its
 * lap, and what a test has rated.
 */

#ifndef ADMIT_TESTS_SUPPORT_STORE_RIG_H
#define ADMIT_TESTS_SUPPORT_STORE_RIG_H

#include <pthread.h>

#include "core/footprint.h"
#include "store/store.h"
#include "support/fake_device.h"

#define KB (UINT64_C(1) << 10)
#define MB (UINT64_C(1) << 20)

/* The next version has another first piece, and half of the others the same. */
struct content {
	uint64_t key;
	uint64_t version;
	uint64_t length;
};

struct object {
	struct holder holder;
	struct content content;
	_Atomic uint64_t available;
	atomic_bool failed;

	pthread_mutex_t lock;
	unsigned users;
	bool ended;
	void (*when_asked)(struct object *); /* before it answers; or NULL */
};

struct store_rig {
	struct fake_device *device;
	struct store *store;
	struct volume *volume;
	bool has_writer; /* another thread runs volume_work() */
	bool lacks_memory; /* so a fill may fail, and rig_begin() give NULL */
	bool aligns; /* pads a write to a block */
	uint64_t taken_from, taken_end; /* somebody else is using these bytes */
	atomic_bool refuses_overhead; /* and carrying over */
	atomic_bool refuses_labels;
	_Atomic uint64_t granted_bytes; /* and not settled */
	_Atomic uint64_t written_bytes, evictions, carried_bytes[CLASS_SLOTS];
	uint8_t note[VOLUME_NOTE_BYTES]; /* as found, and to be written */
};

/* For a test that looks at bodies, and must not keep them alive by that. */
extern bool rig_never_carries;

/* The clock of every rig. It moves only when it is told to. */
void rig_pass_time(double seconds);

/* With a buffer of 8 MB and a RAM tier of 4 MB. It is still recovering. */
void rig_open(struct store_rig *, struct fake_device *);

/* The same, recovered. */
void rig_start(struct store_rig *, struct fake_device *);

/* As a crash would end it. It must have no objects left. */
void rig_stop(struct store_rig *);

/* Writes all that is queued. */
void rig_flush(struct store_rig *);

struct offer {
	bool no_credit;
	bool unknown_length;
	bool labelled;
	bool breaks_off; /* halfway */
	struct body_plan plan;
};

/* rig_put() is these two. Others may read the object in between. */
struct object *rig_begin(struct store_rig *, struct content, struct offer);
void rig_fill(struct store_rig *, struct object *, struct offer);
struct object *rig_put(struct store_rig *, struct content, struct offer);

/* These two give NULL if they cannot. */
struct object *rig_share(struct store_rig *, struct object *);
struct object *rig_revive(struct store_rig *, uint64_t key);

bool rig_move(struct store_rig *, struct object *);

/* Takes NULL too. */
void rig_drop(struct store_rig *, struct object *);

/* A lookup. False if the object has ended. */
bool object_use(struct object *);
void object_release(struct object *);

/* For a user: checks the bytes from there on. False if they break off. */
bool object_read(struct object *, uint64_t offset);

/* All three. */
bool object_is_whole(struct object *);

#endif
