/*
 * A backend fetch for part of the object that a client has found. To VCL and to
 * the origin it is that client's miss, but no other request finds what it
 * makes.
 */

#ifndef ADMIT_VMOD_VARNISH_PART_FETCH_H
#define ADMIT_VMOD_VARNISH_PART_FETCH_H

#include "vmod/varnish/compat.h"

#define CAN_FETCH_PARTS (VARNISH_RELEASE >= 701)

/* A request's headers and backend. They last until its end, or a rollback. */
struct kept_request;

/* NULL if memory runs out. */
struct kept_request *kept_request_new(const struct req *);
void kept_request_free(struct kept_request *);

/* For calls that need a context outside VCL. It clears the last return. */
void request_make_context(struct req *, struct vrt_ctx *);

/* From within vcl_hit or vcl_deliver, runs all of it. Returns its return. */
unsigned request_run_again(VRT_CTX);

/* For a request that has found an object. Returns what vcl_miss has. */
unsigned request_run_vcl_miss(struct req *);

/* The same when it is too late for that to do more than change the request. */
void kept_request_run_vcl_miss(struct req *, struct kept_request *);

/* Returns a reference to the new object, or NULL if the fetch has made none. */
struct objcore *part_fetch(struct req *, struct kept_request *, void *arg);

/* Likewise, but an ordinary miss, which other requests wait for and find. */
struct objcore *whole_fetch(struct req *, struct kept_request *);

/*
 * In the fetch's thread.
 */

/* NULL for any other fetch, and once the object is made. */
void *part_fetch_arg(const struct busyobj *);

/* From here on it is an ordinary miss, whose object is cached. */
void part_fetch_become_miss(struct busyobj *);

#endif
