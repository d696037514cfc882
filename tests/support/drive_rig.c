#include "config.h"

#include <check.h>
#include <math.h>

#include "core/hash.h"
#include "support/drive_rig.h"

#define REGULAR_OBJECTS 100000

struct object {
	struct lru_entry entry;
	uint64_t body_bytes;
	double used_at, expires_at;
	struct eviction_entry in_line;
	struct rating rating;
	enum place place;
	bool was_hit;
};

struct settings
rig_settings(enum policy_kind policy)
{
	struct settings settings = settings_blank();

	settings.policy = policy;
	settings.size_bytes = 1024 * MB;
	settings.rate_bytes_per_second = MB;
	settings.interval_seconds = 1;
	settings.burst_seconds = 3;
	settings.ghost_memory_bytes = MB;
	return (settings);
}

void
rig_start(struct rig *rig, struct settings settings, uint64_t seed)
{
	char error[256];

	ck_assert_msg(
	    settings_complete(&settings, error, sizeof error), "%s", error);
	*rig = (struct rig){
	    .settings = settings,
	    .drive = drive_new(&settings, 0, seed),
	    .random_state = hash_mix(seed),
	};
	eviction_init(&rig->flash.queue);
	eviction_init(&rig->ram.queue);
	ck_assert_ptr_nonnull(rig->drive);
}

void
rig_stop(struct rig *rig)
{
	lru_clear(&rig->flash.lru);
	lru_clear(&rig->ram.lru);
	drive_free(rig->drive);
}

struct candidate
candidate_of(uint64_t id, uint64_t body_bytes)
{
	return ((struct candidate){
	    .key = hash_mix(id),
	    .body_bytes = body_bytes,
	    .footprint_bytes = footprint_of(body_bytes),
	    .ttl_seconds = INFINITY,
	    .weight = 1,
	});
}

static void
settle(struct rig *rig)
{
	uint64_t bytes = rig->last.reserved_bytes;

	if (bytes > 0)
		drive_settle(rig->drive, bytes, bytes, rig->now);
	rig->written_bytes += (double)bytes;
}

bool
rig_offer(struct rig *rig, struct candidate candidate)
{
	rig->last = drive_decide(rig->drive, &candidate, rig->now);
	settle(rig);
	return (rig->last.place == PLACE_FLASH);
}

static struct store *
store_at(struct rig *rig, enum place place)
{
	return (place == PLACE_FLASH ? &rig->flash : &rig->ram);
}

static double
space_bytes(enum place place, uint64_t body_bytes)
{
	return (
	    (double)(place == PLACE_FLASH ? footprint_of(body_bytes) :
					    body_bytes + RAM_OVERHEAD_BYTES));
}

static struct object *
object_of(const struct eviction_entry *entry)
{
	return ((void *)((char *)entry - offsetof(struct object, in_line)));
}

static struct stored_body
describe(const struct rig *rig, const struct object *object)
{
	return ((struct stored_body){object->entry.key, object->body_bytes,
	    object->place, rig->now - object->used_at, object->rating,
	    .was_hit = object->was_hit});
}

static float
worth_of(void *arg, const struct eviction_entry *entry)
{
	struct rig *rig = arg;
	struct stored_body body = describe(rig, object_of(entry));

	return (drive_worth(rig->drive, &body));
}

static void
remove_object(
    struct rig *rig, enum place place, struct object *object, bool evicted)
{
	struct stored_body body = describe(rig, object);

	if (evicted)
		drive_evicted(rig->drive, &body, rig->now);
	eviction_remove(&store_at(rig, place)->queue, &object->in_line);
	store_at(rig, place)->used_bytes -=
	    space_bytes(place, object->body_bytes);
	lru_remove(&store_at(rig, place)->lru, &object->entry);
	free(object);
}

/* Flash is a log, but one whose gaps are free at once. */
static struct object *
next_to_leave(struct rig *rig, enum place place)
{
	struct eviction_queue *queue = &store_at(rig, place)->queue;

	if (place == PLACE_RAM)
		return (object_of(eviction_cheapest(queue, worth_of, rig)));
	for (size_t left = queue->count;; left--) {
		struct object *oldest = object_of(eviction_victim(queue));
		struct stored_body body = describe(rig, oldest);
		uint64_t bytes = footprint_of(oldest->body_bytes);

		if (left == 0 || !drive_carries(rig->drive, &body, rig->now))
			return (oldest);
		ck_assert_int_eq(
		    drive_claim_carry(rig->drive, 0, bytes, rig->now),
		    REASON_ADMITTED);
		drive_settle(rig->drive, bytes, bytes, rig->now);
		rig->written_bytes += (double)bytes;
		oldest->was_hit = false;
		eviction_touch(queue, &oldest->in_line);
	}
}

static void
store_object(
    struct rig *rig, enum place place, const struct candidate *candidate)
{
	struct store *store = store_at(rig, place);
	struct object *object = malloc(sizeof *object);
	double size_bytes = place == PLACE_FLASH ? rig->settings.size_bytes :
						   rig->settings.ram_bytes;

	if (object == NULL)
		abort();
	*object = (struct object){{.key = candidate->key},
	    candidate->body_bytes, rig->now, rig->now + candidate->ttl_seconds,
	    .rating = rig->last.rating, .place = place};
	store->used_bytes += space_bytes(place, candidate->body_bytes);
	while (store->used_bytes > size_bytes && store->lru.oldest != NULL)
		remove_object(rig, place, next_to_leave(rig, place), true);
	lru_insert(&store->lru, &object->entry);
	eviction_add(&store->queue, &object->in_line);
}

static bool
hit_in(struct rig *rig, enum place place, const struct candidate *candidate)
{
	struct exact_lru *lru = &store_at(rig, place)->lru;
	struct object *object = (struct object *)lru_find(lru, candidate->key);

	if (object == NULL)
		return (false);
	if (rig->now >= object->expires_at) {
		remove_object(rig, place, object, false);
		return (false);
	}
	object->used_at = rig->now;
	object->was_hit = true;
	rig->last = drive_hit(rig->drive, candidate, place, rig->now);
	object->rating = rig->last.rating;
	settle(rig);
	if (rig->last.place != place) {
		remove_object(rig, place, object, false);
		store_object(rig, rig->last.place, candidate);
	}
	return (true);
}

enum place
rig_request(struct rig *rig, struct candidate candidate)
{
	if (hit_in(rig, PLACE_FLASH, &candidate))
		return (PLACE_FLASH);
	if (hit_in(rig, PLACE_RAM, &candidate))
		return (PLACE_RAM);
	rig_offer(rig, candidate);
	if (rig->last.place != PLACE_NOWHERE)
		store_object(rig, rig->last.place, &candidate);
	return (PLACE_NOWHERE);
}

double
rig_line_bytes(const struct rig *rig)
{
	return (rig->settings.rate_bytes_per_second *
	    (rig->now + rig->settings.burst_seconds));
}

double
rig_random(struct rig *rig)
{
	return ((double)(hash_mix(++rig->random_state) >> 11) * 0x1p-53);
}

struct candidate
rig_regular(struct rig *rig)
{
	uint64_t id = (uint64_t)pow(REGULAR_OBJECTS, rig_random(rig));

	if (rig_random(rig) < 0.25)
		id = rig->random_state | (uint64_t)1 << 63;
	return (candidate_of(id, (uint64_t)4096 << hash_mix(~id) % 7));
}

struct ratios
rig_run(struct rig *rig, double seconds)
{
	int requests = (int)(seconds * REGULAR_PER_SECOND);
	struct ratios sums = {0};
	double bytes = 0;

	for (int i = 0; i < requests; i++) {
		struct candidate candidate = rig_regular(rig);

		rig->now += 1.0 / REGULAR_PER_SECOND;
		bytes += (double)candidate.body_bytes;
		if (rig_request(rig, candidate) != PLACE_NOWHERE) {
			sums.hits++;
			sums.bytes += (double)candidate.body_bytes;
		}
	}
	return ((struct ratios){sums.hits / requests, sums.bytes / bytes});
}
