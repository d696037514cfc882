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

/* Returns what it has returned. */
unsigned request_run_vcl_hit(struct req *);

/*
 * Runs vcl_miss if told to, and returns what that did. On VCL_RET_FETCH it has
 * fetched, with the kept request unless that is NULL, and *fetched is the
 * caller's reference to the new object, or NULL if there is none.
 */
unsigned part_fetch(struct req *, struct kept_request *, bool runs_vcl_miss,
    void *arg, struct objcore **fetched);

/*
 * In the fetch's thread.
 */

/* NULL for any other fetch, and once the object is made. */
void *part_fetch_arg(const struct busyobj *);

/* From here on it is an ordinary miss, whose object is cached. */
void part_fetch_become_miss(struct busyobj *);

/* For a synthetic response: whether .max_connections stood in the way. */
bool fetch_found_backend_full(const struct busyobj *);

/* Varnish's own transit_buffer, or 0. The caller now keeps the pace. */
uint64_t fetch_take_transit_bytes(struct busyobj *);

/* The next bytes of the body. 0 at its end, and if it has broken off. */
size_t fetch_read(struct busyobj *, uint8_t *bytes, size_t room);

/* Varnish reads no more of the body, and takes the fetch for a success. */
void fetch_stop_reading(struct busyobj *);

#endif
