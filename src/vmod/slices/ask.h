/*
 * An ask is a backend fetch for the bytes of an edition that a client lacks. It
 * has that client's headers, and goes where its miss would go. The user's
 * vcl_backend_response does not run for the expected answer or a wrong range
 * other than a 200, and sees any other answer as an ordinary miss.
 */

#ifndef ADMIT_VMOD_SLICES_ASK_H
#define ADMIT_VMOD_SLICES_ASK_H

#include "vmod/slices/stream.h"
#include "vmod/varnish/part_fetch.h"
#include "vmod/varnish/takeover.h"

enum answer {
	ANSWER_NONE, /* the origin is unreachable, or VCL gave up */
	ANSWER_BUSY, /* the backend's max_connections are all in use */
	ANSWER_ERROR, /* a status that may soon be another, such as 503 */
	ANSWER_REFUSAL, /* any other status, such as 403 */
	ANSWER_WRONG_RANGE,
	ANSWER_OTHER_VERSION,
	ANSWER_PART, /* the stream is flowing */
};

/*
 * On the stack of the client's thread, which waits until the fetch has made its
 * object. Until then only the fetch's thread uses it.
 */
struct ask {
	unsigned magic;
#define ASK_MAGIC 0x19a4be77
	struct stream *stream;
	struct object *owner;
	struct span wanted;
	bool with_range;
	bool may_replace; /* no header is sent yet, so another object will do */

	enum answer answer;
	unsigned status;
	struct span part;
	bool is_heard; /* `answer` is from the fetch's present retry */
};

/* Whether the client gets the fetched object in place of its hit. */
bool ask_gives_response(const struct ask *);

/* For the log. */
extern const char *const answer_names[ANSWER_PART + 1];

/* The hooks of vcl_backend_fetch and vcl_backend_response. */
void ask_add_range(struct busyobj *);
void ask_hear(VRT_CTX);

/* Whether the fetch is an ask whose answer must not be cached. */
bool ask_forbids_caching(const struct busyobj *);

/* The stevedore's create(). False if the fetch is no ask, or is now a miss. */
bool ask_create(
    struct busyobj *, VCL_STEVEDORE, unsigned attribute_bytes, enum creation *);

#endif
