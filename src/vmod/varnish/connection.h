/* A fetch's connection to the origin, for the fetch's own thread. */

#ifndef ADMIT_VMOD_VARNISH_CONNECTION_H
#define ADMIT_VMOD_VARNISH_CONNECTION_H

#include "vmod/varnish/compat.h"

/* Whether it has .max_connections, and for an error, if all were in use. */
bool fetch_backend_is_limited(const struct busyobj *);
bool fetch_found_backend_full(const struct busyobj *);

/* Varnish's own transit_buffer, or 0. The caller now keeps the pace. */
uint64_t fetch_take_transit_bytes(struct busyobj *);

/* The next bytes of the body. 0 at its end, and if it has broken off. */
size_t fetch_read(struct busyobj *, uint8_t *bytes, size_t room);

/*
 * When Varnish asks for room: it reads no more of the body, and takes the fetch
 * for a success. Returns true, with room that stays unused.
 */
bool fetch_stop_reading(struct busyobj *, uint8_t **bytes, size_t *length);

#endif
