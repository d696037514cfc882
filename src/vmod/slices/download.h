/*
 * One client's way through a body that may depend on the origin: a sliced one,
 * or the rest of one whose fetch was let go or broke off.
 *
 *   vcl_hit       download_check()    asks for what is absent, or becomes a
 * miss vcl_deliver   download_begin()    keeps the request as the origin may
 * see it the body      download_send()     resumes wherever the bytes run out
 *
 * A download ends with its request.
 */

#ifndef ADMIT_VMOD_SLICES_DOWNLOAD_H
#define ADMIT_VMOD_SLICES_DOWNLOAD_H

#include "vmod/stevedore/object.h"
#include "vmod/varnish/outlet.h"

/*
 * For a sliced object. If the request lacks bytes, this returns from vcl_hit.
 * True if it has asked the origin: it may then have another object.
 */
bool download_check(VRT_CTX, struct object *);

/* Whether that is running vcl_hit, whose hooks have then nothing to do. */
bool download_is_in_vcl_hit(void);

/* Whether the request would need the origin for this sliced object. */
bool download_lacks(const struct req *, const struct object *);

/* For a sliced or resumable object. True if it needs the origin's bytes. */
bool download_begin(struct req *, struct object *);

/* Sends the outlet's range, from this offset on, out of these slices. */
void download_send(
    struct outlet *, struct object *, struct slices *, uint64_t offset);

#endif
