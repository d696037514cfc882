#include "config.h"

#include <math.h>

#include "core/policy/pannier.h"

/* Past the quota, the threshold doubles this many times in a further quota. */
#define DOUBLINGS_PER_QUOTA 4

/* With no income left, the quota is this share of the savings. */
#define SAVINGS_QUOTA_SHARE (1.0 / 1024)

/* Credit is saved up only for an object with so many requests. */
#define PROVEN_COUNT 3

#define TOP_COUNT TOP_LEVEL
#define CLOSED_THRESHOLD (TOP_COUNT + 1)

struct pannier {
	/* The account's level where the free part ends; negative in debt. */
	_Atomic double free_until_bytes;
	_Atomic double quota_bytes;
	double interval_ends_at; /* under the context's lock */
};

static unsigned
find_threshold(const struct pannier *pannier, const struct budget *budget)
{
	double free_until_bytes = PEEK(pannier->free_until_bytes);
	double over_bytes =
	    (double)PEEK(budget->committed_bytes) - free_until_bytes;
	double doublings;

	if (free_until_bytes < 0)
		return (CLOSED_THRESHOLD);
	if (over_bytes < 0)
		return (0);
	doublings =
	    DOUBLINGS_PER_QUOTA * over_bytes / PEEK(pannier->quota_bytes);
	return (doublings < 9 ? 1U << (unsigned)doublings : CLOSED_THRESHOLD);
}

/* Returns the new count, and the tick of the request before or 0. */
static unsigned
raise_count(struct policy_context *context, uint64_t key, uint64_t tick,
    uint64_t *earlier)
{
	struct ghost_visit visit;
	struct record before;
	unsigned count = 1;

	ghost_open(&context->ghost, key, &visit);
	before = record_unpack(*visit.packed);
	*earlier = tick - record_age_ticks(before, tick);
	if (before.kind == RECORD_NONE)
		*earlier = 0;
	else if (ghost_limit_includes(&context->limit, *earlier))
		count += record_count(before);
	count = count < TOP_COUNT ? count : TOP_COUNT;
	*visit.packed = record_pack((struct record){
	    .tick = (uint32_t)tick,
	    .long_level = count,
	    .kind = RECORD_COUNTED,
	});
	ghost_close(&visit);
	return (count);
}

static unsigned
count_request(struct policy_context *context, const struct request *request)
{
	const struct candidate *candidate = request->candidate;
	uint32_t weight = sampler_pick(&context->traffic, request->random_bits);
	uint64_t earlier;
	unsigned count =
	    raise_count(context, candidate->key, request->tick, &earlier);

	if (weight > 0) {
		context_lock(context, request->tick);
		sampler_count(&context->traffic, TRAFFIC_SAMPLES_PER_STEP);
		ghost_limit_note(&context->limit,
		    weight * (double)candidate->footprint_bytes, earlier,
		    request->tick);
		context_unlock(context);
	}
	return (count);
}

static unsigned
peek_count(struct policy_context *context, uint64_t key, uint64_t tick)
{
	struct record record;

	if (ghost_peek(&context->ghost, key, &record) &&
	    ghost_limit_includes(
		&context->limit, tick - record_age_ticks(record, tick)))
		return (record_count(record));
	return (1);
}

static struct verdict
pass_verdict(const struct pannier *pannier, struct policy_context *context,
    const struct request *request, unsigned count)
{
	float score = (float)(count * request->candidate->weight);
	unsigned threshold = find_threshold(pannier, &context->budget);

	return ((struct verdict){
	    .flash = threshold != CLOSED_THRESHOLD && score > (float)threshold,
	    .proven = count >= PROVEN_COUNT,
	    .ram = true,
	    .score = score,
	    .threshold = (float)threshold,
	});
}

static struct verdict
judge(
    void *state, struct policy_context *context, const struct request *request)
{
	return (pass_verdict(state, context, request,
	    request->candidate->uncounted ?
		peek_count(context, request->candidate->key, request->tick) :
		count_request(context, request)));
}

static struct verdict
judge_first(
    void *state, struct policy_context *context, const struct request *request)
{
	return (pass_verdict(state, context, request, 1));
}

/* What was hit is offered like a miss, and may spend its class's floor. */
static bool
carries(void *state, struct policy_context *context,
    const struct carry_request *request)
{
	return (request->body->was_hit &&
	    ((double)request->footprint_bytes <= request->share.floor_bytes ||
		peek_count(context, request->body->key, request->tick) >
		    find_threshold(state, &context->budget)));
}

static void
step(void *state, struct policy_context *context, const struct balance *balance,
    double now)
{
	struct pannier *pannier = state;
	double interval = context->settings.interval_seconds;
	double rate = balance->rate_bytes_per_second;
	double free_bytes, quota_bytes;

	if (now < pannier->interval_ends_at &&
	    now + interval >= pannier->interval_ends_at)
		return;
	pannier->interval_ends_at = (floor(now / interval) + 1) * interval;

	/* What keeps the average within the rate when the interval ends. */
	free_bytes = balance_credit_bytes(balance) - balance->burst_bytes +
	    rate * (pannier->interval_ends_at - now);
	quota_bytes =
	    rate > 0 ? rate * interval : SAVINGS_QUOTA_SHARE * free_bytes;
	PUBLISH(pannier->quota_bytes, fmax(1, quota_bytes));
	PUBLISH(pannier->free_until_bytes,
	    free_bytes < 1 ? -1 :
			     (double)balance->written_bytes +
		    (double)balance->reserved_bytes +
		    fmin(free_bytes, quota_bytes));
}

static struct aim
aim(const void *state, const struct policy_context *context,
    const struct balance *balance)
{
	unsigned threshold = find_threshold(state, &context->budget);

	(void)balance;
	return ((struct aim){
	    .target_bytes_per_second = threshold == CLOSED_THRESHOLD ?
		0 :
		context->settings.rate_bytes_per_second,
	    .threshold = threshold,
	});
}

/* An interval's quota was for the rate and the account that it began with. */
static void
restart(void *state)
{
	struct pannier *pannier = state;

	pannier->interval_ends_at = 0;
}

const struct policy pannier_policy = {
    .state_bytes = sizeof(struct pannier),
    .uses_ghost = true,
    .judge = judge,
    .judge_first = judge_first,
    .carries = carries,
    .step = step,
    .aim = aim,
    .restart = restart,
};
