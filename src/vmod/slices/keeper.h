/*
 * With credit to spare, every slice of a stream goes to flash, read or not, as
 * in stock Varnish. The keeper is the follower that does this, in the pump's
 * thread: it moves each slice as fast as the drive and the budget take it. A
 * client waits for the drive only when RAM is full, and never for the budget.
 */

#ifndef ADMIT_VMOD_SLICES_KEEPER_H
#define ADMIT_VMOD_SLICES_KEEPER_H

#include "vmod/stevedore/object.h"

/* Whether there is credit to spare for the span. Sets a slice's *rating. */
bool keeper_is_wanted(const struct object *, struct span, struct rating *);

enum keeping {
	KEEPING_DONE,
	KEEPING_SOON, /* once the drive or the ledger has caught up */
	KEEPING_LATER, /* at max_rate: clients must not wait for it */
	KEEPING_REFUSED,
};

/* For a whole slice in use, without the lock of the slices. */
enum keeping keeper_keep(
    struct vsl_log *, const struct object *, struct slice *, struct rating);

#endif
