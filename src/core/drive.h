/*
 * One drive: its budget, its ghost and its policy, joined.
 *
 * Any thread may call any function but drive_free(). Time is in seconds on a
 * steady clock with any origin; threads may bring it slightly out of order.
 */

#ifndef ADMIT_CORE_DRIVE_H
#define ADMIT_CORE_DRIVE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "core/settings.h"
#include "core/terms.h"

struct drive_report {
	double rate_bytes_per_second;
	double target_bytes_per_second; /* what the policy aims for now */
	double earned_bytes; /* the rate, summed over time */
	double line_bytes; /* earned_bytes + rate x burst */
	uint64_t written_bytes; /* settled and charged */
	uint64_t reserved_bytes;
	double threshold;

	/* Between the requests of an example that gets in. 0 if unknown. */
	double longest_gap_seconds;
	uint64_t ghost_objects;
	uint64_t ghost_memory_bytes;
};

struct drive;

/* Takes completed settings. NULL when memory runs out. */
struct drive *drive_new(const struct settings *, double now, uint64_t seed);
void drive_free(struct drive *);

/* Before any other thread has the drive. On false it keeps the old ghost. */
bool drive_replace_ghost(struct drive *, uint64_t memory_bytes);

/*
 * Keeps the account, the ghost and its size. The rate may be zero here.
 * Cheap, cannot fail, and with equal settings changes nothing.
 */
void drive_reconfigure(struct drive *, const struct settings *, double now);

/* Starts to load the key's history, for a call that is soon to come. */
void drive_prefetch(const struct drive *, uint64_t key);

/*
 * A miss, or a hit in the buffer. With dry_run it goes to flash unless the
 * caller wishes otherwise.
 */
struct decision drive_decide(
    struct drive *, const struct candidate *, double now);

/*
 * A hit in the store at `found`. For one in RAM, PLACE_FLASH tells the caller
 * to move it, with the footprint reserved. A candidate whose place is
 * PLACE_RAM is counted but stays. One on flash is only counted, and so is a
 * refresh.
 */
struct decision drive_hit(
    struct drive *, const struct candidate *, enum place found, double now);

/*
 * Whether the policy would admit a first request for this candidate, and the
 * credit would last for `all_bytes` of its like. It counts and reserves
 * nothing.
 */
bool drive_has_credit_to_spare(struct drive *, const struct candidate *,
    uint64_t all_bytes, struct rating *, double now);

/* For eviction_cheapest(). It takes no lock unless the body has no rating. */
float drive_worth(struct drive *, const struct stored_body *);
void drive_evicted(struct drive *, const struct stored_body *, double now);

/*
 * The head of the log has come round to a body. Whether one more lap is worth
 * its write, and there is credit for all of it. It reserves nothing. A dry run
 * carries what was hit, which keeps about what stock's LRU would.
 */
bool drive_carries(struct drive *, const struct stored_body *, double now);

/*
 * Reserves for a piece that must be carried over, and charges its class. Only
 * the line and the ledger's ceiling refuse it.
 */
enum reason drive_claim_carry(
    struct drive *, unsigned class_index, uint64_t bytes, double now);

/* A body on flash has been fetched again, and had the same bytes or not. */
void drive_refetched(struct drive *, uint64_t key, bool changed);

/* More for an admitted candidate. Its footprint is what it still needs. */
enum reason drive_claim_more(
    struct drive *, const struct candidate *, double now);

/* Whether a write that is not full should go now. If so, it is counted. */
bool drive_may_pad(struct drive *, uint64_t padding_bytes, double now);

/* Whether a write may take so much more to end on a block. If so, it counts. */
bool drive_may_align(struct drive *, uint64_t padding_bytes, double now);

/* Padding and records for granted bodies. It may take what others may not. */
enum reason drive_claim_overhead(struct drive *, uint64_t bytes, double now);

/* Ends a reservation. With none, charges a write that nobody asked about. */
struct balance drive_settle(struct drive *, uint64_t reserved_bytes,
    uint64_t written_bytes, double now);

struct drive_report drive_report(struct drive *, double now);

/* The account alone, which is cheaper. */
struct balance drive_balance(struct drive *, double now);

/* Adds to the account, as from an earlier run. Earnings may be negative. */
void drive_restore(
    struct drive *, double earned_bytes, uint64_t written_bytes, double now);

/*
 * Refuses what would take written + reserved past the ceiling, which is
 * UINT64_MAX at first. The ledger uses it to stay ahead of the writes.
 */
void drive_set_ceiling(struct drive *, uint64_t ceiling_bytes);

/* Credit that no decision may touch, for writes to come. It is 0 at first. */
void drive_set_aside(struct drive *, uint64_t bytes);

/* Credit that only drive_claim_overhead() may take. It takes no lock. */
void drive_keep_for_overhead(struct drive *, uint64_t bytes);

/*
 * The ghost and what the policy has learned, as versioned, checksummed bytes.
 * Saving keeps the most valuable that fits and returns the length, or 0.
 * Loading is for a new drive with an empty store, whatever its seed and ghost
 * size; bytes that it does not understand give false and change nothing.
 */
size_t drive_save_history(struct drive *, void *bytes, size_t room, double now);
bool drive_load_history(
    struct drive *, const void *bytes, size_t length, double now);

#endif
