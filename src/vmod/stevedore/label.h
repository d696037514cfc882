/*
 * With `revalidate`, an object's headers are written beside its body, as its
 * label. After a restart they make the first fetch a conditional one.
 */

#ifndef ADMIT_VMOD_STEVEDORE_LABEL_H
#define ADMIT_VMOD_STEVEDORE_LABEL_H

#include "vmod/stevedore/object.h"

/*
 * A hash of all that names the response: Varnish's hash, the status and the
 * headers that Vary names. No client can make two of them equal.
 */
uint64_t label_name(const struct flash *, const struct busyobj *);

/* For a body that is sealed or shared, if its drive keeps labels. */
void label_write(const struct busyobj *, const struct object *);

/* In vcl_miss: makes a body of an earlier run the stale object, if it can. */
void label_revive(struct req *, struct flash *);

#endif
