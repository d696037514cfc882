/* What becomes of the objects of a drive that is left out. */

#ifndef ADMIT_VMOD_OUTAGE_H
#define ADMIT_VMOD_OUTAGE_H

#include "vmod/stevedore/object.h"

/* Whether its bytes are on a drive that cannot be read. It takes no lock. */
bool outage_has_lost(const struct object *);

/*
 * Whether the slices that it lacks could be written only if it were fetched
 * anew, for another drive.
 */
bool outage_holds_back(const struct object *);

#endif
