/* What the ghost keeps of one object, in eight bytes. */

#ifndef ADMIT_CORE_RECORD_H
#define ADMIT_CORE_RECORD_H

#include <math.h>
#include <stdint.h>

/* A level is the logarithm of a count: 0 is one request, 48 two, 511 1,600. */
#define LEVELS_PER_DOUBLING 48
#define TOP_LEVEL 511

/* Threads may bring their clocks out of order by this much. */
#define RECORD_SKEW_TICKS ((uint32_t)1 << 24)

enum record_kind {
	RECORD_NONE,
	RECORD_COUNTED, /* pannier's: long_level is a plain count */
	RECORD_ONCE, /* value's, after one request */
	RECORD_REPEATED,
	RECORD_HURRIED, /* the last gap was very short */
	RECORD_RUSHED, /* and so was the one before */
};

struct record {
	uint32_t tick; /* of the last request; the clock's low bits */
	uint32_t long_level : 9; /* requests, fading slowly */
	uint32_t short_level : 9; /* requests, fading fast */
	uint32_t peak : 9; /* its best rank; see raise_peak() */
	uint32_t kind : 3;
	uint32_t stored : 1; /* on flash, as far as we know */
	uint32_t watched : 1; /* the forecast waits for its next request */
};

static inline uint32_t
record_age_ticks(struct record record, uint64_t now)
{
	uint32_t age = (uint32_t)now - record.tick;

	return (age > UINT32_MAX - RECORD_SKEW_TICKS ? 0 : age);
}

/* A reload may change the policy, so each reads the other's records. */
static inline unsigned
record_count(struct record record)
{
	if (record.kind <= RECORD_COUNTED)
		return (record.long_level);
	return ((unsigned)lrintf(
	    exp2f((float)record.long_level / LEVELS_PER_DOUBLING)));
}

static inline unsigned
record_level(struct record record)
{
	if (record.kind != RECORD_COUNTED || record.long_level == 0)
		return (record.long_level);
	return ((unsigned)lrintf(
	    LEVELS_PER_DOUBLING * log2f((float)record.long_level)));
}

#endif
