/* Which VCL new requests start in. */

#ifndef ADMIT_VMOD_VARNISH_ACTIVE_VCL_H
#define ADMIT_VMOD_VARNISH_ACTIVE_VCL_H

#include "vmod/varnish/compat.h"

extern struct vcl *vcl_active;

/* Only to compare: it holds no reference. NULL before the first is loaded. */
static inline const struct vcl *
active_vcl(void)
{
	return (__atomic_load_n(&vcl_active, __ATOMIC_ACQUIRE));
}

/*
 * A new child is sent every VCL, then told which to use, then to start. Until
 * then vcl_active is just the oldest, unless the manager has only one VCL.
 */
bool vcl_is_the_only_one(void);
bool child_has_started(void);

/*
 * Whether some VCL imports xkey, but this child has not loaded it yet. xkey can
 * purge only objects that enter the cache after that.
 */
bool xkey_is_yet_to_load(void);

/* The manager counts its children from 1. */
uint64_t child_number(void);

#endif
