/* What a drive, its budget and its policies tell each other. */

#ifndef ADMIT_CORE_TERMS_H
#define ADMIT_CORE_TERMS_H

#include <stdbool.h>
#include <stdint.h>

#include "core/eviction/eviction.h"

/* Classes of content are numbered below this. 0 is none. */
#define CLASS_SLOTS 64

/* The threshold is put in words for an object of this size. */
#define EXAMPLE_BODY_BYTES (100 << 10)

enum place {
	PLACE_AUTO,
	PLACE_FLASH,
	PLACE_RAM,
	PLACE_NOWHERE,
};

/* Why an object went to flash, or why not. */
enum reason {
	REASON_ADMITTED,
	REASON_THRESHOLD, /* the policy does not think it worth the write */
	REASON_BUDGET, /* no credit for it */
	REASON_MAX_RATE,
	REASON_TOO_LARGE, /* for the store, beside the writes in flight */
	REASON_LEDGER, /* past drive_set_ceiling() */
	REASON_PLACED, /* the caller asked for RAM or for nowhere */
	REASON_DUPLICATE, /* another fetch is storing the same object */
	REASON_DEVICE, /* the drive fails or hangs */
	REASON_KINDS,
};

/* One request for an object. */
struct candidate {
	uint64_t key; /* a well-mixed hash */
	uint64_t body_bytes;
	uint64_t footprint_bytes; /* what storing it on flash would write */
	double ttl_seconds; /* from each fetch; may be INFINITY */
	double grace_seconds;
	double keep_seconds; /* after those, a 304 can spare the origin */
	unsigned class_index;
	double weight;
	enum place place; /* the caller's wish */
	bool uncounted; /* a later range or a prefetch: no sign of popularity */
	bool duplicate; /* count it, but do not store it */
	bool in_buffer; /* for drive_decide(): it is a hit there, and no miss */
	bool changed; /* it was on flash, and now has other bytes */
};

struct decision {
	enum place place; /* never PLACE_AUTO */
	enum reason reason;
	uint64_t reserved_bytes; /* the caller owes one drive_settle() */
	double score; /* in the policy's own unit, for the log */
	double threshold;
	struct rating rating; /* for whichever store has the body */
};

/* A body that a store has, or has given up for want of space. */
struct stored_body {
	uint64_t key;
	uint64_t body_bytes;
	enum place place; /* PLACE_FLASH or PLACE_RAM */
	double idle_seconds; /* since it was last used */
	struct rating rating;
	unsigned class_index;
	bool was_hit; /* or refreshed, since it was written or carried over */
	bool rests; /* no object has it */
	bool needs_fetch; /* and no 304 can spare the origin its bytes */

	/* The share of its log that is blank, dead or resting. */
	float spare_share;
};

/* The account at one moment. */
struct balance {
	double rate_bytes_per_second;
	double earned_bytes;
	double burst_bytes;
	double held_bytes; /* credit that plain claims must leave alone */
	uint64_t written_bytes;
	uint64_t reserved_bytes;
};

#endif
