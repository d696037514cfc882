/*
 * Varnish wakes a fetch's client at each step, also when it has nothing to send
 * yet. On a busy core that costs as much as all the module's own work.
 */

#ifndef ADMIT_VMOD_STREAMING_H
#define ADMIT_VMOD_STREAMING_H

#include "vmod/fetch.h"

/* Before the object is made. A body that is all here is stored first. */
void streaming_hold_if_arrived(struct fetch *);

/*
 * For the top filter. If no reader needs waking for these bytes, it stores them
 * and sets their length to 0.
 */
void streaming_after_read(
    struct fetch *, enum vfp_status, const void *bytes, ssize_t *length);

#endif
