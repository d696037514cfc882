#include "config.h"

#include <sys/param.h>

#include "core/model/serve.h"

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

struct candidate
serve_describe(const struct model_request *request, uint64_t body_bytes)
{
	return ((struct candidate){
	    .key = drive_key_of(request->key),
	    .body_bytes = body_bytes,
	    .footprint_bytes = footprint_of(MAX(body_bytes, 1)),
	    .ttl_seconds = request->ttl_seconds,
	    .grace_seconds = request->grace_seconds,
	    .keep_seconds = request->has_validator ? request->keep_seconds : 0,
	    .class_index = request->class_index,
	    .weight = 1,
	});
}

/* A modelled fetch ends at once, and writes just its footprint. */
static struct decision
ask_drive(struct model *model, const struct model_request *request,
    struct standing standing)
{
	struct drive *drive = model->setup.drive;
	struct candidate candidate =
	    serve_describe(request, standing.body_bytes);
	struct decision decision;

	candidate.uncounted = standing.counted;
	candidate.in_buffer =
	    standing.is_hit && standing.found == PLACE_NOWHERE;
	candidate.changed = standing.changed;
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
store(struct model *model, const struct model_request *request,
    const struct decision *decision)
{
	enum shelf shelf =
	    decision->place == PLACE_FLASH ? SHELF_FLASH : SHELF_RAM;
	struct entry *entry;

	if (cache_can_hold(&model->cache, shelf, request->body_bytes) &&
	    (entry = cache_insert(&model->cache, shelf, request->key,
		 request->body_bytes, decision->rating)) != NULL) {
		entry->in_tier = decision->place == PLACE_RAM;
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
	decision = decide(model, request, standing);
	return (store(model, request, &decision));
}

struct service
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

void
serve_keep(struct model *model, const struct model_request *request,
    struct rating rating)
{
	struct entry *entry = cache_find(&model->cache, request->key);

	if (entry != NULL)
		cache_discard(&model->cache, entry);
	(void)store(model, request,
	    &(struct decision){.place = PLACE_FLASH, .rating = rating});
}

void
serve_count_bytes(
    struct model *model, struct service service, double asked_bytes)
{
	if (service.outcome == MODEL_HIT && service.found == PLACE_FLASH)
		model->totals.flash_hit_bytes += asked_bytes;
	else if (service.outcome == MODEL_HIT)
		model->totals.ram_hit_bytes += asked_bytes;
}
