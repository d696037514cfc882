/*
 * A backend fetch for part of the object that a client has found. To VCL and to
 * the origin it is that client's miss, but no other request finds what it
 * makes.
 */

#ifndef ADMIT_VMOD_VARNISH_PART_FETCH_H
#define ADMIT_VMOD_VARNISH_PART_FETCH_H

#include "vmod/varnish/compat.h"

#define CAN_FETCH_PARTS (VARNISH_RELEASE >= 701)

/*
 * A copy of a request's header table and backend, for later fetches. It points
 * into the request's workspace, so it is void after a rollback or the request.
 */
struct kept_request;

/* NULL if memory runs out. */
struct kept_request *kept_request_new(const struct req *);
void kept_request_free(struct kept_request *);

/* For calls that need a context outside VCL. Clears VCL's pending return(). */
void request_make_context(struct req *, struct vrt_ctx *);

/* From our hook in vcl_hit or vcl_deliver, runs all of it. Gives its action. */
unsigned request_run_again(VRT_CTX);

/* Runs vcl_miss for a request that has a hit. Gives its action. */
unsigned request_run_vcl_miss(struct req *);

/* The same on the kept request, during delivery. The action is ignored. */
void kept_request_run_vcl_miss(struct req *, struct kept_request *);

/* The fetches below send no body, so they cannot be such a request's miss. */
bool request_has_body(const struct req *);

/* Returns a reference to the new object, or NULL if the fetch has made none. */
struct objcore *part_fetch(struct req *, struct kept_request *, void *arg);

/* Likewise, but an ordinary miss, which other requests wait for and find. */
struct objcore *whole_fetch(struct req *, struct kept_request *);

/*
 * In the fetch's thread.
 */

/* NULL for any other fetch, and once the object is made. */
void *part_fetch_arg(const struct busyobj *);

/* Turns a part fetch into an ordinary miss, whose object is cached. */
void part_fetch_become_miss(struct busyobj *);

#endif
