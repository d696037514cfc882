/*
 * A request picks a place in a Zipf ranking. Each place gets a new object
 * every drift_seconds, and its older objects fade exponentially. An object's
 * id and size are functions of its place and generation, so no table is kept.
 *
 * With viewers, each arrival goes to the viewer whose turn has come, or else
 * to a new one, who picks a file as a request otherwise would.
 */

#include "config.h"

#include <math.h>
#include <stdlib.h>

#include "core/hash.h"
#include "core/settings.h"
#include "trace/generator.h"

/* Sizes are log-logistic: the share above x falls as x to this power. */
#define SIZE_TAIL_EXPONENT 1.2
/* Nine in ten videos are within a factor of 2.7 of their median. */
#define VIDEO_TAIL_EXPONENT 3.0

/* With so many watching at once, turns come early. */
#define MOST_VIEWERS ((size_t)1 << 20)

/* The oldest generation still asked for; it would get e^-32 of the traffic. */
#define GENERATIONS_KEPT 32

#define GOLDEN_STEP 0x9e3779b97f4a7c15U

/* Each has a draw of its own for each object. */
enum trait {
	TRAIT_TTL,
	TRAIT_VALIDATOR,
	TRAIT_CHANGING,
	TRAIT_PHASE,
	TRAIT_FIRST_CHANGE, /* and one more for each later change */
};

struct viewer {
	uint64_t client;
	uint64_t key;
	uint64_t offset;
	double bytes_wanted; /* until this viewer leaves */
	double turn_seconds;
};

/* Strictly between 0 and 1. */
static double
uniform_of(uint64_t bits)
{
	return (((double)(hash_mix(bits) >> 12) + 0.5) * 0x1p-52);
}

static double
draw(struct generator *generator)
{
	return (uniform_of(generator->random_state += GOLDEN_STEP));
}

/* The same draw whenever the subject is the same. */
static double
draw_for(const struct generator *generator, uint64_t subject)
{
	return (uniform_of(
	    hash_mix(subject + GOLDEN_STEP) ^ generator->settings.seed));
}

bool
generator_init(
    struct generator *generator, const struct generator_settings *settings)
{
	*generator = (struct generator){
	    .settings = *settings, .random_state = hash_mix(settings->seed)};
	if (settings->viewing.range_bytes == 0)
		return (true);
	generator->viewers = calloc(MOST_VIEWERS, sizeof *generator->viewers);
	return (generator->viewers != NULL);
}

void
generator_free(struct generator *generator)
{
	free(generator->viewers);
}

/* The integral of a rate that is 1 on average and lowest at time 0. */
static double
traffic_until(const struct generator_settings *settings, double seconds)
{
	double radians_a_second = 2 * M_PI / SECONDS_PER_DAY;

	return (seconds -
	    settings->daily_swing * sin(radians_a_second * seconds) /
		radians_a_second);
}

/* Poisson arrivals given their number: sorted uniform draws, one by one. */
static void
advance_time(struct generator *generator)
{
	const struct generator_settings *settings = &generator->settings;
	double left = settings->requests - generator->made, target, behind;

	generator->share_elapsed -=
	    (1 - generator->share_elapsed) * expm1(log(draw(generator)) / left);
	target = generator->share_elapsed *
	    traffic_until(settings, settings->duration_seconds);
	/* Steps as if at the peak rate, which cannot overshoot. */
	while ((behind = target -
		       traffic_until(settings, generator->time_seconds)) > 1e-4)
		generator->time_seconds += behind / (1 + settings->daily_swing);
}

/* Inverts the continuous power law on [1, objects + 1). */
static uint64_t
draw_rank(struct generator *generator)
{
	double objects = generator->settings.objects;
	double power = 1 - generator->settings.skew, share = draw(generator);
	double place = fabs(power) < 1e-6 ?
	    pow(objects + 1, share) :
	    pow(1 + share * (pow(objects + 1, power) - 1), 1 / power);

	return (fmin(fmax(place, 1), objects) - 1);
}

static uint64_t
draw_popular_object(struct generator *generator)
{
	const struct generator_settings *settings = &generator->settings;
	uint64_t rank = draw_rank(generator), generation = 0;

	if (settings->drift_seconds > 0) {
		double age = fmin(-log(draw(generator)), GENERATIONS_KEPT);

		generation = generator->time_seconds / settings->drift_seconds +
		    draw_for(generator, ~rank) + GENERATIONS_KEPT - age;
	}
	return (generation * settings->objects + rank);
}

static uint64_t
draw_object(struct generator *generator)
{
	return (draw(generator) < generator->settings.one_hit_share ?
		2 * generator->made + 1 :
		2 * draw_popular_object(generator));
}

static uint64_t
size_of(const struct generator *generator, uint64_t key)
{
	const struct generator_settings *settings = &generator->settings;
	double exponent = generator->viewers != NULL ? VIDEO_TAIL_EXPONENT :
						       SIZE_TAIL_EXPONENT;
	double quantile = draw_for(generator, key);
	double bytes = settings->median_bytes *
	    pow(quantile / (1 - quantile), 1 / exponent);

	return (fmax(1, fmin(bytes, settings->max_bytes)));
}

static struct viewer
next_viewer(struct generator *generator)
{
	const struct viewing_settings *viewing = &generator->settings.viewing;
	struct viewer viewer = generator->viewers[generator->first_viewer];

	if (generator->viewer_count == MOST_VIEWERS ||
	    (generator->viewer_count > 0 &&
		viewer.turn_seconds <= generator->time_seconds)) {
		generator->first_viewer =
		    (generator->first_viewer + 1) % MOST_VIEWERS;
		generator->viewer_count--;
		if (draw(generator) < viewing->seek_share)
			viewer.offset =
			    draw(generator) * size_of(generator, viewer.key);
		return (viewer);
	}
	viewer = (struct viewer){
	    .client = generator->made + 1, .key = draw_object(generator)};
	/* Exponential: as likely to leave at one moment as at any other. */
	viewer.bytes_wanted = -log2(draw(generator)) *
	    viewing->median_watched_share * size_of(generator, viewer.key);
	return (viewer);
}

static void
view(struct generator *generator, struct trace_request *request)
{
	const struct viewing_settings *viewing = &generator->settings.viewing;
	struct viewer viewer = next_viewer(generator);

	request->key = viewer.key;
	request->body_bytes = size_of(generator, viewer.key);
	request->client = viewer.client;
	request->range_offset = viewer.offset;
	request->range_bytes = request->body_bytes - viewer.offset;
	if (request->range_bytes > viewing->range_bytes)
		request->range_bytes = viewing->range_bytes;

	viewer.offset += request->range_bytes;
	viewer.bytes_wanted -= request->range_bytes;
	viewer.turn_seconds = generator->time_seconds + viewing->pace_seconds;
	if (viewer.bytes_wanted > 0 && viewer.offset < request->body_bytes)
		generator->viewers[(generator->first_viewer +
				       generator->viewer_count++) %
		    MOST_VIEWERS] = viewer;
}

static double
draw_trait(const struct generator *generator, uint64_t key, uint64_t trait)
{
	return (draw_for(generator, hash_mix(key + GOLDEN_STEP) + trait));
}

static void
set_lifetime(const struct generator *generator, struct trace_request *request)
{
	const struct expiry_settings *expiry = &generator->settings.expiry;
	double left = draw_trait(generator, request->key, TRAIT_TTL);
	size_t index = 0;

	while (index + 1 < expiry->class_count &&
	    left >= expiry->classes[index].share)
		left -= expiry->classes[index++].share;
	request->passed = expiry->classes[index].ttl_seconds == 0;
	if (request->passed)
		return;
	request->has_ttl = true;
	request->ttl_seconds = expiry->classes[index].ttl_seconds;
	request->grace_seconds = expiry->grace_seconds;
	request->keep_seconds = expiry->keep_seconds;
}

/* One change at a random moment of each period, which needs no table. */
static uint32_t
version_now(const struct generator *generator, uint64_t key)
{
	double periods = draw_trait(generator, key, TRAIT_PHASE) +
	    generator->time_seconds / generator->settings.expiry.change_seconds;
	uint32_t period = periods;

	return (1 + period +
	    (periods - period >=
		draw_trait(generator, key, TRAIT_FIRST_CHANGE + period)));
}

static void
set_expiry(const struct generator *generator, struct trace_request *request)
{
	const struct expiry_settings *expiry = &generator->settings.expiry;
	uint64_t key = request->key;

	if (expiry->class_count > 0)
		set_lifetime(generator, request);
	request->has_validator = draw_trait(generator, key, TRAIT_VALIDATOR) <
	    expiry->validator_share;
	if (draw_trait(generator, key, TRAIT_CHANGING) < expiry->changing_share)
		request->version = version_now(generator, key);
}

bool
generator_next(struct generator *generator, struct trace_request *request)
{
	if (generator->made == generator->settings.requests)
		return (false);
	advance_time(generator);
	*request =
	    (struct trace_request){.time_seconds = generator->time_seconds};
	if (generator->viewers != NULL) {
		view(generator, request);
	} else {
		request->key = draw_object(generator);
		request->body_bytes = size_of(generator, request->key);
	}
	set_expiry(generator, request);
	generator->made++;
	return (true);
}
