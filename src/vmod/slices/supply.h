/* When a client asks the origin for bytes, and how often it tries. */

#ifndef ADMIT_VMOD_SLICES_SUPPLY_H
#define ADMIT_VMOD_SLICES_SUPPLY_H

#include "vmod/slices/stream.h"
#include "vmod/varnish/part_fetch.h"

/* A request's state for getting bytes. It starts as zeros, but for `req`. */
struct client {
	struct req *req;
	struct object *object;
	struct follower follower;

	/* As it was before vcl_deliver. NULL until it is needed. */
	struct kept_request *request;
	bool has_run_miss;
	bool needs_origin;
	bool range_was_wrong;

	/* With the same status each time, so no link has been used up. */
	bool was_always_refused;
	unsigned first_status;

	/* Of the tries to resume at one offset. */
	uint64_t stuck_offset;
	double stuck_since, busy_at;
	unsigned tries, refusals;
};

void client_keep_request(struct client *);

/* Frees what the client holds, and resets it for use again. */
void client_close(struct client *);

/*
 * Before the client gets any header: makes sure that what it lacks is on its
 * way. False if it is not. Unless `fetched` is NULL, *fetched may then be the
 * object to deliver instead: another version, or an error.
 */
bool supply_secure(struct client *, struct objcore **fetched);

/* Before any header: the object of an ordinary miss, or NULL if that fails. */
struct objcore *supply_anew(struct client *);

/*
 * Before the body's first byte: asks for the range if the client's stream is
 * far from it. True if that byte has yet to arrive.
 */
bool supply_approach(struct client *);

/* When no stream brings the next byte. False if it is time to give up. */
bool supply_resume(struct client *);

#endif
