#include "config.h"

#include <math.h>

#include "core/policy/value/lap.h"

/* The sums remember this share of a lap. Less follows faster, but jumps. */
#define MEMORY_LAPS 0.5

/* The first few drops say nothing of what the space is worth. */
#define LEAST_DROPPED_SHARE 0.01

/* With less of the store to spare, carrying all would quadruple the writes. */
#define LEAST_SPARE_SHARE 0.25

/* Stock would still hold what was dropped in about so many laps. */
#define LOSS_MEMORY_LAPS 4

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
	lap->carried_bytes *= keep;
	lap->lost_bytes *= exp(-bytes / (LOSS_MEMORY_LAPS * size_bytes));
	lap->ticks = lap->ticks * keep + ticks;
	lap->written_bytes = lap->written_bytes * keep + bytes;
	lap->size_bytes = size_bytes;
	lap->spent_bytes = spent_bytes;
	lap->tick = tick;
}

void
lap_note_carry(struct lap *lap, double bytes)
{
	lap->carried_bytes += bytes;
}

void
lap_note_drop(struct lap *lap, double bytes, double score, bool had_object)
{
	if (had_object)
		lap->lost_bytes += bytes;
	lap->dropped_bytes += bytes;
	lap->dropped_gain += bytes * score;
	lap->dropped_share += bytes / lap->size_bytes;
}

double
lap_ticks(const struct lap *lap)
{
	if (lap->written_bytes == 0)
		return (INFINITY);
	return (1 + lap->size_bytes * (1 + lap->ticks) / lap->written_bytes);
}

double
lap_carried_share(const struct lap *lap)
{
	return (
	    lap->carried_bytes / (1 + lap->carried_bytes + lap->dropped_bytes));
}

bool
lap_has_been_full(const struct lap *lap)
{
	return (lap->dropped_share >= LEAST_DROPPED_SHARE);
}

bool
lap_has_room(const struct lap *lap)
{
	return ((lap->spare_share - LEAST_SPARE_SHARE) * lap->size_bytes >
	    lap->lost_bytes);
}

double
lap_dropped_score(const struct lap *lap)
{
	return (lap->dropped_gain / (1 + lap->dropped_bytes));
}
