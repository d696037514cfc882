/*
 * One client's way through a body that may depend on the origin: a sliced one,
 * or the rest of one whose fetch was let go or broke off, or whose drive fails.
 *
 *   vcl_hit       download_check_hit()       asks for what is absent
 *                 download_check_late()      likewise, if it still is
 *                 download_begin()           keeps the request for resuming
 *   vcl_deliver   download_check_delivery()  asks, if VCL has widened the range
 *   the body      download_send()            resumes where the bytes run out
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
bool download_check_hit(VRT_CTX, struct object *);

/* The same for a VCL with no hooks, and after a 304. */
void download_check_late(struct req *, struct object *);

/*
 * Like those two, for an object that has ended and cannot be read: the request
 * is an ordinary miss after all.
 */
bool download_replace_hit(VRT_CTX);
void download_replace_late(struct req *);

/* For any object. It may return from vcl_deliver. */
void download_check_delivery(VRT_CTX);

/* Whether one of those is running VCL, whose hooks have then nothing to do. */
bool download_runs_vcl(void);

/* Whether the request would need the origin for this sliced object. */
bool download_lacks(const struct req *, const struct object *);

/* For a sliced or resumable object. True if it needs the origin's bytes. */
bool download_begin(struct req *, struct object *);

/* Sends the outlet's range, from this offset on, out of these slices. */
void download_send(
    struct outlet *, struct object *, struct slices *, uint64_t offset);

/* The same from the origin, for a whole body with an edition that is damaged.
 */
void download_send_rest(struct outlet *, struct object *, uint64_t offset);

#endif
