#include "config.h"

#include <math.h>

#include "core/policy/value/threshold.h"

/*
 * How long offers are remembered. Long keeps the threshold level through the
 * day's peak and trough, which is what earns most.
 */
#define WINDOW_BURSTS 7
#define WINDOW_LEAST_INTERVALS 20
#define WINDOW_MOST_INTERVALS 4096

/*
 * The credit to keep for peaks, in bursts: some, and more for uneven traffic.
 * It lies idle, so it may grow by only a share of the income.
 */
#define RESERVE_BURSTS 0.3
#define RESERVE_BURSTS_PER_UNEVENNESS 0.55
#define RESERVE_MOST_INCOME_SHARE 0.07

/* One giant must not price everything else out. */
#define LARGEST_OFFER_RESERVES 4

/* Of the credit above the reserve, one window may spend this much. */
#define SURPLUS_SHARE 0.25

/* See end_check(). Smaller checks act sooner, and more often by mistake. */
#define CHECK_LEAST_REQUESTS 8
#define CHECK_WINDOW_SHARE 0.1
#define SPARE_RESERVES 1.125
#define LULL_SHARE 0.9

void
threshold_note(struct threshold *threshold, double weight,
    double footprint_bytes, unsigned old_peak, unsigned new_peak)
{
	double bytes =
	    weight * fmin(footprint_bytes, threshold->largest_offer_bytes);

	if (new_peak <= old_peak)
		return;

	threshold->offered_bytes[old_peak] -= bytes;
	threshold->offered_bytes[new_peak] += bytes;
	if (old_peak == 0)
		threshold->check.offered_bytes += bytes;
}

static double
find_reserve_seconds(const struct threshold *threshold,
    const struct settings *settings, double now)
{
	/* The variance of the request rate over its mean squared. */
	double unevenness = fmax(0,
	    threshold->requests_squared * threshold->window_seconds /
		    (threshold->requests * threshold->requests + 1) -
		1);
	double least = RESERVE_BURSTS * settings->burst_seconds;
	double wanted = least +
	    RESERVE_BURSTS_PER_UNEVENNESS * unevenness *
		settings->burst_seconds;

	return (fmin(fmax(wanted, settings->interval_seconds),
	    least + RESERVE_MOST_INCOME_SHARE * now));
}

/* The budget's rate at the reserve, and 0 with no credit. */
static double
find_target_bytes(
    double credit_bytes, double reserve_bytes, double income_bytes)
{
	if (credit_bytes <= 0)
		return (0);
	return (income_bytes * sqrt(credit_bytes / reserve_bytes) +
	    (credit_bytes > reserve_bytes ?
		    SURPLUS_SHARE * (credit_bytes - reserve_bytes) :
		    0));
}

static void
publish_table(
    struct threshold *threshold, double credit_bytes, double income_bytes)
{
	double span_bytes =
	    fmax(4 * threshold->reserve_bytes, 2 * credit_bytes);
	double above_bytes = 0;
	int rank = TOP_RANK;

	for (int step = 0; step <= CREDIT_STEPS; step++) {
		double target_bytes =
		    find_target_bytes(span_bytes * step / CREDIT_STEPS,
			threshold->reserve_bytes, income_bytes);

		while (rank > 0 &&
		    above_bytes + threshold->offered_bytes[rank] <=
			target_bytes)
			above_bytes += threshold->offered_bytes[rank--];
		PUBLISH(threshold->by_credit[step],
		    rank == 0 ? 0 :
				(float)(rank + 1 -
				    (target_bytes - above_bytes) /
					threshold->offered_bytes[rank]));
	}
	PUBLISH(threshold->usual_credit_bytes, (float)threshold->reserve_bytes);
	PUBLISH(threshold->steps_per_byte, (float)(CREDIT_STEPS / span_bytes));
}

/*
 * Credit to spare, the usual traffic, plenty on offer, and yet less written
 * than earned: the scores have fallen, and the old ones hold the threshold too
 * high. Returns by how many ranks to lower them. Each check lasts until it has
 * seen enough for that not to be chance.
 */
static int
end_check(struct threshold *threshold, const struct balance *balance,
    double interval_seconds, double now)
{
	struct spending_check check = threshold->check;
	double seconds = now - check.began_at;
	/* A byte more, so that savings are spent also with no income. */
	double income_bytes = 1 + balance->rate_bytes_per_second * seconds;
	double committed_bytes =
	    (double)balance->written_bytes + (double)balance->reserved_bytes;
	double spent_bytes = committed_bytes - check.committed_bytes;

	if (check.requests < CHECK_LEAST_REQUESTS +
		    CHECK_WINDOW_SHARE * threshold->requests ||
	    seconds < interval_seconds / 4)
		return (0);
	threshold->check = (struct spending_check){
	    .began_at = now, .committed_bytes = committed_bytes};
	if (balance_credit_bytes(balance) <
		SPARE_RESERVES * threshold->reserve_bytes ||
	    check.requests * threshold->window_seconds <
		LULL_SHARE * threshold->requests * seconds ||
	    check.offered_bytes < 2 * income_bytes ||
	    spent_bytes >= income_bytes)
		return (0);
	return (
	    (int)(RANKS_PER_DOUBLING * pow(1 - spent_bytes / income_bytes, 2) +
		0.75));
}

static void
lower_scores(struct threshold *threshold, int ranks)
{
	for (int rank = 2; ranks > 0 && rank < TOP_RANK; rank++) {
		threshold->offered_bytes[rank > ranks ? rank - ranks : 1] +=
		    threshold->offered_bytes[rank];
		threshold->offered_bytes[rank] = 0;
	}
}

static void
fade(struct threshold *threshold, double keep)
{
	for (int rank = 0; rank < RANKS; rank++) {
		double bytes = threshold->offered_bytes[rank] * keep;

		threshold->offered_bytes[rank] = fabs(bytes) < 1 ? 0 : bytes;
	}
	threshold->window_seconds *= keep;
	threshold->requests *= keep;
	threshold->requests_squared *= keep;
}

void
threshold_step(struct threshold *threshold, const struct settings *settings,
    const struct balance *balance, double now)
{
	double interval = settings->interval_seconds;
	double rate = balance->rate_bytes_per_second;
	double credit_bytes = balance_credit_bytes(balance);
	double seconds = now - threshold->stepped_at;
	double memory_seconds = fmin(WINDOW_MOST_INTERVALS * interval,
	    fmax(WINDOW_LEAST_INTERVALS * interval,
		WINDOW_BURSTS * settings->burst_seconds));
	double keep = exp(-seconds / memory_seconds);
	double window_seconds;

	/* The fresh offers came early in a long step, if at all. */
	threshold->window_seconds += memory_seconds * (1 - keep);
	threshold->requests += threshold->fresh_requests;
	threshold->requests_squared += threshold->fresh_requests *
	    threshold->fresh_requests / fmax(seconds, interval / 2);
	threshold->reserve_bytes =
	    1 + rate * find_reserve_seconds(threshold, settings, now);

	threshold->largest_offer_bytes = fmax(
	    credit_bytes, LARGEST_OFFER_RESERVES * threshold->reserve_bytes);

	lower_scores(threshold, end_check(threshold, balance, interval, now));

	window_seconds = fmax(threshold->window_seconds, interval / 4);
	publish_table(threshold, credit_bytes, rate * window_seconds);
	threshold->target_bytes_per_second =
	    fmin(settings->max_rate_bytes_per_second,
		find_target_bytes(credit_bytes, threshold->reserve_bytes,
		    rate * window_seconds) /
		    window_seconds);

	fade(threshold, keep);
	threshold->stepped_at = now;
	threshold->fresh_requests = 0;
}
