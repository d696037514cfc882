/*
 * With credit to spare, all that a stream brings goes to flash, read or not, as
 * in stock Varnish. The keeper follows the stream as a client does, and moves
 * each slice as fast as the drive and the budget take it. Only with RAM full
 * does a client wait for the drive, and never for the budget.
 */

#ifndef ADMIT_VMOD_SLICES_KEEPER_H
#define ADMIT_VMOD_SLICES_KEEPER_H

#include "vmod/stevedore/object.h"

/* Whether there is credit to spare for so much. *rating is then a slice's. */
bool keeper_is_wanted(const struct object *, struct span, struct rating *);

enum keeping {
	KEEPING_DONE,
	KEEPING_SOON, /* once the drive or the ledger has caught up */
	KEEPING_LATER, /* as at max_rate: nobody should wait for that */
	KEEPING_REFUSED,
};

/* For a whole slice in use, without the lock of the slices. */
enum keeping keeper_keep(
    struct vsl_log *, const struct object *, struct slice *, struct rating);

#endif
