/*
 * The default policy. A write buys a body one lap of the log. It is made, for a
 * newcomer or to carry a body over, when the hits that it wins in that lap are
 * worth more than the going price:
 *
 *   score = chance of return x gain / chance of a wasted write
 *
 * for each byte written. The forecast gives the chances, and the threshold is
 * the price of credit. Where credit is free, the lap still takes its toll.
 */

#ifndef ADMIT_CORE_POLICY_VALUE_VALUE_H
#define ADMIT_CORE_POLICY_VALUE_VALUE_H

#include "core/policy/value/changes.h"
#include "core/policy/value/forecast.h"
#include "core/policy/value/lap.h"
#include "core/policy/value/lead.h"
#include "core/policy/policy.h"
#include "core/eviction/eviction_stats.h"
#include "core/policy/value/popularity.h"
#include "core/policy/value/threshold.h"

/* Longer times are cut to this. */
#define TICKS_THAT_FIT 0x1p29

/* A length of time, as an age_mark. */
struct span {
	_Atomic int bin;
	_Atomic float fraction;
	_Atomic float ticks;
};

/* A mean of the latest so many samples. */
struct running_mean {
	double sum;
	double weight;
};

struct value {
	struct threshold threshold;
	struct threshold floors[CLASS_SLOTS], ceilings[CLASS_SLOTS];
	struct forecast forecast;

	/* A hit gains gain_per_hit + gain_per_byte x the body's size. */
	_Atomic float gain_per_hit;
	_Atomic float gain_per_byte;
	_Atomic bool newcomers_return_late;
	_Atomic bool is_saving;
	float ticks_per_second;
	struct span horizon;
	struct span reach; /* a lap, or the horizon if that is nearer */
	_Atomic float toll; /* the least score of an admission, or 0 for none */
	float carry_toll; /* under the context's lock */
	_Atomic float ram_rent; /* gain per byte and tick */
	struct popularity popularity;
	struct changes changes;

	/* Under the context's lock. */
	struct lap lap;
	struct lead lead;
	struct eviction_stats ram_evictions;
	struct running_mean gap_ticks, body_bytes;
	double earlier_ticks; /* of experience, loaded from another run */
	uint64_t samples, samples_at_step;
};

extern const struct policy value_policy;

/* Publishes all that follows from the lessons. Under the context's lock. */
void value_refit(struct value *, struct policy_context *);

/*
 * Between value.c, which judges requests, value_stored.c, which judges bodies,
 * and value_learn.c.
 */

/* What one request did to the ghost. */
struct ghost_update {
	struct record before; /* zeros for a newcomer */
	struct record after;
	struct record displaced;
	uint32_t gap_ticks; /* since the request before */
	uint32_t traffic_weight;
	unsigned old_peak;
};

/* The terms of a write. */
struct offer {
	unsigned class_index;
	uint64_t footprint_bytes;
	bool changed;
};

static inline struct offer
offer_of(const struct candidate *candidate)
{
	return ((struct offer){candidate->class_index,
	    candidate->footprint_bytes, candidate->changed});
}

/* The rank to beat. */
float value_price(const struct value *, struct offer, double credit_bytes,
    struct share_credit);

/* These two under the context's lock. */
void value_note_offer(struct value *, const struct settings *, struct offer,
    double weight, unsigned old_peak, unsigned new_peak);
void value_follow_lap(struct value *, struct policy_context *);

bool value_carries(
    void *state, struct policy_context *, const struct carry_request *);
void value_init(void *state, struct policy_context *);
float value_worth(
    const void *state, struct policy_context *, const struct stored_body *);
void value_evicted(void *state, struct policy_context *,
    const struct stored_body *, uint64_t tick);
void value_step(
    void *state, struct policy_context *, const struct balance *, double now);
struct aim value_aim(
    const void *state, const struct policy_context *, const struct balance *);
void value_learn(struct value *, struct policy_context *,
    const struct request *, const struct ghost_update *);

/* history.c: the saved form of the ghost and of what was learned. */
size_t history_save(void *state, struct policy_context *, void *bytes,
    size_t room, uint64_t tick);
bool history_load(void *state, struct policy_context *, const void *bytes,
    size_t length, uint64_t tick);

/* Turns a record of pannier's into one of ours. */
static inline struct record
value_adopt(struct record record)
{
	if (record.kind != RECORD_COUNTED)
		return (record);
	return ((struct record){
	    .tick = record.tick,
	    .long_level = record_level(record),
	    .short_level = record_level(record) / 2,
	    .kind = record.long_level > 1 ? RECORD_REPEATED : RECORD_ONCE,
	});
}

static inline float
value_gain(const struct value *value, uint64_t body_bytes)
{
	return (PEEK(value->gain_per_hit) +
	    PEEK(value->gain_per_byte) * (float)body_bytes);
}

static inline float
value_space_bytes(enum place place, uint64_t body_bytes)
{
	return ((float)(place == PLACE_RAM ? body_bytes + RAM_OVERHEAD_BYTES :
					     footprint_of(body_bytes)));
}

/*
 * Below these odds an object is junk. All junk ranks alike, so that it has a
 * steady price, and none is worth pushing a body out.
 */
#define LEAST_ODDS (1.0F / 64)

/* Keeps the odds finite. */
#define LEAST_WASTE 1e-6F

/*
 * Hits won for each write wasted, against waiting for the next request. It may
 * not return in the lap, and the wait for it uses up a part of the lap.
 */
static inline float
value_odds(const struct value *value, struct prospect prospect, float changes)
{
	return ((1 - prospect.absent) /
	    (LEAST_WASTE + changes +
		prospect.held_ticks / PEEK(value->reach.ticks)));
}

/* Whether the write is worth making where credit is free. */
static inline bool
value_pays_toll(float toll, float gain_per_byte, float odds)
{
	return (
	    toll == 0 || (odds > LEAST_ODDS && gain_per_byte * odds > toll));
}

/* Equal scores are spread, so that a threshold can admit a part. */
static inline float
value_rank(float score, uint64_t key)
{
	return (rank_of_score(score) + 0x1p-16F * (float)(uint16_t)(key >> 8));
}

#endif
