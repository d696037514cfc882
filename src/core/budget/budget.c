#include "config.h"

#include <assert.h>
#include <math.h>

#include "core/budget/budget.h"

#include "core/bounds.h"
#include "core/footprint.h"
#include "core/locked.h"

/*
 * Plain claims leave as much credit as placed objects asked for in about this
 * many intervals. Longer rides out their bursts, and idles more credit.
 */
#define PLACED_MEMORY_INTERVALS 2

/*
 * An earmark takes half of the rate if that ends the wait soon. Otherwise it
 * takes a trickle, so that one giant cannot idle a tenth of the budget.
 */
#define EARMARK_SOON_QUOTAS 16
#define EARMARK_FAST_SHARE 0.5
#define EARMARK_SLOW_SHARE 0.0625

/* How long savings wait for an object that is not asked for again. */
#define EARMARK_PATIENCE_INTERVALS 32

/* Far more than sums of doubles lose, as a share of their terms. */
#define ROUNDING_SHARE 1e-9

static uint64_t
add_saturating(uint64_t a, uint64_t b)
{
	return (a > UINT64_MAX - b ? UINT64_MAX : a + b);
}

/* What no body may take, whatever its right. */
static double
withheld_bytes(const struct budget *budget)
{
	return (
	    (double)budget->aside_bytes + (double)PEEK(budget->overhead_bytes));
}

static struct balance
balance_of(const struct budget *budget)
{
	double rate = PEEK(budget->rate_bytes_per_second);

	return ((struct balance){
	    .rate_bytes_per_second = rate,
	    .earned_bytes = budget->earned_bytes,
	    .burst_bytes = rate * budget->burst_seconds,
	    .held_bytes = withheld_bytes(budget) + budget->placed_bytes +
		budget->earmark.saved_bytes + budget->shares.floor_bytes,
	    .written_bytes = budget->written_bytes,
	    .reserved_bytes = budget->reserved_bytes,
	});
}

static void
lock_and_earn(struct budget *budget, double now)
{
	struct earmark *earmark = &budget->earmark;
	double seconds, income_bytes;

	pthread_mutex_lock(&budget->lock);
	seconds = now - budget->updated_at;
	if (!(seconds > 0))
		return;
	income_bytes = PEEK(budget->rate_bytes_per_second) * seconds;
	budget->updated_at = now;
	budget->earned_bytes += income_bytes;
	shares_earn(&budget->shares, income_bytes,
	    PEEK(budget->rate_bytes_per_second) * budget->burst_seconds);
	budget->pace_bytes = at_most(
	    budget->pace_bytes + budget->max_rate_bytes_per_second * seconds,
	    budget->max_rate_bytes_per_second);
	if (budget->placed_bytes < 1)
		budget->placed_bytes = 0;
	else
		budget->placed_bytes *= exp(-seconds /
		    (PLACED_MEMORY_INTERVALS * budget->interval_seconds));
	if (now > earmark->lapses_at)
		*earmark = (struct earmark){0};
	earmark->saved_bytes =
	    at_most(earmark->saved_bytes + earmark->share * income_bytes,
		earmark->wanted_bytes);
}

static struct balance
publish_and_unlock(struct budget *budget)
{
	struct balance balance = balance_of(budget);

	assert(is_locked(&budget->lock));
	PUBLISH(budget->credit_offset_bytes,
	    balance_credit_bytes(&balance) -
		balance.rate_bytes_per_second * budget->updated_at);
	PUBLISH(budget->committed_bytes,
	    add_saturating(budget->written_bytes, budget->reserved_bytes));
	pthread_mutex_unlock(&budget->lock);
	return (balance);
}

/* All that is under the line, but for what is withheld. */
static double
unspent_bytes(const struct budget *budget)
{
	struct balance balance = balance_of(budget);

	balance.held_bytes = withheld_bytes(budget);
	return (balance_credit_bytes(&balance));
}

void
budget_init(struct budget *budget, const struct settings *settings, double now)
{
	*budget = (struct budget){
	    .updated_at = now,
	    .pace_bytes = INFINITY,
	    .ceiling_bytes = UINT64_MAX,
	};
	pthread_mutex_init(&budget->lock, NULL);
	budget_configure(budget, settings, now);
}

void
budget_destroy(struct budget *budget)
{
	pthread_mutex_destroy(&budget->lock);
}

void
budget_configure(
    struct budget *budget, const struct settings *settings, double now)
{
	lock_and_earn(budget, now);
	PUBLISH(budget->rate_bytes_per_second, settings->rate_bytes_per_second);
	PUBLISH(budget->quota_bytes,
	    settings->rate_bytes_per_second * settings->interval_seconds);
	budget->size_bytes = settings->size_bytes;
	budget->interval_seconds = settings->interval_seconds;
	budget->burst_seconds = settings->burst_seconds;
	budget->max_rate_bytes_per_second = settings->max_rate_bytes_per_second;
	budget->pace_bytes =
	    at_most(budget->pace_bytes, budget->max_rate_bytes_per_second);
	shares_configure(&budget->shares, settings->shares,
	    unspent_bytes(budget),
	    settings->rate_bytes_per_second * settings->burst_seconds);
	publish_and_unlock(budget);
}

/* Starts or prolongs the saving for an object that found too little credit. */
static void
save_up_for(struct budget *budget, uint64_t key, double bytes, double credit)
{
	struct earmark *earmark = &budget->earmark;
	double quota_bytes = PEEK(budget->quota_bytes);
	double share = bytes - credit <= EARMARK_SOON_QUOTAS * quota_bytes ?
	    EARMARK_FAST_SHARE :
	    EARMARK_SLOW_SHARE;

	if (earmark->wanted_bytes == 0 ||
	    (earmark->key != key && share > earmark->share))
		*earmark = (struct earmark){.key = key};
	if (earmark->key != key)
		return;
	earmark->wanted_bytes = bytes;
	earmark->share = share;
	earmark->lapses_at = budget->updated_at +
	    budget->interval_seconds *
		(EARMARK_PATIENCE_INTERVALS + bytes / quota_bytes);
}

static bool
passes_ceiling(const struct budget *budget, uint64_t bytes)
{
	return (add_saturating(PEEK(budget->committed_bytes), bytes) >
	    budget->ceiling_bytes);
}

/* Of the credit that is set aside, one small write's padding is its own. */
static enum reason
check_log_claim(const struct budget *budget, uint64_t bytes, enum claim claim)
{
	struct balance balance = balance_of(budget);

	balance.held_bytes =
	    at_least((double)budget->aside_bytes - LAST_WRITE_BYTES, 0);
	if (claim == CLAIM_CARRY)
		balance.held_bytes += (double)PEEK(budget->overhead_bytes);
	if ((double)bytes > balance_credit_bytes(&balance))
		return (REASON_BUDGET);
	return (
	    passes_ceiling(budget, bytes) ? REASON_LEDGER : REASON_ADMITTED);
}

static enum reason
check_claim(struct budget *budget, struct claimant claimant, uint64_t bytes,
    enum claim claim)
{
	struct share_credit share =
	    shares_credit(&budget->shares, claimant.class_index);
	uint64_t key = claimant.key;
	struct balance balance = balance_of(budget);
	double credit = balance_credit_bytes(&balance);
	double quota_bytes = PEEK(budget->quota_bytes);

	if ((double)budget->reserved_bytes + (double)bytes > budget->size_bytes)
		return (REASON_TOO_LARGE);
	if ((double)bytes > share.ceiling_bytes)
		return (REASON_BUDGET);
	if (claim == CLAIM_PLACED) {
		credit += budget->placed_bytes;
		budget->placed_bytes += at_most((double)bytes, quota_bytes);
	}
	if (claim == CLAIM_PLACED || budget->earmark.key == key)
		credit += budget->earmark.saved_bytes;
	if (share.floor_bytes > 0)
		credit = at_most(at_least(credit, 0) + share.floor_bytes,
		    unspent_bytes(budget));
	if ((double)bytes > credit) {
		if (claim != CLAIM_PLAIN && (double)bytes > quota_bytes &&
		    quota_bytes > 0)
			save_up_for(budget, key, (double)bytes, credit);
		return (REASON_BUDGET);
	}
	if (passes_ceiling(budget, bytes))
		return (REASON_LEDGER);
	/* An object of more than a second's worth waits for a full bucket. */
	if (budget->pace_bytes <
	    at_most((double)bytes, budget->max_rate_bytes_per_second))
		return (REASON_MAX_RATE);
	return (REASON_ADMITTED);
}

/* Measured wear may take the account past the line. A grant never does. */
static bool
passes_line(const struct budget *budget)
{
	struct balance balance = balance_of(budget);
	double rounding_bytes = 1 +
	    ROUNDING_SHARE *
		(fabs(balance.earned_bytes) + balance.burst_bytes +
		    balance.held_bytes);

	balance.held_bytes = 0;
	return (balance_credit_bytes(&balance) < -rounding_bytes);
}

static enum reason
reserve_under_lock(struct budget *budget, struct claimant claimant,
    uint64_t bytes, enum claim claim, double now)
{
	enum reason reason = REASON_ADMITTED;

	lock_and_earn(budget, now);
	if (claim == CLAIM_CARRY || claim == CLAIM_OVERHEAD)
		reason = check_log_claim(budget, bytes, claim);
	else if (claim != CLAIM_FORCED)
		reason = check_claim(budget, claimant, bytes, claim);
	if (reason == REASON_ADMITTED) {
		budget->reserved_bytes =
		    add_saturating(budget->reserved_bytes, bytes);
		assert(claim == CLAIM_FORCED || bytes == 0 ||
		    !passes_line(budget));
		if (claim != CLAIM_FORCED)
			budget->pace_bytes -= (double)bytes;
		if (budget->earmark.key == claimant.key)
			budget->earmark = (struct earmark){0};
		shares_spend(
		    &budget->shares, claimant.class_index, (double)bytes);
	}
	publish_and_unlock(budget);
	return (reason);
}

static bool
has_share(const struct budget *budget, unsigned class_index)
{
	return ((PEEK(budget->shares.bounded) >> class_index & 1) != 0);
}

struct share_credit
budget_share_credit(struct budget *budget, unsigned class_index, double now)
{
	struct share_credit credit = {0, INFINITY};

	if (has_share(budget, class_index)) {
		lock_and_earn(budget, now);
		credit = shares_credit(&budget->shares, class_index);
		publish_and_unlock(budget);
	}
	return (credit);
}

struct balance
budget_share_balance(struct budget *budget, unsigned class_index, bool of_floor)
{
	struct bucket bucket;

	pthread_mutex_lock(&budget->lock);
	bucket = of_floor ? budget->shares.floors[class_index] :
			    budget->shares.ceilings[class_index];
	pthread_mutex_unlock(&budget->lock);
	return ((struct balance){
	    .rate_bytes_per_second =
		bucket.part * PEEK(budget->rate_bytes_per_second),
	    .earned_bytes = bucket.credit_bytes + bucket.spent_bytes,
	    .written_bytes = (uint64_t)bucket.spent_bytes,
	});
}

enum reason
budget_reserve(struct budget *budget, struct claimant claimant, uint64_t bytes,
    enum claim claim, double now)
{
	assert(claimant.class_index < CLASS_SLOTS);
	if (claim < CLAIM_PLACED && !has_share(budget, claimant.class_index) &&
	    (double)bytes > budget_peek_credit_bytes(budget, now) + 1 &&
	    (claim == CLAIM_PLAIN ||
		(double)bytes <= PEEK(budget->quota_bytes)))
		return (REASON_BUDGET);
	return (reserve_under_lock(budget, claimant, bytes, claim, now));
}

struct balance
budget_settle(struct budget *budget, uint64_t reserved_bytes,
    uint64_t written_bytes, double now)
{
	lock_and_earn(budget, now);
	assert(reserved_bytes <= budget->reserved_bytes);
	budget->reserved_bytes -= reserved_bytes;
	budget->written_bytes =
	    add_saturating(budget->written_bytes, written_bytes);
	if (reserved_bytes > 0) {
		PUBLISH(budget->spent_bytes,
		    add_saturating(PEEK(budget->spent_bytes), written_bytes));
		budget->pace_bytes = at_most(budget->pace_bytes +
			(double)reserved_bytes - (double)written_bytes,
		    budget->max_rate_bytes_per_second);
	}
	return (publish_and_unlock(budget));
}

struct balance
budget_balance(struct budget *budget, double now)
{
	lock_and_earn(budget, now);
	return (publish_and_unlock(budget));
}

void
budget_restore(struct budget *budget, double earned_bytes,
    uint64_t written_bytes, double now)
{
	lock_and_earn(budget, now);
	budget->earned_bytes += earned_bytes;
	budget->written_bytes =
	    add_saturating(budget->written_bytes, written_bytes);
	publish_and_unlock(budget);
}

void
budget_set_ceiling(struct budget *budget, uint64_t ceiling_bytes)
{
	pthread_mutex_lock(&budget->lock);
	budget->ceiling_bytes = ceiling_bytes;
	pthread_mutex_unlock(&budget->lock);
}

void
budget_set_aside(struct budget *budget, uint64_t bytes)
{
	pthread_mutex_lock(&budget->lock);
	budget->aside_bytes = bytes;
	publish_and_unlock(budget);
}
