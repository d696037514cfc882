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
 * For the top filter, with the last bytes of a body. It may store them itself,
 * and then sets their length to 0.
 */
void streaming_end_body(struct fetch *, const void *bytes, ssize_t *length);

#endif
