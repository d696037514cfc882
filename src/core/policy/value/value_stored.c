/* The `value` policy on stored bodies: which stay, and which leave. */

#include "config.h"

#include "core/policy/value/value.h"

static float
idle_ticks_of(const struct value *value, const struct stored_body *body)
{
	return ((float)fmin(TICKS_THAT_FIT,
	    fmax(0, body->idle_seconds * value->ticks_per_second)));
}

/* A body from before a restart has none, and is rated by its history. */
static struct rating
rating_of(const struct value *value, struct policy_context *context,
    const struct stored_body *body)
{
	struct record record;

	if (body->rating.outlook != 0)
		return (body->rating);
	ghost_peek(&context->ghost, body->key, &record);
	return ((struct rating){.gain = value_gain(value, body->body_bytes),
	    .outlook = 1 + forecast_class(value_adopt(record)).index});
}

/* Gain for each byte and tick. */
static float
find_earnings(const struct value *value, struct policy_context *context,
    const struct stored_body *body)
{
	struct rating rating = rating_of(value, context, body);

	return (rating.gain *
	    forecast_demand(&value->forecast.outlooks[rating.outlook - 1],
		age_mark((float)body->idle_seconds * value->ticks_per_second)) /
	    value_space_bytes(body->place, body->body_bytes));
}

/* What the caller has placed counts as due again within its idle time. */
float
value_worth(const void *state, struct policy_context *context,
    const struct stored_body *body)
{
	const struct value *value = state;
	float worth = find_earnings(value, context, body);

	if (!body->rating.placed)
		return (worth);
	return (fmaxf(worth,
	    body->rating.gain /
		value_space_bytes(body->place, body->body_bytes + 1) /
		(1 + idle_ticks_of(value, body))));
}

/* What one more lap would win. Its score is the product. */
struct next_lap {
	float gain_per_byte, odds;
};

/* A body that must be fetched anyway can as well be written then. */
static struct next_lap
find_next_lap(const struct value *value, struct policy_context *context,
    const struct stored_body *body)
{
	struct rating rating;

	if (body->needs_fetch)
		return ((struct next_lap){0});
	rating = rating_of(value, context, body);
	return ((struct next_lap){
	    rating.gain / ((float)footprint_of(body->body_bytes) + 1),
	    value_odds(value,
		forecast_prospect_after(
		    &value->forecast.outlooks[rating.outlook - 1],
		    idle_ticks_of(value, body), PEEK(value->reach.ticks)),
		0)});
}

/*
 * The forecast is slow to see that a fashion is over. So a bet on what stock
 * would lose needs both hits and writes in hand. With none of the one or the
 * other, all that is carried is what was hit, and what stock would keep.
 */
static bool
is_covered(const struct value *value, const struct policy_context *context,
    const struct stored_body *body)
{
	double trust = lead_trust(&value->lead);
	double writes = lead_in_writes(&value->lead);

	if (trust == 1 && writes > 0)
		return (true);
	return ((body->was_hit || (trust > 0 && writes > 0)) &&
	    !lead_is_stale(&value->lead,
		context->tick - (uint64_t)idle_ticks_of(value, body)));
}

/* Under the context's lock. 0 if it is not worth even free credit. */
static float
find_carry_rank(const struct value *value, struct policy_context *context,
    const struct stored_body *body, bool credit_is_free)
{
	struct next_lap next = find_next_lap(value, context, body);
	float score = next.gain_per_byte * next.odds;

	if (body->rating.placed && body->was_hit && !body->needs_fetch)
		return (TOP_RANK);
	if (lap_has_room(&value->lap) && !body->rests)
		return (value_rank(
		    next.gain_per_byte * fmaxf(LEAST_ODDS, next.odds),
		    body->key));
	if (!value_pays_toll(
		value->carry_toll, next.gain_per_byte, next.odds) ||
	    (credit_is_free && !is_covered(value, context, body)))
		return (0);
	return (value_rank(score, body->key));
}

/* The lap is followed at once, as a run of carries can shorten it by much. */
bool
value_carries(void *state, struct policy_context *context,
    const struct carry_request *request)
{
	struct value *value = state;
	struct offer offer = {request->body->class_index,
	    .footprint_bytes = request->footprint_bytes};
	float price =
	    value_price(value, offer, request->credit_bytes, request->share);
	float rank;

	context_lock(context, request->tick);
	value->lap.spare_share = request->body->spare_share;
	value_follow_lap(value, context);
	rank = find_carry_rank(value, context, request->body, price == 0);
	value_note_offer(
	    value, &context->settings, offer, 1, 0, (unsigned)rank);
	if (rank > price)
		lap_note_carry(&value->lap, (double)offer.footprint_bytes);
	context_unlock(context);
	return (rank > price);
}

void
value_evicted(void *state, struct policy_context *context,
    const struct stored_body *body, uint64_t tick)
{
	struct value *value = state;
	const struct settings *settings = &context->settings;
	double bytes = value_space_bytes(body->place, body->body_bytes);

	context_lock(context, tick);
	if (body->place == PLACE_RAM) {
		eviction_stats_add(&value->ram_evictions,
		    (struct eviction){bytes, idle_ticks_of(value, body),
			find_earnings(value, context, body) * bytes},
		    settings->ram_bytes + settings->buffer_bytes,
		    context->tick);
	} else {
		struct next_lap next = find_next_lap(value, context, body);
		float score = next.gain_per_byte * next.odds;

		/* A score above the toll was not why it left. */
		lap_note_drop(&value->lap, bytes,
		    fminf(score, PEEK(value->toll)), !body->rests);
	}
	context_unlock(context);
}
