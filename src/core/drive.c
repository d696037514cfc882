#include "config.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "core/drive.h"

#include "core/batching.h"
#include "core/hash.h"
#include "core/policy/pannier.h"
#include "core/policy/probability.h"
#include "core/policy/value/value.h"

/* Keeps a wild clock from overflowing the count of ticks. */
#define LAST_TICKS 0x1p62

/* Padding to blocks is allowed as if so much had been written at the start. */
#define FIRST_ALIGNED_BYTES (128 << 20)

/* Saves the ghost for whichever policy is active: a reload may change that. */
#define HISTORY_KEEPER POLICY_VALUE

struct drive {
	double born_at;
	double ticks_per_second;
	uint64_t seed;

	/* The settings that every decision reads. */
	_Atomic enum policy_kind policy;
	_Atomic bool dry_run;
	_Atomic double size_bytes;
	_Atomic double largest_in_ram_bytes;
	_Atomic double step_at;
	_Atomic uint64_t padding_bytes, aligning_bytes;

	/* Of all policies, as a reload may change to any and cannot fail. */
	void *states[POLICY_KINDS];
	struct policy_context context;
};

static const struct policy *const policies[POLICY_KINDS] = {
    [POLICY_VALUE] = &value_policy,
    [POLICY_PANNIER] = &pannier_policy,
    [POLICY_PROBABILITY] = &probability_policy,
};

struct active_policy {
	const struct policy *functions;
	void *state;
};

static struct active_policy
active_policy(struct drive *drive)
{
	enum policy_kind kind = PEEK(drive->policy);

	return ((struct active_policy){policies[kind], drive->states[kind]});
}

static bool
uses_ghost(const struct drive *drive)
{
	return (policies[PEEK(drive->policy)]->uses_ghost);
}

static double
age_of(const struct drive *drive, double now)
{
	return (now > drive->born_at ? now - drive->born_at : 0);
}

static uint64_t
tick_at(const struct drive *drive, double age)
{
	double ticks = age * drive->ticks_per_second;

	return (FIRST_TICK +
	    (uint64_t)(int64_t)(ticks < LAST_TICKS ? ticks : LAST_TICKS));
}

/* Under the context's lock. */
static void
step(struct drive *drive, double age)
{
	struct policy_context *context = &drive->context;
	const struct settings *settings = &context->settings;
	struct active_policy policy = active_policy(drive);
	struct balance balance = budget_balance(&context->budget, age);
	double seconds = settings->interval_seconds / STEPS_PER_INTERVAL;

	PUBLISH(drive->step_at, (floor(age / seconds) + 1) * seconds);
	sampler_step(&context->traffic, TRAFFIC_SAMPLES_PER_STEP);
	policy.functions->step(policy.state, context, &balance, age);
}

/* Returns the drive's age. */
static double
step_up_to(struct drive *drive, double now)
{
	double age = age_of(drive, now);

	if (age >= PEEK(drive->step_at)) {
		context_lock(&drive->context, tick_at(drive, age));
		if (age >= PEEK(drive->step_at))
			step(drive, age);
		context_unlock(&drive->context);
	}
	return (age);
}

/* What was worth its place before it changed goes ahead of newcomers. */
static enum claim
claim_of(const struct candidate *candidate, bool proven)
{
	if (candidate->place == PLACE_FLASH || candidate->changed)
		return (CLAIM_PLACED);
	return (proven ? CLAIM_PROVEN : CLAIM_PLAIN);
}

static struct claimant
claimant_of(const struct candidate *candidate)
{
	return ((struct claimant){candidate->key, candidate->class_index});
}

/* Reserves the footprint if it answers REASON_ADMITTED. */
static enum reason
claim_flash(struct drive *drive, const struct request *request,
    struct verdict verdict, bool dry_run)
{
	const struct candidate *candidate = request->candidate;
	double bytes = (double)candidate->footprint_bytes;
	enum claim claim = claim_of(candidate, verdict.proven);

	if (request->found == PLACE_FLASH || candidate->place == PLACE_RAM ||
	    candidate->place == PLACE_NOWHERE)
		return (REASON_PLACED);
	/* In a dry run too: it would empty the store, and not be kept. */
	if (bytes > PEEK(drive->size_bytes))
		return (REASON_TOO_LARGE);
	if (dry_run)
		claim = CLAIM_FORCED;
	else if (candidate->duplicate)
		return (REASON_DUPLICATE);
	else if (candidate->place != PLACE_FLASH && !verdict.flash)
		return (bytes > fmin(request->share.ceiling_bytes,
				    fmax(request->credit_bytes,
					request->share.floor_bytes)) ?
			REASON_BUDGET :
			REASON_THRESHOLD);
	return (budget_reserve(&drive->context.budget, claimant_of(candidate),
	    candidate->footprint_bytes, claim, request->now));
}

static struct request
make_request(struct drive *drive, const struct candidate *candidate,
    enum place found, bool dry_run, double age)
{
	return ((struct request){
	    .candidate = candidate,
	    .found = found,
	    .forced = candidate->place == PLACE_FLASH ||
		(dry_run && candidate->place == PLACE_AUTO),
	    .fits_ram = found != PLACE_FLASH &&
		(double)candidate->body_bytes + RAM_OVERHEAD_BYTES <=
		    PEEK(drive->largest_in_ram_bytes),
	    .now = age,
	    .tick = tick_at(drive, age),
	    .random_bits = hash_draw(drive->seed, candidate->key, age),
	    .credit_bytes =
		budget_peek_credit_bytes(&drive->context.budget, age),
	    .share = budget_share_credit(&drive->context.budget,
		found == PLACE_FLASH ? 0 : candidate->class_index, age),
	});
}

/* The policy says what the object is worth; the budget, whether it may go. */
static struct decision
decide(struct drive *drive, const struct candidate *candidate, enum place found,
    double now)
{
	double age = step_up_to(drive, now);
	struct active_policy policy = active_policy(drive);
	bool dry_run = PEEK(drive->dry_run) && found == PLACE_NOWHERE;
	struct request request =
	    make_request(drive, candidate, found, dry_run, age);
	struct verdict verdict =
	    policy.functions->judge(policy.state, &drive->context, &request);
	struct decision decision = {.place = found};

	/* If the policy has no price for a floor, first come is served. */
	verdict.flash |= !policy.functions->prices_shares &&
	    (double)candidate->footprint_bytes <= request.share.floor_bytes;
	decision.score = verdict.score;
	decision.threshold = verdict.threshold;
	decision.rating = verdict.rating;
	decision.reason = claim_flash(drive, &request, verdict, dry_run);

	if (decision.reason == REASON_ADMITTED) {
		decision.place = PLACE_FLASH;
		decision.reserved_bytes = candidate->footprint_bytes;
		if (policy.functions->stored != NULL)
			policy.functions->stored(&drive->context, &request);
	} else if (request.fits_ram && !candidate->duplicate &&
	    candidate->place != PLACE_NOWHERE &&
	    (verdict.ram || candidate->place != PLACE_AUTO))
		decision.place = PLACE_RAM;
	return (decision);
}

struct decision
drive_decide(struct drive *drive, const struct candidate *candidate, double now)
{
	return (decide(drive, candidate, PLACE_NOWHERE, now));
}

struct decision
drive_hit(struct drive *drive, const struct candidate *candidate,
    enum place found, double now)
{
	return (decide(drive, candidate, found, now));
}

bool
drive_has_credit_to_spare(struct drive *drive,
    const struct candidate *candidate, uint64_t all_bytes,
    struct rating *rating, double now)
{
	double age = step_up_to(drive, now);
	struct active_policy policy = active_policy(drive);
	struct request request = make_request(
	    drive, candidate, PLACE_NOWHERE, PEEK(drive->dry_run), age);
	double credit_bytes =
	    fmin(request.credit_bytes, request.share.ceiling_bytes);
	struct verdict verdict;

	request.fits_ram = false;
	request.credit_bytes -=
	    (double)all_bytes - (double)candidate->footprint_bytes;
	verdict = policy.functions->judge_first(
	    policy.state, &drive->context, &request);
	*rating = verdict.rating;
	return (request.forced ||
	    (candidate->place == PLACE_AUTO && verdict.flash &&
		(double)all_bytes <= credit_bytes));
}

void
drive_prefetch(const struct drive *drive, uint64_t key)
{
	if (uses_ghost(drive))
		ghost_prefetch(&drive->context.ghost, key);
}

float
drive_worth(struct drive *drive, const struct stored_body *body)
{
	struct active_policy policy = active_policy(drive);

	if (policy.functions->worth == NULL)
		return ((float)(1 /
		    (1 + body->idle_seconds * drive->ticks_per_second)));
	return (policy.functions->worth(policy.state, &drive->context, body));
}

void
drive_refetched(struct drive *drive, uint64_t key, bool changed)
{
	for (int kind = 0; kind < POLICY_KINDS; kind++)
		if (policies[kind]->refetched != NULL)
			policies[kind]->refetched(
			    drive->states[kind], key, changed);
}

void
drive_evicted(struct drive *drive, const struct stored_body *body, double now)
{
	struct active_policy policy = active_policy(drive);

	if (policy.functions->evicted != NULL)
		policy.functions->evicted(policy.state, &drive->context, body,
		    tick_at(drive, age_of(drive, now)));
}

static enum reason
reserve(struct drive *drive, struct claimant claimant, uint64_t bytes,
    enum claim claim, double now)
{
	return (budget_reserve(&drive->context.budget, claimant, bytes,
	    PEEK(drive->dry_run) ? CLAIM_FORCED : claim, age_of(drive, now)));
}

enum reason
drive_claim_more(
    struct drive *drive, const struct candidate *candidate, double now)
{
	return (reserve(drive, claimant_of(candidate),
	    candidate->footprint_bytes, claim_of(candidate, false), now));
}

bool
drive_may_pad(struct drive *drive, uint64_t padding_bytes, double now)
{
	double allowed_bytes = FREE_PADDING_BYTES +
	    PEEK(drive->context.budget.rate_bytes_per_second) *
		age_of(drive, now) / PADDING_INCOME_PARTS;

	if ((double)(drive->padding_bytes + padding_bytes) > allowed_bytes)
		return (PEEK(drive->dry_run));
	drive->padding_bytes += padding_bytes;
	return (true);
}

/* Padding takes the place of bodies, so it is held to a part of the log too. */
static double
aligning_allowance_bytes(struct drive *drive, double income_bytes)
{
	struct active_policy policy = active_policy(drive);
	double log_bytes = fmin(PEEK(drive->size_bytes), FIRST_ALIGNED_BYTES);

	if (policy.functions->is_saving == NULL ||
	    !policy.functions->is_saving(policy.state))
		log_bytes += (double)PEEK(drive->context.budget.spent_bytes);
	return (fmin(income_bytes, log_bytes) / ALIGNING_INCOME_PARTS);
}

bool
drive_may_align(struct drive *drive, uint64_t padding_bytes, double now)
{
	struct balance balance = drive_balance(drive, now);
	double income_bytes = balance.burst_bytes +
	    balance.rate_bytes_per_second * age_of(drive, now);

	if ((double)padding_bytes > balance_credit_bytes(&balance) ||
	    (double)(drive->aligning_bytes + padding_bytes) >
		aligning_allowance_bytes(drive, income_bytes))
		return (false);
	drive->aligning_bytes += padding_bytes;
	return (true);
}

/* It takes no step, which may be long: the caller holds a lock. */
bool
drive_carries(struct drive *drive, const struct stored_body *body, double now)
{
	struct active_policy policy = active_policy(drive);
	struct budget *budget = &drive->context.budget;
	double age = age_of(drive, now);
	struct carry_request request = {
	    .body = body,
	    .footprint_bytes = footprint_of(body->body_bytes),
	    .tick = tick_at(drive, age),
	    .credit_bytes = budget_peek_credit_bytes(budget, age),
	    .share = budget_share_credit(budget, body->class_index, age),
	};

	if (PEEK(drive->dry_run))
		return (body->was_hit && !body->needs_fetch);
	return (policy.functions->carries != NULL &&
	    policy.functions->carries(
		policy.state, &drive->context, &request) &&
	    (double)request.footprint_bytes <=
		fmin(request.share.ceiling_bytes,
		    fmax(request.credit_bytes, 0) + request.share.floor_bytes));
}

enum reason
drive_claim_carry(
    struct drive *drive, unsigned class_index, uint64_t bytes, double now)
{
	return (reserve(
	    drive, (struct claimant){0, class_index}, bytes, CLAIM_CARRY, now));
}

enum reason
drive_claim_overhead(struct drive *drive, uint64_t bytes, double now)
{
	return (
	    reserve(drive, (struct claimant){0}, bytes, CLAIM_OVERHEAD, now));
}

struct balance
drive_settle(struct drive *drive, uint64_t reserved_bytes,
    uint64_t written_bytes, double now)
{
	return (budget_settle(&drive->context.budget, reserved_bytes,
	    written_bytes, age_of(drive, now)));
}

/* Under the context's lock: what was planned on the old account is void. */
static void
restart_policies(struct drive *drive)
{
	for (int kind = 0; kind < POLICY_KINDS; kind++)
		if (policies[kind]->restart != NULL)
			policies[kind]->restart(drive->states[kind]);
	PUBLISH(drive->step_at, 0);
}

/* Under the context's lock. */
static void
apply_settings(struct drive *drive, const struct settings *settings, double age)
{
	struct policy_context *context = &drive->context;
	bool step_now = settings->policy != context->settings.policy ||
	    settings->optimize != context->settings.optimize ||
	    settings->interval_seconds != context->settings.interval_seconds;
	bool rerated = settings->rate_bytes_per_second !=
	    context->settings.rate_bytes_per_second;

	context->settings = *settings;
	budget_configure(&context->budget, settings, age);
	ghost_limit_set(
	    &context->limit, settings->ghost_multiple * settings->size_bytes);
	PUBLISH(drive->dry_run, settings->dry_run);
	PUBLISH(drive->size_bytes, settings->size_bytes);
	PUBLISH(drive->largest_in_ram_bytes,
	    RAM_LARGEST_SHARE * settings->ram_bytes);
	PUBLISH(drive->policy, settings->policy);
	if (rerated)
		restart_policies(drive);
	else if (step_now)
		PUBLISH(drive->step_at, 0);
}

/* The policies' states follow the drive in its allocation, in their order. */
static size_t
state_offset(int kind)
{
	size_t offset = sizeof(struct drive);

	for (int before = 0; before < kind; before++)
		offset +=
		    roundup(policies[before]->state_bytes, CACHE_LINE_BYTES);
	return (offset);
}

struct drive *
drive_new(const struct settings *settings, double now, uint64_t seed)
{
	size_t bytes = state_offset(POLICY_KINDS);
	struct drive *drive = aligned_alloc(CACHE_LINE_BYTES, bytes);
	struct policy_context *context;

	if (drive == NULL)
		return (NULL);
	memset(drive, 0, bytes);
	for (int kind = 0; kind < POLICY_KINDS; kind++)
		drive->states[kind] = (char *)drive + state_offset(kind);
	context = &drive->context;
	if (!ghost_init(&context->ghost, (uint64_t)settings->ghost_memory_bytes,
		hash_mix(seed + 1))) {
		free(drive);
		return (NULL);
	}
	drive->born_at = now;
	drive->seed = hash_mix(~seed);
	drive->ticks_per_second =
	    TICKS_PER_INTERVAL / settings->interval_seconds;
	context->ticks_per_second = drive->ticks_per_second;
	context->tick = FIRST_TICK;
	pthread_mutex_init(&context->lock, NULL);
	budget_init(&context->budget, settings, 0);
	apply_settings(drive, settings, 0);
	for (int kind = 0; kind < POLICY_KINDS; kind++)
		if (policies[kind]->init != NULL)
			policies[kind]->init(drive->states[kind], context);
	return (drive);
}

bool
drive_replace_ghost(struct drive *drive, uint64_t memory_bytes)
{
	struct ghost *ghost = &drive->context.ghost, fresh;

	if (!ghost_init(&fresh, memory_bytes, PEEK(ghost->salt)))
		return (false);
	ghost_destroy(ghost);
	*ghost = fresh;
	return (true);
}

void
drive_free(struct drive *drive)
{
	if (drive == NULL)
		return;
	ghost_destroy(&drive->context.ghost);
	budget_destroy(&drive->context.budget);
	pthread_mutex_destroy(&drive->context.lock);
	free(drive);
}

void
drive_reconfigure(
    struct drive *drive, const struct settings *settings, double now)
{
	context_lock(&drive->context, 0);
	apply_settings(drive, settings, age_of(drive, now));
	context_unlock(&drive->context);
}

struct drive_report
drive_report(struct drive *drive, double now)
{
	struct policy_context *context = &drive->context;
	double age = age_of(drive, now);
	struct balance balance;
	struct active_policy policy;
	struct aim aim;

	context_lock(context, tick_at(drive, age));
	if (age >= PEEK(drive->step_at))
		step(drive, age);
	balance = budget_balance(&context->budget, age);
	policy = active_policy(drive);
	aim = policy.functions->aim(policy.state, context, &balance);
	context_unlock(context);
	return ((struct drive_report){
	    .rate_bytes_per_second = balance.rate_bytes_per_second,
	    .target_bytes_per_second = aim.target_bytes_per_second,
	    .earned_bytes = balance.earned_bytes,
	    .line_bytes = balance.earned_bytes + balance.burst_bytes,
	    .written_bytes = balance.written_bytes,
	    .reserved_bytes = balance.reserved_bytes,
	    .threshold = aim.threshold,
	    .longest_gap_seconds = aim.longest_gap_seconds,
	    .ghost_objects = ghost_count_objects(&context->ghost),
	    .ghost_memory_bytes = ghost_memory_bytes(&context->ghost),
	});
}

struct balance
drive_balance(struct drive *drive, double now)
{
	return (budget_balance(&drive->context.budget, age_of(drive, now)));
}

void
drive_restore(struct drive *drive, double earned_bytes, uint64_t written_bytes,
    double now)
{
	budget_restore(&drive->context.budget, earned_bytes, written_bytes,
	    age_of(drive, now));
	context_lock(&drive->context, 0);
	restart_policies(drive);
	context_unlock(&drive->context);
}

void
drive_set_ceiling(struct drive *drive, uint64_t ceiling_bytes)
{
	budget_set_ceiling(&drive->context.budget, ceiling_bytes);
}

void
drive_set_aside(struct drive *drive, uint64_t bytes)
{
	budget_set_aside(&drive->context.budget, bytes);
}

void
drive_keep_for_overhead(struct drive *drive, uint64_t bytes)
{
	/* Every decision calls this, and a store would pass a cache line
	 * around. */
	if (PEEK(drive->context.budget.overhead_bytes) != bytes)
		PUBLISH(drive->context.budget.overhead_bytes, bytes);
}

size_t
drive_save_history(struct drive *drive, void *bytes, size_t room, double now)
{
	if (!uses_ghost(drive))
		return (0);
	return (policies[HISTORY_KEEPER]->save(drive->states[HISTORY_KEEPER],
	    &drive->context, bytes, room, tick_at(drive, age_of(drive, now))));
}

bool
drive_load_history(
    struct drive *drive, const void *bytes, size_t length, double now)
{
	return (policies[HISTORY_KEEPER]->load(drive->states[HISTORY_KEEPER],
	    &drive->context, bytes, length,
	    tick_at(drive, age_of(drive, now))));
}
