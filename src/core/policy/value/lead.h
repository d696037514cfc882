/*
 * How `value` stands to stock Varnish, in writes and in hits, by a sample of
 * the requests. Under the context's lock.
 *
 * Stock carries nothing over, so carrying is paid for by writes that were saved
 * on it. And each refusal is a bet on the forecast: where credit is free and
 * the bets lose hits, `value` does as stock does until they are made good.
 */

#ifndef ADMIT_CORE_POLICY_VALUE_LEAD_H
#define ADMIT_CORE_POLICY_VALUE_LEAD_H

#include "core/ghost/ghost_limit.h"
#include "core/policy/policy.h"

/* It starts as zeros. Neither lead is remembered beyond a store's worth. */
struct lead {
	struct ghost_limit lru; /* what stock would hold */
	double size_bytes, objects; /* that the store holds */
	uint64_t spent_bytes; /* at the last lead_advance() */
	double bytes, hits;
};

/* `spent_bytes` is all that the store has written by now. */
void lead_advance(
    struct lead *, double size_bytes, double usual_bytes, uint64_t spent_bytes);

/* One request of the sample. */
struct lead_sample {
	double weight;
	uint64_t earlier_tick; /* of the request before, or 0 if unknown */
	double life_ticks; /* its ttl and grace */
	bool credit_is_free;
};

void lead_note(struct lead *, const struct request *, struct lead_sample);

/* From 0, with no writes in hand, to 1 with plenty. */
double lead_in_writes(const struct lead *);

/* From 0, when well behind in hits, to 1 when level or ahead. */
double lead_trust(const struct lead *);

/* Whether stock has lost, or is about to, what was last asked for then. */
bool lead_is_stale(const struct lead *, uint64_t tick);

#endif
