#include "config.h"

#include "core/survival.h"

/* A bin remembers this many returns. More is steadier and slower to adapt. */
#define MOST_RETURNS 400

/* The prior is worth this many returns, in each bin and for the scale. */
#define PRIOR_RETURNS 4

/* Returns the bin that the members of this one have reached by now. */
static int
pay_for_passage(struct survival *curve, int bin, uint64_t now)
{
	uint64_t tick = age_bin_first_tick(bin, curve->now);
	uint64_t entry = age_bin_exit(bin, tick);
	double count = curve->waiting[bin];
	int to = age_bin(tick, now);
	int last_paid = to < OLDEST_AGE_BIN ? to : OLDEST_AGE_BIN - 1;

	for (int next = bin + 1; next <= last_paid; next++) {
		uint64_t exit = age_bin_exit(next, tick);

		curve->waited_ticks[next] +=
		    count * (double)(int64_t)(exit - entry);
		entry = exit;
	}
	return (to);
}

static inline void
add_waiting(struct survival *curve, int bin, int32_t count)
{
	curve->waiting[bin] += count;
	curve->occupied |= 1U << bin;
}

static void
advance(struct survival *curve, uint64_t now)
{
	uint32_t moving;

	if (now <= curve->now)
		return;
	moving =
	    curve->occupied & ((2U << age_bin_last_moved(curve->now, now)) - 1);
	curve->occupied ^= moving;
	while (moving != 0) {
		/* The mask tells the analyzer the range. */
		int bin = (31 - __builtin_clz(moving)) & OLDEST_AGE_BIN;
		int to = pay_for_passage(curve, bin, now);
		int32_t count = curve->waiting[bin];

		moving ^= 1U << bin;
		curve->waiting[bin] = 0;
		if (to < OLDEST_AGE_BIN)
			add_waiting(curve, to, count);
	}
	curve->now = now;
}

/* Starts and stops cancel in either order, as threads may swap them. */
static int
change_waiting(struct survival *curve, uint64_t tick, uint64_t now, int count)
{
	int bin;

	advance(curve, now);
	if (tick > curve->now)
		tick = curve->now;
	bin = age_bin(tick, curve->now);
	if (bin < OLDEST_AGE_BIN) {
		add_waiting(curve, bin, count);
		curve->waited_ticks[bin] += count *
		    (double)(int64_t)(age_bin_exit(bin, tick) - curve->now);
	}
	return (bin);
}

void
survival_start(struct survival *curve, uint64_t tick, uint64_t now)
{
	change_waiting(curve, tick, now, 1);
}

void
survival_stop(
    struct survival *curve, uint64_t tick, uint64_t now, bool returned)
{
	int bin = change_waiting(curve, tick, now, -1);

	/* On average it comes halfway through the tick. */
	curve->waited_ticks[bin] += 0.5;
	curve->returns[bin] += returned;
}

void
survival_add_wait(
    struct survival *curve, float ticks, uint64_t now, bool returned)
{
	struct age_mark mark = age_mark(ticks);

	advance(curve, now);
	for (int bin = 0; bin <= mark.bin; bin++)
		curve->waited_ticks[bin] +=
		    (bin < mark.bin ? 1 : mark.fraction) *
		    (age_bin_start(bin + 1) - age_bin_start(bin));
	curve->returns[mark.bin] += returned;
}

void
survival_add_evidence(
    struct survival *curve, const struct evidence *evidence, uint64_t now)
{
	advance(curve, now);
	for (int bin = 0; bin < AGE_BINS; bin++) {
		curve->returns[bin] += evidence->returns[bin];
		curve->waited_ticks[bin] += evidence->waited_ticks[bin];
	}
}

void
survival_read(
    struct survival *curve, float keep, uint64_t now, struct evidence *evidence)
{
	advance(curve, now);
	now = curve->now;
	for (int bin = 0; bin < AGE_BINS; bin++) {
		uint64_t exit = age_bin_exit(bin, age_bin_first_tick(bin, now));
		double ahead =
		    curve->waiting[bin] * (double)(int64_t)(exit - now);
		double waited = curve->waited_ticks[bin] - ahead;
		float share = keep;

		if (curve->returns[bin] * share > MOST_RETURNS)
			share = MOST_RETURNS / curve->returns[bin];
		waited = waited > 0 ? waited * share : 0;
		curve->returns[bin] *= share;
		curve->waited_ticks[bin] = waited + ahead;
		evidence->returns[bin] = curve->returns[bin];
		evidence->waited_ticks[bin] = (float)waited;
	}
}

void
survival_fit(const struct evidence *evidence, const float prior[AGE_BINS],
    float prior_scale, float hazard[AGE_BINS])
{
	float returns = PRIOR_RETURNS;
	float expected = PRIOR_RETURNS / prior_scale;

	for (int bin = 0; bin < OLDEST_AGE_BIN; bin++) {
		returns += evidence->returns[bin];
		expected += evidence->waited_ticks[bin] * prior[bin];
	}
	for (int bin = 0; bin < AGE_BINS; bin++) {
		float guess = prior[bin] * returns / expected;

		hazard[bin] = guess * (evidence->returns[bin] + PRIOR_RETURNS) /
		    (guess * evidence->waited_ticks[bin] + PRIOR_RETURNS);
	}
}
