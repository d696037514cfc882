/* The fetch's side of a stream: what to read from the origin, and when. */

#ifndef ADMIT_VMOD_SLICES_PUMP_H
#define ADMIT_VMOD_SLICES_PUMP_H

#include "vmod/slices/stream.h"

/*
 * While the fetch makes its object: its body is these bytes of the stream's
 * slices, which are the `owner`'s. NULL if memory runs out.
 */
struct pump *pump_new(
    struct busyobj *, struct stream *, struct span, struct object *owner);

/* The same for the first answer, before anyone can find the object. */
struct pump *pump_new_first(struct busyobj *, struct object *owner);

/* Reads as much of the body as is needed. Returns its fetch. */
struct busyobj *pump_run(struct pump *);

/* Once the connection has been given back. */
void pump_free(struct pump *);

#endif
