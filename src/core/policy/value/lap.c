#include "config.h"

#include <math.h>

#include "core/policy/value/lap.h"

/* The sums remember this share of a lap. Less follows faster, but jumps. */
#define MEMORY_LAPS 0.5

/* The first few drops say nothing of what the space is worth. */
#define LEAST_DROPPED_SHARE 0.01

/*
 * With a lead of less than this share of the store, the odds that a carry needs
 * rise, and are even when it is gone. In arrears, an admission's do the same.
 */
#define AMPLE_LEAD_SHARE 0.5

void
lap_advance(
    struct lap *lap, double size_bytes, uint64_t spent_bytes, uint64_t tick)
{
	double bytes = (double)(spent_bytes - lap->spent_bytes);
	double ticks = lap->tick > 0 ? (double)(tick - lap->tick) : 0;
	double keep = exp(-bytes / (MEMORY_LAPS * size_bytes));

	/* Or a toll that keeps everything out would never be corrected. */
	lap->dropped_gain *= keep * exp(-ticks / lap_ticks(lap));
	lap->dropped_bytes *= keep;
	lap->ticks = lap->ticks * keep + ticks;
	lap->written_bytes = lap->written_bytes * keep + bytes;
	lap->lead_bytes =
	    fmax(-size_bytes, fmin(lap->lead_bytes - bytes, size_bytes));
	lap->size_bytes = size_bytes;
	lap->spent_bytes = spent_bytes;
	lap->tick = tick;
}

void
lap_note_drop(struct lap *lap, double bytes, double score)
{
	lap->dropped_bytes += bytes;
	lap->dropped_gain += bytes * score;
	lap->dropped_share += bytes / lap->size_bytes;
}

void
lap_note_stock_write(struct lap *lap, double bytes)
{
	lap->lead_bytes += bytes;
}

double
lap_ticks(const struct lap *lap)
{
	if (lap->written_bytes == 0)
		return (INFINITY);
	return (1 + lap->size_bytes * (1 + lap->ticks) / lap->written_bytes);
}

static bool
has_been_full(const struct lap *lap)
{
	return (lap->dropped_share >= LEAST_DROPPED_SHARE);
}

double
lap_toll(const struct lap *lap)
{
	return (has_been_full(lap) ?
		lap->dropped_gain / (1 + lap->dropped_bytes) :
		0);
}

/*
 * An object with better than even odds is never refused for the lead's sake:
 * it would most likely be written at its next request all the same.
 */
struct least_odds
lap_least_odds(const struct lap *lap)
{
	float lead =
	    (float)(lap->lead_bytes / (AMPLE_LEAD_SHARE * lap->size_bytes));
	float odds = powf(LEAST_ODDS, fminf(lead, 1));

	return ((struct least_odds){
	    .admitted = has_been_full(lap) ?
		fminf(1, LEAST_ODDS * fmaxf(1, odds)) :
		0,
	    .carried = odds,
	});
}

bool
lap_has_ample_lead(const struct lap *lap)
{
	return (lap->lead_bytes >= AMPLE_LEAD_SHARE * lap->size_bytes);
}
