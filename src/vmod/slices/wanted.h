/* Which bytes of a sliced object Varnish is going to send. */

#ifndef ADMIT_VMOD_SLICES_WANTED_H
#define ADMIT_VMOD_SLICES_WANTED_H

#include "vmod/stevedore/object.h"

/* A forecast, before vcl_deliver. Empty for a HEAD, a 304 and a 416. */
struct span wanted_span(const struct req *, const struct object *);

/* The same once vcl_deliver is done. */
struct span wanted_span_of_response(const struct req *, const struct object *);

#endif
