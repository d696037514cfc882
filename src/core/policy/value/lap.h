/*
 * What `value` knows of the log: how long a write lasts, and what it pushes out
 * at the tail. Under the context's lock.
 */

#ifndef ADMIT_CORE_POLICY_VALUE_LAP_H
#define ADMIT_CORE_POLICY_VALUE_LAP_H

#include <stdbool.h>
#include <stdint.h>

/* It starts as zeros. The sums fade as the log is written. */
struct lap {
	double size_bytes;
	uint64_t tick, spent_bytes; /* at the last lap_advance() */
	double ticks, written_bytes;
	double carried_bytes, dropped_bytes, dropped_gain;
	double dropped_share; /* of the store, in all */
	double lost_bytes; /* those dropped with their objects */
	double spare_share; /* as of the last body that the head came to */
};

/* `spent_bytes` is all that the store has written by now. */
void lap_advance(
    struct lap *, double size_bytes, uint64_t spent_bytes, uint64_t tick);
void lap_note_carry(struct lap *, double bytes);
void lap_note_drop(struct lap *, double bytes, double score, bool had_object);

/* INFINITY until something has been written. */
double lap_ticks(const struct lap *);

/* Of the bytes that the head lately came to. It is below 1. */
double lap_carried_share(const struct lap *);

bool lap_has_been_full(const struct lap *);

/*
 * The head goes round even if most bodies have expired or changed, where stock
 * Varnish would reuse their space and evict nothing. True while that is so.
 */
bool lap_has_room(const struct lap *);

/* The mean score of the bytes that were lately dropped. */
double lap_dropped_score(const struct lap *);

#endif
