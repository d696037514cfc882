/* The `value` policy off the common path: samples and the step. */

#include "config.h"

#include <math.h>

#include "core/policy/value/value.h"

/*
 * The forecast looks ahead by this share of the time it has watched, up to a
 * limit that follows the interval (23 days for a minute) or a long burst.
 */
#define HORIZON_SHARE 0.33
#define LONGEST_EXPERIENCE_TICKS 0x1p25
#define LONGEST_EXPERIENCE_BURSTS 20

/* The slow count tells lasting popularity. It halves in the shorter of: */
#define LONG_HALF_LIFE_STAYS 16
#define LONG_HALF_LIFE_HORIZONS 6

/* The fast count tells the present. It halves in a stay, or if shorter in: */
#define SHORT_HALF_LIFE_GAPS 0.5

/* Two gaps in a row below this share of the mean gap are a flash crowd. */
#define FLASH_CROWD_GAPS (1.0 / 128)

/* For `hits`, scores are hits for each write of this size. */
#define GAIN_PER_HIT_BYTES 65536

/*
 * For `balanced`, a point of hit ratio counts this much against one of byte
 * hit ratio. The sum of both is flat around 1; less protects origin traffic.
 */
#define BALANCED_HIT_WEIGHT 0.6

/*
 * With a RAM tier, a first request earns a write only where this many
 * newcomers, and this share of them, have come back late. Late begins well
 * within RAM's stay, because a young forecast sees little further than that.
 */
#define LEAST_LATE_RETURNS 16
#define LEAST_LATE_SHARE (1.0F / 64)
#define LATE_RAM_STAYS 0.25

/*
 * Beyond what it pushes out, a write of the mean size must win so many hits,
 * for itself and for each byte that it causes to be carried. Fewer would spend
 * several times the writes on the last tenths of a point.
 */
#define LEAST_HITS (1.0 / 8)

/* Of the bytes at the tail. From here on, admissions pay for the carrying. */
#define NOTABLE_CARRIED_SHARE (1.0 / 16)

/* A small store can go round many times between two steps. */
#define SAMPLES_PER_LAP_UPDATE 32

#define MEAN_SAMPLES 16384

/* A sample that stands for so many requests. */
static void
mean_add(struct running_mean *mean, double sample, double weight)
{
	mean->sum += sample * weight;
	mean->weight += weight;
	if (mean->weight > MEAN_SAMPLES * weight) {
		mean->sum /= 2;
		mean->weight /= 2;
	}
}

static double
mean_or(const struct running_mean *mean, double guess)
{
	return ((mean->sum + guess) / (mean->weight + 1));
}

static void
publish_span(struct span *span, double ticks)
{
	struct age_mark mark = age_mark((float)ticks);

	PUBLISH(span->bin, mark.bin);
	PUBLISH(span->fraction, mark.fraction);
	PUBLISH(span->ticks, mark.ticks);
}

static void
publish_gain(struct value *value, enum optimize optimize)
{
	double per_hit = GAIN_PER_HIT_BYTES, per_byte = 0;

	if (optimize == OPTIMIZE_BYTES) {
		per_hit = 1;
		per_byte = 1;
	} else if (optimize == OPTIMIZE_BALANCED) {
		per_hit = 1 +
		    BALANCED_HIT_WEIGHT *
			mean_or(&value->body_bytes, GAIN_PER_HIT_BYTES);
		per_byte = 1;
	}
	PUBLISH(value->gain_per_hit, (float)per_hit);
	PUBLISH(value->gain_per_byte, (float)per_byte);
}

static bool
newcomers_return_late(
    const struct forecast *forecast, double ram_ticks, double flash_ticks)
{
	const struct outlook *outlook = &forecast->outlooks[NEWCOMERS.index];
	struct age_mark late = age_mark((float)(LATE_RAM_STAYS * ram_ticks));
	struct age_mark flash = age_mark((float)flash_ticks);
	float late_share = forecast_prospect(outlook, late).absent -
	    forecast_prospect(outlook, flash).absent;

	return (late_share >= LEAST_LATE_SHARE &&
	    forecast_returns_after(forecast, NEWCOMERS, late) >=
		LEAST_LATE_RETURNS);
}

/*
 * As the writes near stock's, the toll rises to one hit. More would save
 * nothing: such a body is most likely written at its next request all the same.
 * An admission is what stock does too, so it is spared that rise while nothing
 * is carried, and the whole toll while the bets are losing.
 */
static void
publish_tolls(struct value *value, uint64_t usual_bytes)
{
	double hit = value_gain(value, usual_bytes) / (double)usual_bytes;
	double carried = lap_carried_share(&value->lap);
	double least = lap_dropped_score(&value->lap) +
	    fmin(1, LEAST_HITS / (1 - carried)) * hit;
	double raised = pow(LEAST_HITS, lead_in_writes(&value->lead)) * hit;
	double carrying = fmin(1, carried / NOTABLE_CARRIED_SHARE);

	value->carry_toll = (float)fmax(least, raised);
	PUBLISH(value->toll,
	    lap_has_been_full(&value->lap) && !lap_has_room(&value->lap) ?
		(float)(lead_trust(&value->lead) *
		    fmax(least, carrying * raised)) :
		0);
}

void
value_follow_lap(struct value *value, struct policy_context *context)
{
	double size_bytes = context->settings.size_bytes;
	double usual_bytes =
	    1 + mean_or(&value->body_bytes, GAIN_PER_HIT_BYTES);
	uint64_t spent_bytes = PEEK(context->budget.spent_bytes);

	lap_advance(&value->lap, size_bytes, spent_bytes, context->tick);
	lead_advance(&value->lead, size_bytes, usual_bytes, spent_bytes);
	publish_span(&value->reach,
	    fmin(lap_ticks(&value->lap), PEEK(value->horizon.ticks)));
	publish_tolls(value, (uint64_t)usual_bytes);
	PUBLISH(value->is_saving, lead_in_writes(&value->lead) < 1);
}

static struct forecast_spans
publish_terms(struct value *value, struct policy_context *context)
{
	uint64_t now = context->tick;
	double longest = fmin(TICKS_THAT_FIT,
	    fmax(LONGEST_EXPERIENCE_TICKS,
		LONGEST_EXPERIENCE_BURSTS * context->settings.burst_seconds *
		    context->ticks_per_second));
	double horizon = HORIZON_SHARE *
	    fmin(longest,
		TICKS_PER_INTERVAL + value->earlier_ticks +
		    (double)(now - FIRST_TICK));
	double gap = 1 + mean_or(&value->gap_ticks, TICKS_PER_INTERVAL);
	double ram_stay = eviction_stats_stay_ticks(&value->ram_evictions);
	double stay, reach;

	publish_gain(value, context->settings.optimize);
	publish_span(&value->horizon, horizon);
	value_follow_lap(value, context);
	stay = lap_ticks(&value->lap) / (1 - lap_carried_share(&value->lap));
	reach = PEEK(value->reach.ticks);
	PUBLISH(value->ram_rent,
	    (float)eviction_stats_price(&value->ram_evictions, now));
	PUBLISH(value->newcomers_return_late,
	    newcomers_return_late(
		&value->forecast, fmin(reach, ram_stay), reach));
	popularity_set_times(&value->popularity,
	    fmin(
		LONG_HALF_LIFE_STAYS * stay, LONG_HALF_LIFE_HORIZONS * horizon),
	    fmin(stay, SHORT_HALF_LIFE_GAPS * gap), FLASH_CROWD_GAPS * gap);
	return ((struct forecast_spans){
	    .horizon_ticks = (float)horizon,
	    .flash_crowd_ticks = (float)(FLASH_CROWD_GAPS * gap),
	});
}

void
value_refit(struct value *value, struct policy_context *context)
{
	forecast_fit_all(
	    &value->forecast, publish_terms(value, context), context->tick);
}

void
value_init(void *state, struct policy_context *context)
{
	struct value *value = state;

	value->ticks_per_second = (float)context->ticks_per_second;
	popularity_init(&value->popularity);
	value_refit(value, context);
}

static void
step_shares(struct value *value, struct policy_context *context, double now)
{
	for (unsigned i = 0; i < 2 * CLASS_SLOTS; i++) {
		struct share share = context->settings.shares[i / 2];
		bool of_floor = i % 2 == 0;
		struct balance balance;

		if ((of_floor ? share.least : share.most) == 0)
			continue;
		balance =
		    budget_share_balance(&context->budget, i / 2, of_floor);
		threshold_step(
		    of_floor ? &value->floors[i / 2] : &value->ceilings[i / 2],
		    &context->settings, &balance, now);
	}
}

void
value_step(void *state, struct policy_context *context,
    const struct balance *balance, double now)
{
	struct value *value = state;

	forecast_step(
	    &value->forecast, publish_terms(value, context), context->tick);
	now = fmax(now, value->threshold.stepped_at);
	threshold_step(&value->threshold, &context->settings, balance, now);
	step_shares(value, context, now);
	value->samples_at_step = value->samples;
}

/*
 * The mean gap at which the example is just worth its write. With requests at
 * random, its odds are the requests in a lap.
 */
static double
find_longest_gap_ticks(const struct value *value, double threshold)
{
	double gain =
	    value_gain(value, EXAMPLE_BODY_BYTES) / EXAMPLE_BODY_BYTES;
	double gap_ticks = PEEK(value->reach.ticks) * gain /
	    fmax(threshold, PEEK(value->toll));

	return (gap_ticks < TICKS_THAT_FIT ? gap_ticks : INFINITY);
}

struct aim
value_aim(const void *state, const struct policy_context *context,
    const struct balance *balance)
{
	const struct value *value = state;
	double threshold = score_of_rank(threshold_rank(
	    &value->threshold, (float)balance_credit_bytes(balance)));

	return ((struct aim){
	    .target_bytes_per_second = value->threshold.target_bytes_per_second,
	    .threshold = threshold,
	    .longest_gap_seconds = find_longest_gap_ticks(value, threshold) /
		context->ticks_per_second,
	});
}

static void
stop_watching(struct value *value, const struct policy_context *context,
    struct record record, uint64_t tick)
{
	forecast_lost(&value->forecast, forecast_class(record),
	    tick - record_age_ticks(record, tick), context->tick);
}

/* The common threshold, and the class's own. Returns how many. */
static int
list_thresholds(struct value *value, const struct settings *settings,
    unsigned class, struct threshold *thresholds[static 3])
{
	int count = 0;

	thresholds[count++] = &value->threshold;
	if (settings->shares[class].least > 0)
		thresholds[count++] = &value->floors[class];
	if (settings->shares[class].most > 0)
		thresholds[count++] = &value->ceilings[class];
	return (count);
}

void
value_note_offer(struct value *value, const struct settings *settings,
    struct offer offer, double weight, unsigned old_peak, unsigned new_peak)
{
	double bytes = (double)offer.footprint_bytes;
	struct threshold *thresholds[3];

	for (int i = list_thresholds(
		 value, settings, offer.class_index, thresholds);
	     i-- > 0;)
		threshold_note(thresholds[i], weight,
		    bytes > settings->size_bytes ? 0 : bytes, old_peak,
		    new_peak);
}

static void
learn_traffic(struct value *value, struct policy_context *context,
    const struct request *request, const struct ghost_update *update)
{
	const struct candidate *candidate = request->candidate;
	double weight = update->traffic_weight;
	double bytes = (double)candidate->footprint_bytes;
	struct record before = update->before;
	uint32_t gap_ticks = update->gap_ticks;
	bool known = before.kind != RECORD_NONE;
	uint64_t earlier_tick = known ? request->tick - gap_ticks : 0;
	struct threshold *thresholds[3];

	sampler_count(&context->traffic, TRAFFIC_SAMPLES_PER_STEP);
	for (int i = list_thresholds(
		 value, &context->settings, candidate->class_index, thresholds);
	     i-- > 0;)
		threshold_count(thresholds[i], weight);
	value_note_offer(value, &context->settings, offer_of(candidate), weight,
	    update->old_peak, update->after.peak);
	lead_note(&value->lead, request,
	    (struct lead_sample){
		.weight = weight,
		.earlier_tick = earlier_tick,
		.life_ticks = context->ticks_per_second *
		    (candidate->ttl_seconds + candidate->grace_seconds),
		.credit_is_free =
		    value_price(value, offer_of(candidate),
			request->credit_bytes, request->share) == 0,
	    });
	ghost_limit_note(
	    &context->limit, weight * bytes, earlier_tick, request->tick);
	/* One absurd Content-Length must not set the worth of every hit. */
	mean_add(&value->body_bytes,
	    fmin((double)candidate->body_bytes, context->settings.size_bytes),
	    weight);
	if (known && !candidate->uncounted)
		mean_add(&value->gap_ticks, gap_ticks, weight);

	/* A young drive learns too fast to wait for the interval. */
	if (++value->samples > 8 + value->samples_at_step * 5 / 4) {
		struct balance balance =
		    budget_balance(&context->budget, request->now);

		value_step(value, context, &balance, request->now);
	} else if (value->samples % SAMPLES_PER_LAP_UPDATE == 0) {
		value_follow_lap(value, context);
	}
}

void
value_learn(struct value *value, struct policy_context *context,
    const struct request *request, const struct ghost_update *update)
{
	struct record before = update->before;
	struct record after = update->after;
	struct record displaced = update->displaced;
	uint32_t gap_ticks = update->gap_ticks;
	struct class_id class = forecast_class(after);
	bool counted = !request->candidate->uncounted;

	context_lock(context, request->tick);
	if (displaced.watched)
		stop_watching(value, context, displaced, request->tick);
	if (before.watched && counted)
		forecast_returned(&value->forecast, forecast_class(before),
		    request->tick - gap_ticks, context->tick);
	if (after.watched && counted)
		forecast_watch(&value->forecast, class,
		    request->tick - record_age_ticks(after, request->tick),
		    context->tick);
	if (update->traffic_weight > 0)
		learn_traffic(value, context, request, update);
	context_unlock(context);
}
