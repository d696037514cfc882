/* What Varnish's bans tell of its objects. */

#ifndef ADMIT_VMOD_VARNISH_BANS_H
#define ADMIT_VMOD_VARNISH_BANS_H

#include "vmod/varnish/compat.h"

/*
 * Calls `take`, with a reference that is then its to let go, for each cached
 * object that no ban can apply to. An object that has yet to be tested against
 * a ban on req.* is left out, and then it gives false. It stops if `take` gives
 * false, or at that steady time. `take` runs under Varnish's lock of the bans.
 */
bool bans_find_unbanned(struct worker *,
    bool (*take)(void *arg, struct objcore *), void *arg, double until);

#endif
