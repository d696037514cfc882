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
 * In vcl_hit, for a sliced object. If bytes are absent, this runs the rest of
 * vcl_hit and vcl_miss, asks the origin, and returns from vcl_hit. True if it
 * has asked: req->objcore may then be another object.
 */
bool download_check_hit(VRT_CTX, struct object *);

/* The same just before vcl_deliver: for a VCL with no hooks, or after a 304. */
void download_check_late(struct req *, struct object *);

/*
 * Like those two, for an object whose drive is left out: the request gets the
 * object of an ordinary miss instead.
 */
bool download_replace_hit(VRT_CTX);
void download_replace_late(struct req *);

/* For any object. It may return from vcl_deliver. */
void download_check_delivery(VRT_CTX);

/* Whether one of the above is running VCL. The hooks in it must do nothing. */
bool download_runs_vcl(void);

/* Whether the request would need the origin for this sliced object. */
bool download_lacks(const struct req *, const struct object *);

/* For a sliced or resumable object. True if it needs the origin's bytes. */
bool download_begin(struct req *, struct object *);

/* Sends the outlet's range, from this offset on, out of these slices. */
void download_send(
    struct outlet *, struct object *, struct slices *, uint64_t offset);

/* The same from the origin, for a damaged body that is not sliced. */
void download_send_rest(struct outlet *, struct object *, uint64_t offset);

#endif
