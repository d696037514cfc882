/* The `value` policy on the request path. value_learn.c keeps it informed. */

#include "config.h"

#include "core/policy/value/value.h"

/* A write is priced as if it left at least this share of the credit. */
#define LEAST_CREDIT_LEFT 0.125F

/* Credit is saved up only for an object with three requests or so. */
#define PROVEN_LEVEL (LEVELS_PER_DOUBLING * 3 / 2)

/* Where a request's random bits go; the traffic sampler takes the lowest. */
#define CLASS_SAMPLER_SHIFT SAMPLER_BITS
#define ROUNDING_SHIFT (2 * SAMPLER_BITS)

struct appraisal {
	float score;
	float rank;
	bool ram;
	struct rating rating;
};

static struct age_mark
mark_of(const struct span *span)
{
	return ((struct age_mark){
	    PEEK(span->bin), PEEK(span->fraction), PEEK(span->ticks)});
}

/* The share of its requests that come within so long of its last fetch. */
static float
find_share_within(
    const struct value *value, const struct outlook *outlook, double seconds)
{
	float ticks = (float)seconds * value->ticks_per_second;
	struct age_mark reach = mark_of(&value->reach);
	struct prospect all, soon;

	if (isinf(ticks))
		return (1);
	if (!(ticks > 0))
		return (0);
	all = forecast_prospect(outlook, reach);
	soon = ticks < reach.ticks ?
	    forecast_prospect(outlook, age_mark(ticks)) :
	    all;
	return ((1 - soon.absent) / (1 - all.absent + LEAST_WASTE) /
	    (1 + soon.gap_ticks / ticks));
}

/* Of one more request. A 304 is no hit, but spares the origin's bytes. */
static float
find_gain(const struct value *value, const struct outlook *outlook,
    const struct candidate *candidate)
{
	double seconds = candidate->ttl_seconds + candidate->grace_seconds;
	float hit = find_share_within(value, outlook, seconds);
	float spared = candidate->keep_seconds > 0 ?
	    find_share_within(
		value, outlook, seconds + candidate->keep_seconds) :
	    hit;

	return ((float)candidate->weight *
	    (hit * PEEK(value->gain_per_hit) +
		spared * PEEK(value->gain_per_byte) *
		    (float)candidate->body_bytes));
}

/* The chance that it comes back only to be fetched with other bytes. */
static float
find_changes(const struct value *value, const struct outlook *outlook,
    const struct candidate *candidate, struct prospect prospect)
{
	float changes =
	    changes_chance(&value->changes, candidate->key, candidate->changed);

	if (changes > 0)
		changes *= (1 - prospect.absent) *
		    (1 -
			find_share_within(
			    value, outlook, candidate->ttl_seconds));
	return (changes);
}

/*
 * In RAM an object stays until it expires or earns less than the rent. It must
 * be no junk, once the hits that it keeps others from are taken off.
 */
static bool
is_worth_ram(const struct value *value, const struct outlook *outlook,
    const struct candidate *candidate)
{
	float gain =
	    (float)candidate->weight * value_gain(value, candidate->body_bytes);
	float rent = PEEK(value->ram_rent) / gain * /* in hits a tick */
	    value_space_bytes(PLACE_RAM, candidate->body_bytes);
	float life_ticks = value->ticks_per_second *
	    (float)(candidate->ttl_seconds + candidate->grace_seconds);
	struct age_mark longest = mark_of(&value->horizon);
	struct prospect prospect;

	if (life_ticks < longest.ticks)
		longest = age_mark(life_ticks);
	prospect =
	    forecast_prospect(outlook, forecast_stay(outlook, rent, longest));
	return (1 - prospect.absent - rent * prospect.held_ticks >
	    (rent > 0 ? LEAST_ODDS : 0));
}

static struct appraisal
appraise(const struct value *value, const struct request *request, int class)
{
	const struct candidate *candidate = request->candidate;
	const struct outlook *outlook = &value->forecast.outlooks[class];
	float gain = find_gain(value, outlook, candidate);
	struct appraisal appraisal = {
	    .rating = {gain, 1 + class, candidate->place == PLACE_FLASH}};
	float gain_per_byte = gain / ((float)candidate->footprint_bytes + 1);
	struct prospect prospect;
	float odds;

	if (!(gain > 0))
		return (appraisal);
	if (request->fits_ram) {
		appraisal.ram = is_worth_ram(value, outlook, candidate);
		if (class == NEWCOMERS.index && candidate->weight <= 1 &&
		    !PEEK(value->newcomers_return_late))
			return (appraisal);
	}
	prospect = forecast_prospect(outlook, mark_of(&value->reach));
	odds = value_odds(
	    value, prospect, find_changes(value, outlook, candidate, prospect));
	if (!value_pays_toll(PEEK(value->toll), gain_per_byte, odds))
		return (appraisal);
	appraisal.score = gain_per_byte * fmaxf(LEAST_ODDS, odds);
	appraisal.rank = value_rank(appraisal.score, candidate->key);
	return (appraisal);
}

static float
price_at(
    const struct threshold *threshold, struct offer offer, double credit_bytes)
{
	float left = (float)credit_bytes - (float)offer.footprint_bytes;
	float least = LEAST_CREDIT_LEFT * (float)credit_bytes;

	/* A passing shortage is the newcomers' to bear. */
	if (offer.changed)
		least = fmaxf(least, PEEK(threshold->usual_credit_bytes));
	return (threshold_rank(threshold, left > least ? left : least));
}

/* A floor can lower the common price, and a ceiling raise it. */
float
value_price(const struct value *value, struct offer offer, double credit_bytes,
    struct share_credit share)
{
	float price = price_at(&value->threshold, offer, credit_bytes);

	if (share.floor_bytes >= (double)offer.footprint_bytes)
		price = fminf(price,
		    price_at(&value->floors[offer.class_index], offer,
			share.floor_bytes));
	if (isfinite(share.ceiling_bytes))
		price = fmaxf(price,
		    price_at(&value->ceilings[offer.class_index], offer,
			share.ceiling_bytes));
	return (price);
}

static float
find_price(const struct value *value, const struct request *request)
{
	return (value_price(value, offer_of(request->candidate),
	    request->credit_bytes, request->share));
}

static struct verdict
pass_verdict(struct appraisal appraisal, float price, struct record record)
{
	return ((struct verdict){
	    .flash = appraisal.rank > price,
	    .proven = record.long_level >= PROVEN_LEVEL,
	    .ram = appraisal.ram,
	    .score = appraisal.score,
	    .threshold = score_of_rank(price),
	    .rating = appraisal.rating,
	});
}

/* A prefetch or a later range: judged on the history so far, adding none. */
static struct verdict
judge_uncounted(struct value *value, struct policy_context *context,
    const struct request *request)
{
	struct record record;
	bool known =
	    ghost_peek(&context->ghost, request->candidate->key, &record);
	struct verdict verdict;

	record = value_adopt(record);
	verdict =
	    pass_verdict(appraise(value, request, forecast_class(record).index),
		find_price(value, request), record);
	verdict.ram = true;
	if (!known && request->fits_ram)
		verdict.flash = false;
	return (verdict);
}

static struct verdict
judge_first(
    void *state, struct policy_context *context, const struct request *request)
{
	const struct value *value = state;

	(void)context;
	return (pass_verdict(appraise(value, request, NEWCOMERS.index),
	    find_price(value, request), (struct record){0}));
}

static struct record
count_request(const struct value *value, const struct policy_context *context,
    const struct request *request, struct record record, uint32_t gap)
{
	if (record.kind == RECORD_NONE ||
	    !ghost_limit_includes(&context->limit, request->tick - gap))
		return ((struct record){
		    .tick = (uint32_t)request->tick, .kind = RECORD_ONCE});
	if (request->candidate->uncounted)
		return (record);
	return (popularity_add(&value->popularity, record, gap,
	    (uint8_t)(request->random_bits >> ROUNDING_SHIFT)));
}

static bool
is_real_miss(const struct request *request)
{
	return (
	    request->found == PLACE_NOWHERE && !request->candidate->duplicate);
}

/*
 * The peak is the highest threshold that would have the object on flash by
 * now. It starts afresh when a stored copy has gone, or would have.
 */
static unsigned
standing_peak(const struct value *value, const struct request *request,
    struct record record, uint32_t gap_ticks)
{
	if (is_real_miss(request) &&
	    (record.stored || request->candidate->changed ||
		(float)gap_ticks > PEEK(value->reach.ticks)))
		return (0);
	return (record.peak);
}

static unsigned
raise_peak(unsigned peak, float rank, enum place wish)
{
	if (wish == PLACE_FLASH)
		return (TOP_RANK);
	if (wish == PLACE_AUTO && (unsigned)rank > peak)
		return ((unsigned)rank);
	return (peak);
}

/* Counts the request in a copy of the object's record. */
static struct ghost_update
observe(const struct value *value, const struct policy_context *context,
    const struct request *request, const struct ghost_visit *visit)
{
	struct ghost_update update = {
	    .before = record_unpack(*visit->packed),
	    .displaced = record_unpack(visit->displaced),
	    .traffic_weight =
		sampler_pick(&context->traffic, request->random_bits),
	};

	update.gap_ticks = record_age_ticks(update.before, request->tick);
	update.after = count_request(value, context, request,
	    value_adopt(update.before), update.gap_ticks);
	update.old_peak =
	    standing_peak(value, request, update.after, update.gap_ticks);
	return (update);
}

/* Holds the object's worth against the price of a write. */
static struct verdict
score(const struct value *value, const struct request *request,
    struct ghost_update *update)
{
	struct record *record = &update->after;
	struct appraisal appraisal =
	    appraise(value, request, forecast_class(*record).index);
	/* A hit on flash buys no write. */
	float price =
	    request->found == PLACE_FLASH ? 0 : find_price(value, request);

	record->peak = raise_peak(
	    update->old_peak, appraisal.rank, request->candidate->place);
	return (pass_verdict(appraisal, price, *record));
}

/* Writes the record back, and lets a sample of requests teach the forecast. */
static void
commit(struct value *value, struct policy_context *context,
    const struct request *request, const struct ghost_visit *visit,
    struct ghost_update *update)
{
	struct record *record = &update->after;

	record->stored &= !is_real_miss(request);
	if (!request->candidate->uncounted)
		record->watched =
		    sampler_pick(&value->forecast
				      .samplers[forecast_class(*record).index],
			request->random_bits >> CLASS_SAMPLER_SHIFT) > 0;
	*visit->packed = record_pack(*record);
	ghost_close(visit);

	if (update->traffic_weight > 0 || update->before.watched ||
	    record->watched || update->displaced.watched)
		value_learn(value, context, request, update);
}

static struct verdict
judge(
    void *state, struct policy_context *context, const struct request *request)
{
	struct value *value = state;
	struct ghost_update update;
	struct ghost_visit visit;
	struct verdict verdict;

	if (request->candidate->uncounted && !request->candidate->changed)
		return (judge_uncounted(value, context, request));

	ghost_open(&context->ghost, request->candidate->key, &visit);
	update = observe(value, context, request, &visit);
	verdict = score(value, request, &update);
	commit(value, context, request, &visit, &update);
	return (verdict);
}

static void
mark_stored(struct policy_context *context, const struct request *request)
{
	ghost_mark_stored(&context->ghost, request->candidate->key);
}

static void
note_refetch(void *state, uint64_t key, bool changed)
{
	struct value *value = state;

	changes_note(&value->changes, key, changed);
}

static bool
is_saving(const void *state)
{
	const struct value *value = state;

	return (PEEK(value->is_saving));
}

const struct policy value_policy = {
    .state_bytes = sizeof(struct value),
    .uses_ghost = true,
    .prices_shares = true,
    .judge = judge,
    .judge_first = judge_first,
    .carries = value_carries,
    .is_saving = is_saving,
    .worth = value_worth,
    .stored = mark_stored,
    .evicted = value_evicted,
    .step = value_step,
    .aim = value_aim,
    .init = value_init,
    .refetched = note_refetch,
    .save = history_save,
    .load = history_load,
};
