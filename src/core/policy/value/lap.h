/*
 * What `value` knows of the log: how long a write lasts, and what it costs
 * even where credit is free. Under the context's lock.
 *
 * Each byte written pushes a byte out at the tail. The toll is the score of
 * what has lately been dropped there.
 *
 * The lead is how much less has been written than stock Varnish would have.
 * Stock carries nothing over, so carrying must be paid for from the lead.
 */

#ifndef ADMIT_CORE_POLICY_VALUE_LAP_H
#define ADMIT_CORE_POLICY_VALUE_LAP_H

#include <stdbool.h>
#include <stdint.h>

/*
 * Below these odds an object is junk. All junk ranks alike, so that it has a
 * steady price, and none is worth pushing a body out.
 */
#define LEAST_ODDS (1.0F / 64)

/* It starts as zeros. The sums fade as the log is written. */
struct lap {
	double size_bytes;
	uint64_t tick, spent_bytes; /* at the last lap_advance() */
	double ticks, written_bytes;
	double dropped_bytes, dropped_gain;
	double dropped_share; /* of the store, in all */
	double lead_bytes;
};

/* A write must win so many hits beyond its toll, for each that is wasted. */
struct least_odds {
	float admitted, carried;
};

/* `spent_bytes` is all that the store has written by now. */
void lap_advance(
    struct lap *, double size_bytes, uint64_t spent_bytes, uint64_t tick);
void lap_note_drop(struct lap *, double bytes, double score);
void lap_note_stock_write(struct lap *, double bytes);

/* INFINITY until something has been written. */
double lap_ticks(const struct lap *);

/* Until the store has been full, an admission needs no toll and no odds. */
double lap_toll(const struct lap *);
struct least_odds lap_least_odds(const struct lap *);

bool lap_has_ample_lead(const struct lap *);

#endif
