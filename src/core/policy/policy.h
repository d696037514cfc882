/*
 * What the three policies share, and what the drive asks of them.
 *
 * A verdict takes one bucket's lock. A sample of requests, and the step, then
 * take the context's, and under it the budget's. Times are the drive's age.
 */

#ifndef ADMIT_CORE_POLICY_POLICY_H
#define ADMIT_CORE_POLICY_POLICY_H

#include "core/budget/budget.h"
#include "core/ghost/ages.h"
#include "core/ghost/ghost_limit.h"
#include "core/footprint.h"
#include "core/ghost/ghost.h"
#include "core/policy/sampler.h"

/* Requests that stand for all traffic in one step, two steps an interval. */
#define TRAFFIC_SAMPLES_PER_STEP 512
#define STEPS_PER_INTERVAL 2

struct policy_context {
	struct ghost ghost;
	struct sampler traffic;
	double ticks_per_second; /* fixed when the drive is made */
	struct budget budget;

	OWN_CACHE_LINE pthread_mutex_t lock;
	struct settings settings;
	struct ghost_limit limit;
	uint64_t tick; /* the latest that a holder of the lock has brought */
};

struct request {
	const struct candidate *candidate;
	enum place found; /* PLACE_NOWHERE for a miss */
	bool forced; /* it goes to flash whatever the verdict */
	bool fits_ram;
	double now;
	uint64_t tick;
	uint64_t random_bits;
	double credit_bytes;
	struct share_credit share;
};

/* The head of the log has come round to a body. */
struct carry_request {
	const struct stored_body *body;
	uint64_t footprint_bytes;
	uint64_t tick;
	double credit_bytes;
	struct share_credit share;
};

struct verdict {
	bool flash; /* worth the write */
	bool proven; /* and worth saving up for */
	bool ram; /* worth RAM, should it fit and not get flash */
	float score;
	float threshold;
	struct rating rating;
};

/* For the report. */
struct aim {
	double target_bytes_per_second;
	double threshold;
	double longest_gap_seconds; /* see struct drive_report */
};

/* `state` is the policy's own, and starts as zeros. */
struct policy {
	size_t state_bytes;
	bool uses_ghost;
	bool prices_shares;
	struct verdict (*judge)(
	    void *state, struct policy_context *, const struct request *);

	/* The same for an object never seen. It leaves no trace. */
	struct verdict (*judge_first)(
	    void *state, struct policy_context *, const struct request *);

	/* These five may be NULL. This one then carries nothing over. */
	bool (*carries)(
	    void *state, struct policy_context *, const struct carry_request *);
	/* Whether it forgoes writes that win no hit, though there is credit. */
	bool (*is_saving)(const void *state);
	/* With no worth, the least recent goes. */
	float (*worth)(const void *state, struct policy_context *,
	    const struct stored_body *);
	/* The budget has granted the write. */
	void (*stored)(struct policy_context *, const struct request *);
	void (*evicted)(void *state, struct policy_context *,
	    const struct stored_body *, uint64_t tick);

	/* Under the context's lock. */
	void (*step)(void *state, struct policy_context *,
	    const struct balance *, double now);
	struct aim (*aim)(const void *state, const struct policy_context *,
	    const struct balance *);

	/* The rest may be NULL, and is called on inactive policies too. */
	void (*init)(void *state, struct policy_context *);
	/* Under the context's lock: the rate or the account has changed. */
	void (*restart)(void *state);
	/* As drive_refetched(), drive_save_history(), drive_load_history(). */
	void (*refetched)(void *state, uint64_t key, bool changed);
	size_t (*save)(void *state, struct policy_context *, void *bytes,
	    size_t room, uint64_t tick);
	bool (*load)(void *state, struct policy_context *, const void *bytes,
	    size_t length, uint64_t tick);
};

static inline void
context_lock(struct policy_context *context, uint64_t tick)
{
	pthread_mutex_lock(&context->lock);
	if (tick > context->tick)
		context->tick = tick;
}

static inline void
context_unlock(struct policy_context *context)
{
	pthread_mutex_unlock(&context->lock);
}

/* Whether the request asks the policy for a write. */
static inline bool
request_is_open(const struct request *request)
{
	return (request->found != PLACE_FLASH &&
	    request->candidate->place == PLACE_AUTO &&
	    !request->candidate->duplicate);
}

#endif
