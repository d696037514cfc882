/* What the model is asked, what it holds and what it counts. */

#ifndef ADMIT_CORE_MODEL_STATE_H
#define ADMIT_CORE_MODEL_STATE_H

#include "core/model/cache.h"

struct model_request {
	uint64_t key;
	uint64_t body_bytes;
	uint64_t range_offset, range_bytes; /* no bytes: all of it */
	double now;

	/* Those that a fetch gets. The ttl may be INFINITY. */
	double ttl_seconds, grace_seconds, keep_seconds;
	uint32_t version; /* with the length, it tells the content */
	uint8_t class_index;
	bool has_validator;
	bool passed;
	bool purged; /* whatever is cached of it has ended */
	bool kept_stale; /* with `purged`: it can still be revalidated */
};

/* From the best to the worst. */
enum model_outcome {
	MODEL_HIT,
	MODEL_REFRESH, /* fetched again, and found on flash */
	MODEL_ADMIT,
	MODEL_REJECT,
	MODEL_PASS,
};

/* Bytes are doubles because a log's sizes can add up to anything. */
struct model_totals {
	uint64_t requests;
	uint64_t ram_hits;
	uint64_t buffer_hits; /* among those */
	uint64_t flash_hits;
	uint64_t admitted; /* misses written to flash */
	uint64_t refreshed;
	uint64_t passed;
	uint64_t moved; /* from the tier or the buffer to flash */
	double asked_bytes, ram_hit_bytes, flash_hit_bytes;
	double origin_bytes;
	double written_bytes;
	double carried_bytes; /* among those */
};

/* With neither a drive nor a rule, everything is admitted. */
struct model_setup {
	bool has_store; /* or else Varnish's file storage */
	struct drive *drive;
	struct ssd *ssd; /* gets the writes, or NULL. The size is then fixed */

	/* Another system's. Whether to write the object now. */
	bool (*rule_admits)(
	    void *rule, uint64_t key, uint64_t footprint_bytes, double now);
	void *rule;
	bool rule_waits_for_hit; /* in RAM */
};

struct model {
	struct model_setup setup;
	uint64_t slice_bytes, slice_above_bytes;
	struct cache cache;
	struct cache heads; /* of sliced objects, whose slices are in `cache` */
	struct model_totals totals;
};

#endif
