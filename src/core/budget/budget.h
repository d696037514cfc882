/*
 * The account that keeps the promise: written <= rate x (time + burst).
 * It has its own lock, which a refusal for want of credit seldom takes.
 */

#ifndef ADMIT_CORE_BUDGET_BUDGET_H
#define ADMIT_CORE_BUDGET_BUDGET_H

#include <pthread.h>

#include "core/budget/shares.h"
#include "core/settings.h"
#include "core/terms.h"
#include "core/relaxed.h"

/* Who asks, in rising order of right. */
enum claim {
	CLAIM_PLAIN,
	CLAIM_PROVEN, /* worth saving up for if it does not fit */
	CLAIM_PLACED, /* place = flash, or a changed body that was there */
	CLAIM_CARRY, /* a body that the log writes again, or a label */
	CLAIM_OVERHEAD, /* what granted bodies need to be written at all */
	CLAIM_FORCED, /* dry_run: never refused */
};

struct claimant {
	uint64_t key;
	unsigned class_index;
};

/* Credit set aside for one object too large to find it otherwise. */
struct earmark {
	uint64_t key;
	double wanted_bytes; /* 0: none */
	double saved_bytes;
	double share; /* of the rate */
	double lapses_at;
};

struct budget {
	/* For the answer without the lock: credit = offset + rate x now. */
	OWN_CACHE_LINE _Atomic double credit_offset_bytes;
	_Atomic double rate_bytes_per_second;
	_Atomic double quota_bytes;
	_Atomic uint64_t committed_bytes; /* written + reserved */
	_Atomic uint64_t
	    spent_bytes; /* written under this run's reservations */
	_Atomic uint64_t overhead_bytes; /* kept for CLAIM_OVERHEAD */

	OWN_CACHE_LINE pthread_mutex_t lock;
	double size_bytes;
	double interval_seconds;
	double burst_seconds;
	double max_rate_bytes_per_second;
	double updated_at;
	double earned_bytes;
	double pace_bytes; /* max_rate's token bucket, one second deep */
	double placed_bytes; /* recent demand with place = flash, fading */
	uint64_t written_bytes;
	uint64_t reserved_bytes;
	uint64_t ceiling_bytes;
	uint64_t aside_bytes;
	struct earmark earmark;
	struct shares shares;
};

/* What plain claims may still take; negative in debt. */
static inline double
balance_credit_bytes(const struct balance *balance)
{
	return (balance->earned_bytes + balance->burst_bytes -
	    balance->held_bytes - (double)balance->written_bytes -
	    (double)balance->reserved_bytes);
}

/* The same without the lock, so perhaps a moment old. */
static inline double
budget_peek_credit_bytes(const struct budget *budget, double now)
{
	return (PEEK(budget->credit_offset_bytes) +
	    PEEK(budget->rate_bytes_per_second) * now);
}

void budget_init(struct budget *, const struct settings *, double now);
void budget_destroy(struct budget *);
void budget_configure(struct budget *, const struct settings *, double now);

/* Reserves the bytes if it answers REASON_ADMITTED. */
enum reason budget_reserve(
    struct budget *, struct claimant, uint64_t bytes, enum claim, double now);

/* Each reserved byte is settled once. */
struct balance budget_settle(struct budget *, uint64_t reserved_bytes,
    uint64_t written_bytes, double now);

/* It takes the lock only for a class that has a share. */
struct share_credit budget_share_credit(
    struct budget *, unsigned class_index, double now);

/* A class's floor or ceiling, as if that were a budget of its own. */
struct balance budget_share_balance(
    struct budget *, unsigned class_index, bool of_floor);

struct balance budget_balance(struct budget *, double now);
void budget_restore(
    struct budget *, double earned_bytes, uint64_t written_bytes, double now);
void budget_set_ceiling(struct budget *, uint64_t ceiling_bytes);

void budget_set_aside(struct budget *, uint64_t bytes);

#endif
