#include "config.h"

#include <math.h>
#include <pthread.h>
#include <stdlib.h>

#include "core/model/shadow.h"

#include "core/relaxed.h"

#define GHOST_BYTES (4 << 20)

/*
 * No object in stock's sample stands for others beyond this part of the
 * store.
 */
#define LARGE_STORE_SHARE (1.0 / 2000)

/* The sample is chosen by these bits of a key, from the top. */
#define SAMPLING_BITS ((UINT64_MAX >> 40) << 40)

struct shadow {
	_Atomic uint64_t unwanted_bits; /* a key in the sample has none */
	_Atomic uint64_t large_bytes; /* that part of the store */
	pthread_mutex_t lock;
	double scale; /* keys, for each in the sample */
	uint64_t seed;
	struct settings settings;
	struct model stock, enforced; /* the second only with its drive */
	struct shadow_report report;
};

static struct settings
scaled_settings(const struct shadow *shadow)
{
	struct settings part = shadow->settings;

	part.size_bytes /= shadow->scale;
	part.rate_bytes_per_second /= shadow->scale;
	part.max_rate_bytes_per_second /= shadow->scale;
	part.buffer_bytes /= shadow->scale;
	part.object_memory_bytes /= shadow->scale;
	part.ram_bytes /= shadow->scale;
	part.ghost_memory_bytes = GHOST_BYTES;
	part.slice_bytes = 0;
	part.dry_run = false;
	return (part);
}

static void
resize(struct shadow *shadow, double now)
{
	struct settings part = scaled_settings(shadow);
	struct drive *drive = shadow->enforced.setup.drive;

	if (drive != NULL) {
		drive_reconfigure(drive, &part, now);
		cache_resize(&shadow->enforced.cache, &part);
	}
	part.ram_bytes = 0;
	cache_resize(&shadow->stock.cache, &part);
}

static void
stop_enforcing(struct shadow *shadow)
{
	drive_free(shadow->enforced.setup.drive);
	model_release(&shadow->enforced);
	shadow->enforced = (struct model){0};
}

/* With no memory for it, there is no such estimate. */
static void
start_enforcing(struct shadow *shadow, double now)
{
	struct settings part = scaled_settings(shadow);
	struct model_setup setup = {
	    .has_store = true, .drive = drive_new(&part, now, shadow->seed)};

	if (setup.drive != NULL &&
	    !model_init(&shadow->enforced, &setup, &part))
		stop_enforcing(shadow);
}

struct shadow *
shadow_new(const struct settings *settings, uint64_t seed)
{
	struct shadow *shadow = calloc(1, sizeof *shadow);

	if (shadow == NULL)
		return (NULL);
	pthread_mutex_init(&shadow->lock, NULL);
	shadow->scale = 1;
	shadow->seed = seed;
	if (model_init(&shadow->stock, &(struct model_setup){0}, settings))
		return (shadow);
	shadow_free(shadow);
	return (NULL);
}

void
shadow_free(struct shadow *shadow)
{
	if (shadow == NULL)
		return;
	stop_enforcing(shadow);
	model_release(&shadow->stock);
	pthread_mutex_destroy(&shadow->lock);
	free(shadow);
}

void
shadow_configure(
    struct shadow *shadow, const struct settings *settings, double now)
{
	pthread_mutex_lock(&shadow->lock);
	shadow->settings = *settings;
	PUBLISH(shadow->large_bytes,
	    (uint64_t)(LARGE_STORE_SHARE * settings->size_bytes));
	if (!settings->dry_run)
		stop_enforcing(shadow);
	else if (shadow->enforced.setup.drive == NULL)
		start_enforcing(shadow, now);
	resize(shadow, now);
	pthread_mutex_unlock(&shadow->lock);
}

static void
halve_sample(struct shadow *shadow, double now)
{
	uint64_t bits = PEEK(shadow->unwanted_bits) >> 1 | UINT64_C(1) << 63;
	struct drive *drive = shadow->enforced.setup.drive;
	struct balance balance;

	PUBLISH(shadow->unwanted_bits, bits);
	shadow->scale *= 2;
	cache_thin_out(&shadow->stock.cache, bits);
	cache_halve_bodies(&shadow->stock.cache,
	    (uint64_t)((double)PEEK(shadow->large_bytes) / shadow->scale));
	if (drive != NULL) {
		cache_thin_out(&shadow->enforced.cache, bits);
		balance = drive_balance(drive, now);
		drive_restore(drive,
		    ((double)balance.written_bytes - balance.earned_bytes) / 2,
		    0, now);
	}
	resize(shadow, now);
}

/*
 * The sampling bits that a body of this length is exempt from. Each bit before
 * them doubles the objects that it stands for, which must stay in large_bytes.
 */
static uint64_t
exempt_bits(const struct shadow *shadow, uint64_t body_bytes)
{
	uint64_t most_objects = PEEK(shadow->large_bytes) / (body_bytes | 1);
	int doublings = 63 - __builtin_clzll(most_objects | 1);

	return (SAMPLING_BITS & UINT64_MAX >> doublings);
}

/* The request stands for so many, and each of its bytes for `scale`. */
static enum model_outcome
serve(struct model *model, const struct model_request *request, double requests,
    double scale, struct shadow_sums *sums)
{
	struct model_totals before = model->totals;
	enum model_outcome outcome = model_serve(model, request);

	if (outcome != MODEL_HIT) {
		sums->misses += requests;
		sums->missed_bytes +=
		    scale * (model->totals.origin_bytes - before.origin_bytes);
	}
	sums->rejections += outcome == MODEL_REJECT ? requests : 0;
	sums->written_bytes +=
	    scale * (model->totals.written_bytes - before.written_bytes);
	return (outcome);
}

/* Returns until when stock has it fresh, if it was a hit. Otherwise now. */
static double
serve_stock(
    struct shadow *shadow, struct model_request request, uint64_t exempt)
{
	int halvings =
	    __builtin_popcountll(exempt & PEEK(shadow->unwanted_bits));
	const struct entry *entry;

	request.key &= ~exempt;
	request.body_bytes >>= halvings;
	if (serve(&shadow->stock, &request, ldexp(shadow->scale, -halvings),
		shadow->scale, &shadow->report.stock) != MODEL_HIT)
		return (request.now);
	entry = cache_find(&shadow->stock.cache, request.key);
	return (entry != NULL ? entry->fresh_until : request.now);
}

/* Returns what shadow_serve() does. A policy counts every hit. */
static double
serve_both(
    struct shadow *shadow, const struct model_request *request, uint64_t exempt)
{
	double fresh_until = serve_stock(shadow, *request, exempt);

	if (shadow->enforced.setup.drive == NULL ||
	    (request->key & PEEK(shadow->unwanted_bits)) != 0)
		return (fresh_until);
	(void)serve(&shadow->enforced, request, shadow->scale, shadow->scale,
	    &shadow->report.enforced);
	return (request->now);
}

double
shadow_serve(
    struct shadow *shadow, const struct model_request *given, bool is_hit)
{
	uint64_t exempt = exempt_bits(shadow, given->body_bytes);
	struct model_request request;
	double quiet_until = INFINITY;

	if ((given->key & ~exempt & PEEK(shadow->unwanted_bits)) != 0)
		return (quiet_until);
	if ((is_hit ? pthread_mutex_trylock(&shadow->lock) :
		      pthread_mutex_lock(&shadow->lock)) != 0)
		return (given->now);
	request = *given;
	request.now = fmax(request.now, shadow->stock.cache.now);
	if ((request.key & ~exempt & PEEK(shadow->unwanted_bits)) == 0)
		quiet_until = serve_both(shadow, &request, exempt);
	if (shadow->stock.cache.count > SHADOW_OBJECTS ||
	    shadow->enforced.cache.count > SHADOW_OBJECTS)
		halve_sample(shadow, request.now);
	pthread_mutex_unlock(&shadow->lock);
	return (quiet_until);
}

struct shadow_report
shadow_report(struct shadow *shadow)
{
	struct shadow_report report;

	pthread_mutex_lock(&shadow->lock);
	report = shadow->report;
	pthread_mutex_unlock(&shadow->lock);
	return (report);
}
