/*
 * Will an object be asked for again, and how soon?
 *
 * Objects fall into classes: a row by their slowly fading count, a column by
 * their fast fading one. Each class learns a survival curve. A class with few
 * samples leans on its row, and a row on the row below.
 *
 * The outlooks are read without a lock. All else is under the context's.
 */

#ifndef ADMIT_CORE_POLICY_VALUE_FORECAST_H
#define ADMIT_CORE_POLICY_VALUE_FORECAST_H

#include "core/ghost/record.h"
#include "core/policy/sampler.h"
#include "core/policy/value/survival.h"

/* Three classes to a doubling. Finer tells more apart, but learns slower. */
#define LEVELS_PER_CLASS 16

/*
 * Row 0 is the first request. Row r has a column for a flash crowd and r
 * others.
 */
#define FORECAST_ROWS \
	(2 + (TOP_LEVEL + LEVELS_PER_CLASS / 2) / LEVELS_PER_CLASS)
#define FORECAST_CLASSES (FORECAST_ROWS * (FORECAST_ROWS + 1) / 2)

struct class_id {
	int row;
	int index;
};

#define NEWCOMERS ((struct class_id){0, 0})

struct outlook {
	/* At the start of each age bin. */
	struct {
		_Atomic float absent; /* the share not back yet */
		_Atomic float gap_ticks; /* the others' gaps, per object */
		_Atomic float demand; /* requests a tick, at the best stay */
	} by_age[AGE_BINS + 1];
};

/* What to expect of an object within some time. */
struct prospect {
	float absent;
	float gap_ticks;
	float held_ticks; /* how long it takes up space */
};

struct forecast_row {
	float hazard[AGE_BINS];
	uint64_t fitted_at;
	uint64_t samples;
	uint64_t samples_when_fitted;
};

/* The lengths of time that the forecast is made for. */
struct forecast_spans {
	float horizon_ticks; /* hits further off count for less */
	float flash_crowd_ticks; /* two gaps below this make a flash crowd */
};

struct forecast {
	struct outlook outlooks[FORECAST_CLASSES];
	struct sampler samplers[FORECAST_CLASSES];

	OWN_CACHE_LINE struct forecast_spans spans;
	int next_row;
	struct forecast_row rows[FORECAST_ROWS];
	struct survival curves[FORECAST_CLASSES];
};

static inline struct class_id
forecast_class(struct record record)
{
	int row =
	    1 + (record.long_level + LEVELS_PER_CLASS / 2) / LEVELS_PER_CLASS;
	int column =
	    1 + (record.short_level + LEVELS_PER_CLASS / 2) / LEVELS_PER_CLASS;

	row *= record.kind >= RECORD_REPEATED;
	column = column < row ? column : row;
	column *= record.kind != RECORD_FLASH_CROWD;
	return ((struct class_id){row, row * (row + 1) / 2 + column});
}

static inline struct prospect
forecast_prospect(const struct outlook *outlook, struct age_mark within)
{
	float absent = PEEK(outlook->by_age[within.bin].absent);
	float gap = PEEK(outlook->by_age[within.bin].gap_ticks);

	absent += within.fraction *
	    (PEEK(outlook->by_age[within.bin + 1].absent) - absent);
	gap += within.fraction *
	    (PEEK(outlook->by_age[within.bin + 1].gap_ticks) - gap);
	return ((struct prospect){absent, gap, gap + absent * within.ticks});
}

/* The same for the time after it has been idle so long. */
static inline struct prospect
forecast_prospect_after(
    const struct outlook *outlook, float idle_ticks, float ticks)
{
	struct prospect now = forecast_prospect(outlook, age_mark(idle_ticks));
	struct prospect then =
	    forecast_prospect(outlook, age_mark(idle_ticks + ticks));
	float back, gap;

	if (!(now.absent > then.absent))
		return ((struct prospect){1, 0, ticks});
	back = 1 - then.absent / now.absent;
	gap = (then.gap_ticks - now.gap_ticks) / now.absent - back * idle_ticks;
	/* Reading between two bins can put it outside the time. */
	gap = fminf(fmaxf(gap, 0), back * ticks);
	return ((struct prospect){1 - back, gap, gap + (1 - back) * ticks});
}

/* Requests a tick that keeping an object earns, after so long idle. */
static inline float
forecast_demand(const struct outlook *outlook, struct age_mark idle)
{
	float now = PEEK(outlook->by_age[idle.bin].demand);
	float next = PEEK(outlook->by_age[idle.bin + 1].demand);

	/* It falls about as 1 / age. */
	return (now * next / (next + idle.fraction * (now - next)));
}

/* The idle time at which its demand has fallen to this, or `longest`. */
static inline struct age_mark
forecast_stay(
    const struct outlook *outlook, float demand, struct age_mark longest)
{
	float now = PEEK(outlook->by_age[0].demand), next;

	if (now <= demand)
		return ((struct age_mark){0});
	for (int bin = 0; bin <= longest.bin; bin++, now = next) {
		struct age_mark mark = {.bin = bin};

		next = PEEK(outlook->by_age[bin + 1].demand);
		if (next > demand)
			continue;
		mark.fraction = (now - demand) * next / ((now - next) * demand);
		mark.ticks = age_bin_start(bin) +
		    mark.fraction *
			(age_bin_start(bin + 1) - age_bin_start(bin));
		return (mark.ticks < longest.ticks ? mark : longest);
	}
	return (longest);
}

/* For zeroed memory, and again after evidence has been loaded. */
void forecast_fit_all(struct forecast *, struct forecast_spans, uint64_t now);

/* Refits a few rows at the most. */
void forecast_step(struct forecast *, struct forecast_spans, uint64_t now);

/* Starts to wait for the next request of an object that a sampler picked. */
void forecast_watch(
    struct forecast *, struct class_id, uint64_t tick, uint64_t now);

/* The watched object is back. */
void forecast_returned(
    struct forecast *, struct class_id, uint64_t tick, uint64_t now);

/* Nothing more will be heard of it. */
void forecast_lost(
    struct forecast *, struct class_id, uint64_t tick, uint64_t now);

/* The watched objects that were really seen to return after so long. */
float forecast_returns_after(
    const struct forecast *, struct class_id, struct age_mark);

#endif
