/* A fetch's connection to the origin, for the fetch's own thread. */

#ifndef ADMIT_VMOD_VARNISH_CONNECTION_H
#define ADMIT_VMOD_VARNISH_CONNECTION_H

#include "vmod/varnish/compat.h"

/* Whether the backend has .max_connections, and whether all are in use. */
bool fetch_backend_is_limited(const struct busyobj *);
bool fetch_found_backend_full(const struct busyobj *);

/* Returns and clears Varnish's transit_buffer: the caller paces the fetch. */
uint64_t fetch_take_transit_bytes(struct busyobj *);

/* The next bytes of the body. 0 at its end, and if it has broken off. */
size_t fetch_read(struct busyobj *, uint8_t *bytes, size_t room);

/*
 * Called from find_room(): makes Varnish read no more of the body, and count
 * the fetch as a success. Returns true, with a dummy byte of room.
 */
bool fetch_stop_reading(struct busyobj *, uint8_t **bytes, size_t *length);

#endif
