/* What the module does on the client side, with and without a call in VCL. */

#ifndef ADMIT_VMOD_ADMISSION_LOOKUP_H
#define ADMIT_VMOD_ADMISSION_LOOKUP_H

#include "vmod/varnish/compat.h"

/* admit.hit() and admit.miss(). */
void lookup_hits(VRT_CTX);
void lookup_misses(VRT_CTX);

/* An object is about to be delivered. */
void lookup_delivers(struct req *);

/* In vcl_backend_fetch: makes the request fit the slices that are cached. */
void lookup_fetches(VRT_CTX);

/* In vcl_backend_response, before the user's. It may return from that. */
void lookup_hears(VRT_CTX);

#endif
