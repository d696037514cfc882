/*
 * An outage is a time in which a drive is left out, because it fails or hangs.
 * These tell which of its objects must then be fetched again.
 */

#ifndef ADMIT_VMOD_OUTAGE_H
#define ADMIT_VMOD_OUTAGE_H

#include "vmod/stevedore/object.h"

/* Whether the body is on a drive that cannot be read. Takes no lock. */
bool outage_has_lost(const struct object *);

/*
 * Whether a sliced object is tied to a drive that is left out while another
 * works. Only a new fetch of the object can put its slices on that other drive.
 */
bool outage_holds_back(const struct object *);

#endif
