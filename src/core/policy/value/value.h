/*
 * The default policy: write an object when the hits that this wins are worth
 * more than the going price of a write, and evict what earns least.
 *
 *   score = chance of return x gain / chance of a wasted write
 *
 * for each byte written. The forecast gives the chances, the threshold is the
 * price, and the evictions give the rent: a body stays while it earns that.
 */

#ifndef ADMIT_CORE_POLICY_VALUE_VALUE_H
#define ADMIT_CORE_POLICY_VALUE_VALUE_H

#include "core/policy/value/changes.h"
#include "core/policy/value/forecast.h"
#include "core/policy/policy.h"
#include "core/eviction/eviction_stats.h"
#include "core/policy/value/popularity.h"
#include "core/policy/value/threshold.h"

/* The terms on which a store holds an object. */
struct tenure {
	_Atomic int bin; /* the stay, as an age_mark */
	_Atomic float fraction;
	_Atomic float ticks;
	_Atomic float rent; /* gain per byte and tick */
};

/* A mean of the latest so many samples. */
struct running_mean {
	double sum;
	double weight;
};

struct value {
	/* A hit gains gain_per_hit + gain_per_byte x the body's size. */
	_Atomic float gain_per_hit;
	_Atomic float gain_per_byte;
	_Atomic bool newcomers_return_late;
	float ticks_per_second;
	struct tenure flash_tenure, ram_tenure, horizon;
	struct threshold threshold;
	struct threshold floors[CLASS_SLOTS], ceilings[CLASS_SLOTS];
	struct forecast forecast;
	struct popularity popularity;
	struct changes changes;

	/* Under the context's lock. */
	struct eviction_stats flash_evictions, ram_evictions;
	struct running_mean gap_ticks, body_bytes;
	double earlier_ticks; /* of experience, loaded from another run */
	uint64_t samples, samples_at_step;
};

extern const struct policy value_policy;

/* Publishes all that follows from the lessons. Under the context's lock. */
void value_refit(struct value *, struct policy_context *);

/*
 * Between value.c, which judges, and value_learn.c.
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
	return ((float)(place == PLACE_RAM ?
		body_bytes + RAM_OVERHEAD_BYTES :
		space_of_footprint(footprint_of(body_bytes))));
}

#endif
