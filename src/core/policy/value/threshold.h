/*
 * The price of a write: the score at which the bytes on offer add up to what
 * the credit allows.
 *
 * A fading histogram says what each threshold would have written. An object
 * would be written once, when its score first passed the threshold, so it is
 * counted at its best score so far, and anew whenever it could be carried over.
 * Each step turns this into a table from credit to threshold, and so a burst
 * raises the price at once.
 */

#ifndef ADMIT_CORE_POLICY_VALUE_THRESHOLD_H
#define ADMIT_CORE_POLICY_VALUE_THRESHOLD_H

#include <string.h>

#include "core/budget/budget.h"

#define RANKS 512
#define TOP_RANK (RANKS - 1)
#define RANKS_PER_DOUBLING 8
#define RANK_OF_ONE 320
#define CREDIT_STEPS 64

/* A stretch of time in which writes are compared with offers. */
struct spending_check {
	double began_at;
	double committed_bytes; /* when it began */
	double requests;
	double offered_bytes;
};

/* NOLINTNEXTLINE(*.Padding): it keeps the writer off the readers' lines */
struct threshold {
	_Atomic float steps_per_byte;
	_Atomic float usual_credit_bytes; /* the reserve */
	_Atomic float by_credit[CREDIT_STEPS + 1];

	/* Under the context's lock. */
	OWN_CACHE_LINE double offered_bytes[RANKS];
	double window_seconds; /* the time that they were offered in */
	double requests, requests_squared; /* for the unevenness of traffic */
	double reserve_bytes;
	double largest_offer_bytes;
	double target_bytes_per_second;

	/* Since the last step. */
	double stepped_at;
	double fresh_requests;
	struct spending_check check;
};

/* A float's bits are close to its logarithm, and in the same order. */
#define FLOAT_BITS_OF_ONE 0x3f800000
enum {
	FLOAT_BITS_PER_RANK = 0x800000 / RANKS_PER_DOUBLING
};

/* 0 for no worth, else from 1 to TOP_RANK. */
static inline float
rank_of_score(float score)
{
	const int32_t lowest = FLOAT_BITS_PER_RANK;
	const int32_t highest = (TOP_RANK - 1) * FLOAT_BITS_PER_RANK;
	int32_t bits;

	if (!(score > 0))
		return (0);
	memcpy(&bits, &score, sizeof bits);
	bits -= FLOAT_BITS_OF_ONE - RANK_OF_ONE * FLOAT_BITS_PER_RANK;
	bits = bits > lowest ? bits : lowest;
	bits = bits < highest ? bits : highest;
	return ((float)bits / FLOAT_BITS_PER_RANK);
}

static inline float
score_of_rank(float rank)
{
	int32_t bits = FLOAT_BITS_OF_ONE +
	    (int32_t)((rank - RANK_OF_ONE) * FLOAT_BITS_PER_RANK);
	float score;

	memcpy(&score, &bits, sizeof score);
	return (rank > 0 ? score : 0);
}

/* The rank to beat for a write that leaves this much credit. */
static inline float
threshold_rank(const struct threshold *threshold, float credit_bytes)
{
	float place = credit_bytes * PEEK(threshold->steps_per_byte);
	float below;
	int step;

	place = place > 0 ? place : 0;
	place = place < CREDIT_STEPS - 1 ? place : CREDIT_STEPS - 1;
	step = (int)place;
	below = PEEK(threshold->by_credit[step]);
	return (below +
	    (place - (float)step) *
		(PEEK(threshold->by_credit[step + 1]) - below));
}

/* A request that stands for so many. */
static inline void
threshold_count(struct threshold *threshold, double weight)
{
	threshold->fresh_requests += weight;
	threshold->check.requests += weight;
}

/* An offer that stands for `weight`, and takes its object's peak up. */
void threshold_note(struct threshold *, double weight, double footprint_bytes,
    unsigned old_peak, unsigned new_peak);

/* `now` is the drive's age. */
void threshold_step(struct threshold *, const struct settings *,
    const struct balance *, double now);

#endif
