#include "config.h"

#include <math.h>

#include "vmod/admission/price.h"

#include "core/hash.h"
#include "core/relaxed.h"

static struct model_request
request_for(const struct object *object)
{
	return ((struct model_request){
	    .key = hash_mix(object->key + object->variant),
	    .body_bytes = object_length(object),
	    .now = account_now(),
	    .ttl_seconds = object->ttl_seconds,
	    .grace_seconds = object->oc->grace,
	    .keep_seconds = object->oc->keep,
	    .version = object->version,
	    .class_index = object->class_index,
	    .has_validator = attributes_allow_revalidation(&object->attributes),
	});
}

/* Stock Varnish moves an object in its LRU once in an lru_interval. */
void
price_note_hit(struct object *object)
{
	struct model_request request;

	if (object->slices == NULL)
		COUNT(object->flash->counters->requested_bytes,
		    object_length(object));
	/* A request that joins a fetch is a hit with or without the module. */
	if (object->filling || account_now() < PEEK(object->unpriced_until))
		return;
	request = request_for(object);
	PUBLISH(object->unpriced_until,
	    fmin(shadow_serve(object->flash->shadow, &request, true),
		request.now + lru_interval_seconds()));
}

void
price_note_miss(const struct object *object, bool is_stocks_too, bool was_304)
{
	struct VSC_admit *counters = object->flash->counters;
	struct model_request request = request_for(object);

	request.purged = is_stocks_too || was_304;
	request.kept_stale = was_304;
	(void)shadow_serve(object->flash->shadow, &request, false);
	if (object->slices == NULL) {
		COUNT(counters->requested_bytes, request.body_bytes);
		COUNT(counters->missed_bytes, was_304 ? 0 : request.body_bytes);
	}
	COUNT(counters->cache_misses, 1);
	COUNT_CLASS(object->class_index, misses, 1);
}

void
price_note_sent(const struct slices *slices, uint64_t bytes)
{
	if (slices->are_cached)
		COUNT(slices->flash->counters->requested_bytes, bytes);
}

void
price_note_fetched(
    const struct slices *slices, uint64_t bytes, bool is_repeated)
{
	if (slices->are_cached || is_repeated)
		COUNT(slices->flash->counters->missed_bytes, bytes);
}
