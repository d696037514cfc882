/*
 * A storage that admit.drive() has declared: its policy and budget (`drive`),
 * its record of wear (`account`) and its part of the store (`volume`). Once a
 * VCL with it has been in use, it lives as long as the process, so any thread
 * may keep a pointer to it.
 */

#ifndef ADMIT_VMOD_FLASH_H
#define ADMIT_VMOD_FLASH_H

#include <pthread.h>
#include <stdatomic.h>

#include "account/account.h"
#include "core/drive.h"
#include "core/memory_plan.h"
#include "core/model/shadow.h"
#include "core/restart.h"
#include "store/store.h"
#include "vmod/classes.h"
#include "vmod/persist/ticket.h"
#include "vmod/varnish/lent_space.h"
#include "vmod/varnish/storages.h"

#include "VSC_admit.h"

#define FLASH_LIMIT 64

/* What one VCL says about a drive. */
struct flash_options {
	struct settings settings;
	char *state;
	char *device;
	bool names_buffer, names_ghost_memory, names_object_memory;
	bool read_ahead;
	bool revalidate, persist;
	uint64_t lead_bytes; /* transit_buffer, as in struct body_plan */
};

/* What one VCL says about classes, as shares of each drive. */
struct class_terms {
	double pin_shares[CLASS_SLOTS];
	struct share budget_shares[CLASS_SLOTS];
};

struct vcl_config;

struct flash {
	unsigned magic;
#define FLASH_MAGIC 0x6f1a5bd3
	VCL_STEVEDORE storage;
	const char *name;
	uint64_t name_hash;
	char counter_name[64];
	struct drive *drive;
	struct account *account;
	struct volume *volume;
	struct shadow *shadow;
	uint64_t device_bytes;
	uint8_t secret[VOLUME_SECRET_BYTES];
	bool is_buffered; /* the file system refuses direct I/O */
	bool was_known; /* it had a secret from an earlier run */
	struct ticket ticket; /* of the last stop, or zeros */
	struct VSC_admit *counters;

	/* From the VCL in use. */
	_Atomic double weight; /* for choosing a drive; 0 gets no new objects */
	_Atomic uint64_t lead_bytes;
	_Atomic uint64_t slice_bytes, slice_above_bytes;
	_Atomic uint64_t pinned_classes; /* a bit for each */
	atomic_bool revalidate, persist;
	_Atomic uint64_t vcl_hash; /* of that VCL's name */

	/*
	 * Under `settling`: the bytes that the volume may write and has not yet
	 * settled, and what the budget has reserved for them on top, for the
	 * measured amplification.
	 */
	pthread_mutex_t settling;
	uint64_t granted_bytes, surplus_bytes;

	/* For the volume's thread. */
	struct lent_space space;
	struct worker *writer;
	double complained_at;

	struct storage_use shown; /* for the thread that shows counters */

	/* Under in_use_lock(). */
	const struct vcl_config *follows; /* or NULL */
	double ghost_bytes; /* 0 until a VCL with the drive goes warm */
	struct memory_part wanted_objects; /* object_memory, before any cut */
	struct volume_limits limits;
	unsigned declarations;
	VTAILQ_ENTRY(flash) list;
};

/* The shared log for tools, and standard error for the manager's syslog. */
void log_trouble(const char *line);

/* The same, after "admit: " and the drive's name. */
void flash_log(const struct flash *, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Why the drive cannot take such a body now, or REASON_ADMITTED. */
enum reason flash_veto(struct flash *, uint64_t body_bytes);

/* Bytes reserved in the budget, for a write of footprint_bytes. */
struct credit {
	uint64_t reserved_bytes, footprint_bytes;
};

static inline enum place
place_of_home(enum home home)
{
	return (home == HOME_FLASH ? PLACE_FLASH :
		home == HOME_RAM   ? PLACE_RAM :
				     PLACE_NOWHERE);
}

static inline enum home
home_of_place(enum place place)
{
	return (place == PLACE_FLASH ? HOME_FLASH :
		place == PLACE_RAM   ? HOME_RAM :
				       HOME_BUFFER);
}

static inline bool
flash_pins(const struct flash *flash, unsigned class_index)
{
	return ((flash->pinned_classes >> class_index & 1) != 0);
}

/*
 * Asks the policy and the budget about a request that has `found` its body in
 * that place, or nowhere. If it is to be written, *credit pays for it.
 */
struct decision flash_judge(
    struct flash *, struct candidate, enum place found, struct credit *);

/* Asks the budget alone, for more of a candidate that was admitted. */
enum reason flash_claim_more(
    struct flash *, struct candidate *, uint64_t bytes, struct credit *);

/* Both zero the credit. flash_spend() returns the bytes to grant the volume. */
uint64_t flash_spend(struct flash *, struct credit *);
void flash_refund(struct flash *, struct credit *);

/* The volume has written this much for what it was granted. */
void flash_settle(
    struct flash *, uint64_t granted_bytes, uint64_t written_bytes);

void flash_publish_account(struct flash *);

#endif
