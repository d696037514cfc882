/*
 * The module's state for one backend fetch. A fetch runs in one thread from
 * start to end, and only that thread uses this. steps.c has the steps.
 */

#ifndef ADMIT_VMOD_ADMISSION_FETCH_H
#define ADMIT_VMOD_ADMISSION_FETCH_H

#include "vmod/admission/lengths.h"
#include "vmod/stevedore/object.h"

enum step {
	STEP_UNDECIDED,
	STEP_CONFIRM,
	STEP_SORT,
	STEP_FIND_OLD_BODY,
	STEP_BEGIN_BODY,
	STEP_JUDGE,
	STEP_DECIDED,
	STEP_MAKE_OBJECT,
	STEP_REVIEW,
	STEP_GRANT,
	STEP_FILLING,
	STEP_FINISH,
	STEP_END,
	STEP_LEAVE,
};

/* The arguments of admit.admit(). */
struct arguments {
	double weight;
	enum place place;
	unsigned class_index;
};

enum outcome {
	OUTCOME_NOT_OFFERED, /* Varnish would not have kept it anyway */
	OUTCOME_REFRESH, /* flash has these bytes, as far as can be told yet */
	OUTCOME_JUDGED, /* the decision says where it goes */
	OUTCOME_SLICED, /* each slice is judged by itself */
};

enum progress {
	PROGRESS_ARRIVING,
	PROGRESS_STUCK, /* its next piece has no room */
	PROGRESS_WHOLE,
};

/* What has been decided for a response. A retry starts afresh. */
struct attempt {
	struct flash *flash;
	enum outcome outcome;
	enum slicing slicing;
	struct length length;

	/* The question for STEP_JUDGE, and its answer. */
	struct candidate candidate;
	enum place found;
	struct decision decision;
	const char *reason; /* as admit.reason() gives it */
	bool is_tallied, was_admitted; /* as fetch_tally() counted it */

	/* Reserved write budget. STEP_GRANT hands it to the store. */
	struct credit credit;
	uint64_t granted_bytes;

	/* Either a new body, or after a 304 the object that has the old one. */
	struct body *body;
	struct body_name name;
	struct precedent precedent;
	struct object *revalidated;
};

struct fetch {
	unsigned magic;
#define FETCH_MAGIC 0x2f8c41a6
	enum step step;
	struct busyobj *bo;
	uint64_t key;
	unsigned retries;
	bool ends_with_task; /* VCL made a call; else it ends with its object */
	bool counted; /* the ghost has seen this request, or must not */
	bool viewer_checked; /* by admit.miss() */
	bool is_forced; /* by hash_always_miss */
	bool made_uncacheable; /* which a retry does not undo */
	uint64_t transit_bytes; /* Varnish's own transit_buffer, or 0 */

	bool deferred; /* admit.defer() stands in for admit.admit() */
	struct arguments arguments;
	VCL_STEVEDORE storage; /* what the module chose, or NULL */
	struct origin_words origin_words;
	struct attempt attempt;
	struct edition edition; /* if the body is sliced or resumable */

	/* What Varnish asks for once VCL is done. */
	VCL_STEVEDORE asked_storage;
	unsigned attribute_bytes;

	/* While the body arrives. */
	struct object *object, *replaced;
	enum progress progress;
	bool hides_validators;
};

/* This thread's fetch, or NULL if the module has had nothing to do with it. */
struct fetch *fetch_of_thread(void);

/* This thread's fetch, begun if need be, and reset after a retry. */
struct fetch *fetch_get(struct busyobj *);

/* fetch_get() for a call from VCL. NULL when the workspace is full. */
struct fetch *fetch_for_call(VRT_CTX);

/* Counts and logs the decision, once. */
void fetch_tally(struct fetch *);

/* Forgets the decision, refunds its unused credit and aborts its body. */
void fetch_undo(struct fetch *);

/* The module is done with this response. */
void fetch_release(struct fetch *);

#endif
