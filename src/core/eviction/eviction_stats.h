/*
 * What evictions from RAM say: how long an unused object stays, and what the
 * least valuable space was still earning. Under the context's lock.
 */

#ifndef ADMIT_CORE_EVICTION_EVICTION_STATS_H
#define ADMIT_CORE_EVICTION_EVICTION_STATS_H

#include <stdint.h>

/* Fading sums over evicted objects. */
struct eviction_stats {
	double bytes;
	double idle_byte_ticks;
	double gain_per_tick;
	uint64_t evicted_at;
	double evicted_share; /* of the store, in all */
};

struct eviction {
	double bytes;
	double idle_ticks;
	double gain_per_tick; /* that it could still expect */
};

void eviction_stats_add(
    struct eviction_stats *, struct eviction, double store_bytes, uint64_t now);

/* INFINITY until the store has been full. */
double eviction_stats_stay_ticks(const struct eviction_stats *);

/* Gain per byte and tick. It falls while nothing is evicted. */
double eviction_stats_price(const struct eviction_stats *, uint64_t now);

#endif
