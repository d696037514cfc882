/*
 * A lookup takes the newest object that fits the request, so a newer one hides
 * the older ones. The module may evict the newer one first, and the older must
 * not be served again then.
 */

#ifndef ADMIT_VMOD_VARNISH_HIDING_H
#define ADMIT_VMOD_VARNISH_HIDING_H

#include "vmod/varnish/compat.h"

/*
 * Ends the older objects that this one hides from a lookup. An error spares
 * those that outlive it, as Varnish then goes back to them.
 */
void objcore_end_older(struct objcore *);

/* Whether a lookup would be served a 200, were this object to end. */
bool objcore_hides_good_copy(struct objcore *);

/*
 * Whether a newer object or marker may hide this one, which the caller holds.
 */
bool objcore_is_hidden(struct objcore *);

#endif
