/* A fetch makes an object and fills it: see struct stevedore_functions. */

#ifndef ADMIT_VMOD_STEVEDORE_FILLING_H
#define ADMIT_VMOD_STEVEDORE_FILLING_H

#include "vmod/varnish/takeover.h"

enum creation filling_create(
    struct busyobj *, VCL_STEVEDORE, unsigned attribute_bytes);
bool filling_find_room(struct objcore *, uint8_t **bytes, size_t *length);

/* Varnish asks for room once more after fetch_stop_reading(). Always true. */
bool filling_give_no_room(uint8_t **bytes, size_t *length);
void filling_extend(struct objcore *, size_t length);
void filling_advance(struct objcore *, enum stage);

/*
 * After a 304, Varnish asks for the stale body to copy it. True if that is what
 * this is: the new object has the body already.
 */
bool filling_skips_copy(const struct objcore *stale);

#endif
