/*
 * A pump is the fetch's side of a stream. In the fetch's thread, it reads the
 * origin's body into slices, and decides when to read, to wait and to stop.
 */

#ifndef ADMIT_VMOD_SLICES_PUMP_H
#define ADMIT_VMOD_SLICES_PUMP_H

#include "vmod/slices/stream.h"

/*
 * Called while the fetch makes its object. The origin's body is this span of
 * the stream's slices, which belong to `owner`. NULL if memory runs out.
 */
struct pump *pump_new(
    struct busyobj *, struct stream *, struct span, struct object *owner);

/* The same for the first answer, before anyone can find the object. */
struct pump *pump_new_first(struct busyobj *, struct object *owner);

struct pump_result {
	struct busyobj *bo;
	bool has_broken_off;
};

/* Reads for as long as any follower needs bytes. */
struct pump_result pump_run(struct pump *);

/* Call it after the connection is released: it may wait for the keeper. */
void pump_free(struct pump *);

#endif
