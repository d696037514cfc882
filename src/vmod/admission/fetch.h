/*
 * The module's state for one backend fetch. A fetch runs in one thread from
 * start to end, and only that thread uses this.
 */

#ifndef ADMIT_VMOD_ADMISSION_FETCH_H
#define ADMIT_VMOD_ADMISSION_FETCH_H

#include "vmod/admission/lengths.h"
#include "vmod/slices/edition.h"
#include "vmod/stevedore/object.h"

/* Those of admit.admit(). */
struct arguments {
	struct flash *flash; /* NULL: any */
	double weight;
	enum place place;
	unsigned class_index;
};

#define DEFAULT_ARGUMENTS ((struct arguments){.weight = 1, .place = PLACE_AUTO})

enum outcome {
	OUTCOME_UNDECIDED,
	OUTCOME_NOT_OFFERED, /* Varnish would not have kept it anyway */
	OUTCOME_REFRESH, /* flash has these bytes, as far as can be told yet */
	OUTCOME_JUDGED, /* the decision says where it goes */
	OUTCOME_SLICED, /* each slice is judged by itself */
};

/* What has been decided for a response. A retry starts afresh. */
struct attempt {
	enum outcome outcome;
	struct flash *flash;
	struct length length;
	struct candidate candidate;
	struct decision decision;
	const char *reason; /* as admit.reason() gives it */
	bool tallied;
	enum slicing slicing;

	/* Reserved, and not yet granted to the store. */
	struct credit credit;
	bool has_granted;
	enum reason late_refusal; /* of the rest of an admitted body */

	/* Either a new body, or after a 304 the object that has the old one. */
	struct body *body;
	struct body_name name;
	struct precedent precedent;
	struct object *revalidated;
};

struct fetch {
	struct busyobj *bo;
	uint64_t key;
	unsigned retries;
	bool ends_with_task; /* or else with its object: VCL made no call */
	bool counted; /* the ghost has seen this request, or must not */
	bool viewer_checked; /* by admit.miss() */
	bool made_uncacheable; /* which a retry does not undo */
	uint64_t transit_bytes; /* Varnish's own transit_buffer, or 0 */

	bool deferred; /* admit.defer() stands in for admit.admit() */
	struct arguments arguments;
	VCL_STEVEDORE storage; /* as the module left it; NULL if it has not */
	struct origin_words origin_words;
	struct attempt attempt;
	struct edition edition; /* if the body is sliced or resumable */

	/* While the body arrives. */
	struct object *object, *replaced;
	bool is_synthetic;
	bool hides_validators;
};

/* This thread's fetch, or NULL if the module has had nothing to do with it. */
struct fetch *fetch_of_thread(void);

/* The same, begun if need be, and with no trace of earlier tries. */
struct fetch *fetch_get(struct busyobj *);

/* The same for a call from VCL. NULL when the workspace is full. */
struct fetch *fetch_for_call(VRT_CTX);

/* Counts and logs the decision, once. */
void fetch_tally(struct fetch *);

/* Forgets the decision, and gives back what it has not used. */
void fetch_undo(struct fetch *);

/* The module is done with this response. */
void fetch_release(struct fetch *);

#endif
