/*
 * Asks the origin for what a client lacks of an edition. The request is that
 * client's own, and goes where its miss would go. VCL sees a right answer not
 * at all, and any other as an ordinary miss's.
 */

#ifndef ADMIT_VMOD_SLICES_ASK_H
#define ADMIT_VMOD_SLICES_ASK_H

#include "vmod/slices/stream.h"
#include "vmod/varnish/part_fetch.h"
#include "vmod/varnish/takeover.h"

enum answer {
	ANSWER_NONE, /* the origin cannot be reached, or VCL has not let it be
		      */
	ANSWER_BUSY, /* the backend's max_connections are all in use */
	ANSWER_ERROR, /* a status that may soon be another, such as 503 */
	ANSWER_REFUSAL, /* any other status, such as 403 */
	ANSWER_WRONG_RANGE,
	ANSWER_OTHER_VERSION,
	ANSWER_PART, /* the stream is flowing */
};

/* On the client's stack, which waits until the fetch has made its object. */
struct ask {
	unsigned magic;
#define ASK_MAGIC 0x19a4be77
	struct stream *stream;
	struct object *owner;
	struct span wanted;
	bool with_range;
	bool may_replace; /* the hit: its client has had no header yet */

	enum answer answer;
	unsigned status;
	struct span part;
	bool is_heard; /* the fetch's present try has been looked at */
};

/* Whether what has been fetched is for the client to get, in place of its hit.
 */
bool ask_gives_response(const struct ask *);

/* For the log. */
extern const char *const answer_names[ANSWER_PART + 1];

/* The hooks of vcl_backend_fetch and vcl_backend_response. */
void ask_add_range(struct busyobj *);
void ask_hear(VRT_CTX);

/* Whether the fetch is an ask, whose answer is not going to be cached. */
bool ask_forbids_caching(const struct busyobj *);

/* See struct stevedore_functions. False if the fetch has become a miss. */
bool ask_create(
    struct busyobj *, VCL_STEVEDORE, unsigned attribute_bytes, enum creation *);

#endif
