/*
 * Which bytes of a sliced object Varnish will send. It decides that only after
 * vcl_deliver, so this is a forecast: a wrong one costs a request, at worst.
 */

#ifndef ADMIT_VMOD_SLICES_WANTED_H
#define ADMIT_VMOD_SLICES_WANTED_H

#include "vmod/stevedore/object.h"

/* Empty for a HEAD, a 304 and a 416. */
struct span wanted_span(const struct req *, const struct object *);

#endif
