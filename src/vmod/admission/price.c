#include "config.h"

#include <math.h>

#include "vmod/admission/price.h"

#include "core/hash.h"
#include "core/relaxed.h"

static double
show(const struct object *object, uint64_t range_bytes, bool is_hit,
    bool purged, double now)
{
	struct model_request request = {
	    .key = hash_mix(object->key + object->variant),
	    .body_bytes = object_length(object),
	    .range_bytes = range_bytes,
	    .now = now,
	    .ttl_seconds = object->ttl_seconds,
	    .grace_seconds = object->oc->grace,
	    .keep_seconds = object->oc->keep,
	    .version = object->version,
	    .class_index = object->class_index,
	    .has_validator = attributes_allow_revalidation(&object->attributes),
	    .purged = purged,
	};

	return (shadow_serve(object->flash->shadow, &request, is_hit));
}

/* Stock Varnish moves an object in its LRU once in an lru_interval. */
void
price_note_hit(struct object *object)
{
	struct VSC_admit *counters = object->flash->counters;
	double now = account_now();

	COUNT(counters->requested_bytes, object_length(object));
	/* Who joins a fetch has a hit with or without the module. */
	if (object->filling || now < PEEK(object->unpriced_until))
		return;
	PUBLISH(object->unpriced_until,
	    fmin(show(object, 0, true, false, now),
		now + lru_interval_seconds()));
}

void
price_note_miss(const struct object *object, bool was_on_flash)
{
	struct VSC_admit *counters = object->flash->counters;

	if (object->slices == NULL) {
		(void)show(object, 0, false, was_on_flash, account_now());
		COUNT(counters->requested_bytes, object_length(object));
		COUNT(counters->missed_bytes, object_length(object));
	}
	COUNT(counters->cache_misses, 1);
	COUNT_CLASS(object->class_index, misses, 1);
}

void
price_note_download(
    const struct object *sliced, uint64_t sent_bytes, uint64_t fetched_bytes)
{
	(void)show(
	    sliced, sent_bytes, fetched_bytes == 0, false, account_now());
	COUNT(sliced->flash->counters->requested_bytes, sent_bytes);
	COUNT(sliced->flash->counters->missed_bytes, fetched_bytes);
}
