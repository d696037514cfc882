/* Keeps one viewer's many ranges of an object from looking like popularity. */

#ifndef ADMIT_VMOD_ADMISSION_VIEWERS_H
#define ADMIT_VMOD_ADMISSION_VIEWERS_H

#include "vmod/varnish/compat.h"

/* On the client side: whether this is a later range of a known viewer. */
bool viewer_asks_later_range(const struct req *, uint64_t key);

/* Whether this viewer has lately asked for a range in this slice. */
bool viewer_has_seen(const struct req *, uint64_t slice_key);

/*
 * Without admit.miss(), a fetch cannot see the Range header. So if a client
 * took only part of a body, its next fetch of that key counts as a later range.
 */
void viewer_left_early(const struct http *request, uint64_t key);
bool viewer_is_back(const struct http *request, uint64_t key);

#endif
