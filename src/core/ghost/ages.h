/*
 * Ages on a doubling scale, cut so that a count by age stays exact with no
 * list of what was counted.
 *
 * Bin 0 is the current tick. Bin b is what is left of the last whole block of
 * 2^(b-1) ticks before now. All members of a bin therefore leave it at one
 * moment, and an object's bin follows from its tick alone.
 */

#ifndef ADMIT_CORE_GHOST_AGES_H
#define ADMIT_CORE_GHOST_AGES_H

#include <stdint.h>

#define AGE_BINS 32
#define OLDEST_AGE_BIN (AGE_BINS - 1)

/* The clock follows the interval, so that no figure depends on seconds. */
#define TICKS_PER_INTERVAL 1024

/* A drive's first tick. Any age of 32 bits can be taken from it. */
#define FIRST_TICK ((uint64_t)1 << 33)

static inline int
age_bin(uint64_t tick, uint64_t now)
{
	int bin;

	if (tick >= now)
		return (0);
	bin = 63 - __builtin_clzll(now - tick);
	bin += (int)((now >> bin) - (tick >> bin));
	return (bin < OLDEST_AGE_BIN ? bin : OLDEST_AGE_BIN);
}

/* The earliest tick in a bin. */
static inline uint64_t
age_bin_first_tick(int bin, uint64_t now)
{
	return (bin == 0 ? now : ((now >> (bin - 1)) - 1) << (bin - 1));
}

/* When an object of this tick leaves this bin. */
static inline uint64_t
age_bin_exit(int bin, uint64_t tick)
{
	return (bin == 0 ? tick + 1 : ((tick >> (bin - 1)) + 2) << (bin - 1));
}

/* The mean age, in ticks, at which objects enter a bin. */
static inline float
age_bin_start(int bin)
{
	if (bin < 2)
		return (0.5F * (float)bin);
	return (1.5F * (float)((uint64_t)1 << (bin - 2)));
}

/* An age as a place on the scale, for reading between two bins. */
struct age_mark {
	int bin;
	float fraction;
	float ticks;
};

static inline struct age_mark
age_mark(float ticks)
{
	struct age_mark mark = {.ticks = ticks};
	float start;

	if (!(ticks > 0))
		return ((struct age_mark){0});
	if (ticks >= age_bin_start(OLDEST_AGE_BIN))
		mark.bin = OLDEST_AGE_BIN;
	else if (ticks >= age_bin_start(2))
		mark.bin =
		    33 - __builtin_clz((uint32_t)(ticks * (1 / 1.5F)) | 1);
	else
		mark.bin = ticks >= age_bin_start(1);
	start = age_bin_start(mark.bin);
	mark.fraction = (ticks - start) / (age_bin_start(mark.bin + 1) - start);
	if (mark.fraction > 1)
		mark.fraction = 1;
	return (mark);
}

#endif
