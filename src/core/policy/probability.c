#include "config.h"

#include <math.h>

#include "core/policy/probability.h"

/* Demand is averaged over this many intervals. Longer is steadier. */
#define WINDOW_INTERVALS 4

/* The credit to keep for peaks, and how much of a gap to it a window closes. */
#define RESERVE_BURSTS 0.3
#define CORRECTION_SHARE 0.75

#define PROBABILITY_LARGE_KEYS 64

struct probability {
	_Atomic float refusal; /* 1 - the chance */

	/* Recent objects larger than a quota, to tell which come again. */
	_Atomic uint64_t large_keys[PROBABILITY_LARGE_KEYS];

	/* Under the context's lock. */
	double offered_bytes;
	double window_seconds;
	double stepped_at;
	double target_bytes_per_second;
};

static bool
is_large_and_back(struct probability *probability, const struct budget *budget,
    const struct candidate *candidate)
{
	if ((double)candidate->footprint_bytes <= PEEK(budget->quota_bytes))
		return (false);
	return (atomic_exchange_explicit(
		    &probability
			 ->large_keys[candidate->key % PROBABILITY_LARGE_KEYS],
		    candidate->key, memory_order_relaxed) == candidate->key);
}

static struct verdict
judge(
    void *state, struct policy_context *context, const struct request *request)
{
	struct probability *probability = state;
	const struct candidate *candidate = request->candidate;
	double bytes = (double)candidate->footprint_bytes;
	uint32_t weight = sampler_pick(&context->traffic, request->random_bits);
	float draw = (float)(request->random_bits >> 40) * 0x1p-24F;
	struct verdict verdict = {
	    .ram = true,
	    .threshold = PEEK(probability->refusal),
	};

	if (!request_is_open(request) || !(candidate->weight > 0))
		return (verdict);
	verdict.score = 1 - draw / (float)candidate->weight;
	verdict.flash = verdict.score > verdict.threshold;
	verdict.proven =
	    is_large_and_back(probability, &context->budget, candidate);

	/* A giant that cannot be written is no demand on the budget. */
	if (weight > 0 &&
	    (bytes <= request->credit_bytes ||
		bytes <= PEEK(context->budget.quota_bytes))) {
		context_lock(context, request->tick);
		sampler_count(&context->traffic, TRAFFIC_SAMPLES_PER_STEP);
		probability->offered_bytes +=
		    weight * bytes * fmin(candidate->weight, 1);
		context_unlock(context);
	}
	return (verdict);
}

/* With no draw, it is admitted only if every request would be. */
static struct verdict
judge_first(
    void *state, struct policy_context *context, const struct request *request)
{
	const struct probability *probability = state;

	(void)context;
	return ((struct verdict){.flash = request->candidate->weight > 0 &&
		PEEK(probability->refusal) <= 0});
}

static void
step(void *state, struct policy_context *context, const struct balance *balance,
    double now)
{
	struct probability *probability = state;
	const struct settings *settings = &context->settings;
	double interval = settings->interval_seconds;
	double seconds = now - probability->stepped_at;
	double keep = exp(-seconds / (WINDOW_INTERVALS * interval));
	double surplus_bytes = balance_credit_bytes(balance) -
	    RESERVE_BURSTS * balance->burst_bytes;
	double allowed_bytes;

	probability->window_seconds += seconds;
	allowed_bytes = fmax(0,
	    balance->rate_bytes_per_second * probability->window_seconds +
		CORRECTION_SHARE * surplus_bytes);
	probability->target_bytes_per_second =
	    fmin(settings->max_rate_bytes_per_second,
		allowed_bytes / fmax(probability->window_seconds, interval));
	PUBLISH(probability->refusal,
	    probability->offered_bytes > allowed_bytes ?
		(float)(1 - allowed_bytes / probability->offered_bytes) :
		0);
	probability->offered_bytes *= keep;
	probability->window_seconds *= keep;
	probability->stepped_at = now;
}

static struct aim
aim(const void *state, const struct policy_context *context,
    const struct balance *balance)
{
	const struct probability *probability = state;

	(void)context, (void)balance;
	return ((struct aim){
	    .target_bytes_per_second = probability->target_bytes_per_second,
	    .threshold = PEEK(probability->refusal),
	});
}

const struct policy probability_policy = {
    .state_bytes = sizeof(struct probability),
    .judge = judge,
    .judge_first = judge_first,
    .step = step,
    .aim = aim,
};
