/* The events of a fetch. Each runs the fetch's steps until one has to wait. */

#ifndef ADMIT_VMOD_ADMISSION_STEPS_H
#define ADMIT_VMOD_ADMISSION_STEPS_H

#include "vmod/admission/fetch.h"
#include "vmod/varnish/takeover.h"

/* admit.admit(). It replaces an earlier decision. */
void steps_decide(struct fetch *, struct flash *);

/* See struct stevedore_functions. */
enum creation steps_create(
    struct busyobj *, VCL_STEVEDORE, unsigned attribute_bytes);
bool steps_find_room(struct objcore *, uint8_t **bytes, size_t *length);
void steps_advance(struct objcore *, enum stage);

#endif
