/* What Varnish's bans tell of its objects. */

#ifndef ADMIT_VMOD_VARNISH_BANS_H
#define ADMIT_VMOD_VARNISH_BANS_H

#include "vmod/varnish/compat.h"

/*
 * Calls `take` for each cached object of ours that no ban applies to, under
 * Varnish's ban_mtx. `take` gets a reference to release. The walk stops when
 * `take` returns false, or when account_now() passes `until`.
 *
 * A ban on req.* cannot be tested without a request. Returns false if older
 * objects were left out for that reason.
 */
bool bans_find_unbanned(struct worker *,
    bool (*take)(void *arg, struct objcore *), void *arg, double until);

#endif
