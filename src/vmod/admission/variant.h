/* Tells apart the bodies that one cache key can have. 0 for a plain 200. */

#ifndef ADMIT_VMOD_ADMISSION_VARIANT_H
#define ADMIT_VMOD_ADMISSION_VARIANT_H

#include "vmod/varnish/headers.h"
#include "vmod/varnish/objcores.h"

/* Where Varnish handles gzip, it fetches one body for all encodings. */
static inline uint64_t
variant_of_request(const struct http *request, const char *vary, uint64_t seed,
    struct hasher hasher)
{
	return (headers_hash_with(request, vary != NULL ? vary : "",
	    has_gzip_support() ? "Accept-Encoding" : NULL, seed, hasher));
}

/* Includes the status, so an error page does not replace the good body. */
static inline uint32_t
variant_of_fetch(const struct busyobj *bo)
{
	return ((uint32_t)variant_of_request(bo->bereq,
	    header_value(bo->beresp, "Vary"),
	    (uint64_t)http_GetStatus(bo->beresp) - 200, quick_hasher));
}

#endif
