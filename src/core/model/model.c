#include "config.h"

#include <sys/param.h>

#include "core/model/model.h"

/* What became of a request for one body: an object's, or a slice's. */
struct service {
	enum model_outcome outcome;
	enum place found; /* for a hit; PLACE_NOWHERE is the buffer */
};

bool
model_init(struct model *model, const struct model_setup *setup,
    const struct settings *settings)
{
	*model = (struct model){.setup = *setup};
	if (setup->drive != NULL) {
		model->slice_bytes = (uint64_t)settings->slice_bytes;
		model->slice_above_bytes =
		    (uint64_t)settings->slice_above_bytes;
	}
	return (cache_init(&model->cache, setup->has_store, setup->drive,
	    setup->ssd, settings));
}

void
model_release(struct model *model)
{
	cache_release(&model->cache);
}

static void
write_body(struct model *model, uint64_t body_bytes)
{
	model->totals.written_bytes +=
	    (double)cache_footprint(&model->cache, body_bytes);
}

static enum place
place_of(const struct entry *entry)
{
	if (entry->shelf == SHELF_FLASH)
		return (PLACE_FLASH);
	return (entry->in_tier ? PLACE_RAM : PLACE_NOWHERE);
}

/* How the request stands to what the cache has. */
struct standing {
	enum place found;
	uint64_t body_bytes;
	bool is_hit;
	bool counted; /* already, as a hit in grace */
	bool changed;
};

/* A modelled fetch ends at once, and writes just its footprint. */
static struct decision
ask_drive(struct model *model, const struct model_request *request,
    struct standing standing)
{
	struct drive *drive = model->setup.drive;
	struct candidate candidate = {
	    .key = drive_key_of(request->key),
	    .body_bytes = standing.body_bytes,
	    .footprint_bytes = footprint_of(MAX(standing.body_bytes, 1)),
	    .ttl_seconds = request->ttl_seconds,
	    .grace_seconds = request->grace_seconds,
	    .keep_seconds = request->has_validator ? request->keep_seconds : 0,
	    .class_index = request->class_index,
	    .weight = 1,
	    .uncounted = standing.counted,
	    .in_buffer = standing.is_hit && standing.found == PLACE_NOWHERE,
	    .changed = standing.changed,
	};
	struct decision decision;

	if (standing.found != PLACE_FLASH &&
	    !cache_can_hold(&model->cache, SHELF_FLASH, candidate.body_bytes))
		candidate.place = PLACE_RAM;
	decision = standing.found == PLACE_NOWHERE ?
	    drive_decide(drive, &candidate, request->now) :
	    drive_hit(drive, &candidate, standing.found, request->now);
	if (decision.reason == REASON_ADMITTED)
		drive_settle(drive, decision.reserved_bytes,
		    footprint_of(candidate.body_bytes), request->now);
	return (decision);
}

static struct decision
decide(struct model *model, const struct model_request *request,
    struct standing standing)
{
	const struct model_setup *setup = &model->setup;
	struct decision decision = {.place = standing.found};

	if (setup->drive != NULL)
		return (ask_drive(model, request, standing));
	if (standing.found != PLACE_FLASH &&
	    standing.is_hit == setup->rule_waits_for_hit &&
	    cache_can_hold(&model->cache, SHELF_FLASH, standing.body_bytes) &&
	    (setup->rule == NULL ||
		setup->rule_admits(setup->rule, request->key,
		    cache_footprint(&model->cache, standing.body_bytes),
		    request->now)))
		decision.place = PLACE_FLASH;
	else if (standing.found == PLACE_NOWHERE &&
	    cache_can_hold(&model->cache, SHELF_RAM, standing.body_bytes))
		decision.place = PLACE_RAM;
	return (decision);
}

static void
follow_decision(
    struct model *model, struct entry *entry, const struct decision *decision)
{
	cache_touch(&model->cache, entry);
	entry->rating = decision->rating;
	entry->in_tier = decision->place == PLACE_RAM;
	if (decision->place != PLACE_FLASH || entry->shelf == SHELF_FLASH)
		return;
	model->totals.moved++;
	write_body(model, entry->body_bytes);
	cache_move(&model->cache, entry, SHELF_FLASH);
}

static void
note_fetch(struct model *model, struct entry *entry,
    const struct model_request *request)
{
	entry->version = request->version;
	entry->class_index = request->class_index;
	entry->fresh_until = request->now + request->ttl_seconds;
	cache_renew(&model->cache, entry,
	    entry->fresh_until + request->grace_seconds +
		request->keep_seconds);
}

static enum model_outcome
store_anew(struct model *model, const struct model_request *request,
    struct standing standing)
{
	struct decision decision = decide(model, request, standing);
	enum shelf shelf =
	    decision.place == PLACE_FLASH ? SHELF_FLASH : SHELF_RAM;
	struct entry *entry;

	if (cache_can_hold(&model->cache, shelf, request->body_bytes) &&
	    (entry = cache_insert(&model->cache, shelf, request->key,
		 request->body_bytes, decision.rating)) != NULL) {
		entry->in_tier = decision.place == PLACE_RAM;
		note_fetch(model, entry, request);
	}
	if (shelf != SHELF_FLASH)
		return (MODEL_REJECT);
	write_body(model, request->body_bytes);
	return (MODEL_ADMIT);
}

/* `old` is what the cache has of it, or NULL. */
static enum model_outcome
fetch(struct model *model, const struct model_request *request,
    struct entry *old, bool counted)
{
	struct standing standing = {
	    PLACE_NOWHERE, request->body_bytes, .counted = counted};
	bool is_stale = old != NULL && !old->resting &&
	    (!request->purged || request->kept_stale);
	bool is_same = old != NULL && old->version == request->version &&
	    old->body_bytes == request->body_bytes;
	bool on_store =
	    old != NULL && old->shelf == SHELF_FLASH && model->setup.has_store;
	struct decision decision;

	if (!(is_stale && is_same && request->has_validator))
		model->totals.origin_bytes += (double)request->body_bytes;
	if (on_store && model->setup.drive != NULL)
		drive_refetched(
		    model->setup.drive, drive_key_of(request->key), !is_same);
	if (on_store && is_same) {
		standing.found = PLACE_FLASH;
		decision = decide(model, request, standing);
		follow_decision(model, old, &decision);
		note_fetch(model, old, request);
		return (MODEL_REFRESH);
	}
	if (old != NULL)
		cache_discard(&model->cache, old);
	standing.changed = on_store;
	return (store_anew(model, request, standing));
}

static struct service
serve_body(struct model *model, const struct model_request *request)
{
	struct entry *entry = cache_find(&model->cache, request->key);
	struct service service = {.outcome = MODEL_HIT};
	struct decision decision;

	if (entry == NULL || entry->resting || request->purged ||
	    request->now >= entry->fresh_until + request->grace_seconds)
		return ((struct service){
		    .outcome = fetch(model, request, entry, false)});
	service.found = place_of(entry);
	decision = decide(model, request,
	    (struct standing){
		service.found, entry->body_bytes, .is_hit = true});
	follow_decision(model, entry, &decision);
	if (request->now >= entry->fresh_until)
		(void)fetch(model, request, entry, true);
	return (service);
}

static void
count_bytes(struct model *model, struct service service, uint64_t asked_bytes)
{
	if (service.outcome == MODEL_HIT && service.found == PLACE_FLASH)
		model->totals.flash_hit_bytes += (double)asked_bytes;
	else if (service.outcome == MODEL_HIT)
		model->totals.ram_hit_bytes += (double)asked_bytes;
}

/* Each slice is taken for an object. The request fares as its worst does. */
static struct service
serve_slices(struct model *model, const struct model_request *request)
{
	uint64_t from = request->range_offset;
	uint64_t to = MIN(from + request->range_bytes, request->body_bytes);
	struct model_request slice = *request;
	struct service worst = {MODEL_HIT, PLACE_FLASH};

	for (uint64_t start = from - from % model->slice_bytes; start < to;
	     start += model->slice_bytes) {
		struct service service;

		slice.key = key_of_slice(request->key, start);
		slice.body_bytes =
		    MIN(model->slice_bytes, request->body_bytes - start);
		service = serve_body(model, &slice);
		count_bytes(model, service,
		    MIN(to, start + slice.body_bytes) - MAX(from, start));
		worst.outcome = MAX(worst.outcome, service.outcome);
		worst.found = MAX(worst.found, service.found);
	}
	return (worst);
}

static void
count_extras(struct model_totals *totals, struct log_extras *extras)
{
	totals->written_bytes += extras->padding_bytes + extras->carried_bytes;
	totals->carried_bytes += extras->carried_bytes;
	*extras = (struct log_extras){0};
}

enum model_outcome
model_serve(struct model *model, const struct model_request *request)
{
	struct model_totals *totals = &model->totals;
	uint64_t asked_bytes = request->range_bytes > 0 ? request->range_bytes :
							  request->body_bytes;
	struct service service = {.outcome = MODEL_PASS};

	cache_advance(&model->cache, request->now);
	if (request->passed) {
		totals->origin_bytes += (double)asked_bytes;
	} else if (request->range_bytes > 0 && model->slice_bytes > 0 &&
	    request->body_bytes > model->slice_above_bytes) {
		service = serve_slices(model, request);
	} else {
		service = serve_body(model, request);
		count_bytes(model, service, asked_bytes);
	}
	count_extras(totals, &model->cache.log.extras);
	totals->requests++;
	totals->asked_bytes += (double)asked_bytes;
	totals->admitted += service.outcome == MODEL_ADMIT;
	totals->refreshed += service.outcome == MODEL_REFRESH;
	totals->passed += service.outcome == MODEL_PASS;
	if (service.outcome == MODEL_HIT) {
		totals->flash_hits += service.found == PLACE_FLASH;
		totals->ram_hits += service.found != PLACE_FLASH;
		totals->buffer_hits += service.found == PLACE_NOWHERE;
	}
	return (service.outcome);
}
