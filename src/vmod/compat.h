/* Varnish's headers, and every difference between its versions. */

#ifndef ADMIT_VMOD_COMPAT_H
#define ADMIT_VMOD_COMPAT_H

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Only internals.c asks for the private header. */
#ifdef WITH_VARNISH_INTERNALS
#include "cache/cache_varnishd.h"
#else
#include "cache/cache.h"
#endif
#include "cache/cache_filter.h"
#include "vcl.h"
#include "vrt_obj.h"
#include "vsb.h"
#include "vtim.h"

/* configure sets VARNISH_RELEASE to 701 for 7.1. */

#define ARGUMENTS(function) VARGS(function)

/* Has finish(state) called when a vmod_priv ends. */
#define DEFINE_PRIV_METHODS(name, finish)              \
	static void name##_fini(VRT_CTX, void *state)  \
	{                                              \
		(void)ctx;                             \
		finish(state);                         \
	}                                              \
	static const struct vmod_priv_methods name = { \
	    .magic = VMOD_PRIV_METHODS_MAGIC,          \
	    .type = "admit",                           \
	    .fini = name##_fini,                       \
	}
#define SET_PRIV_METHODS(priv, name) ((priv)->methods = &(name))

#define FETCH_FILTER_INIT_PARAMETERS                          \
	const struct vrt_ctx *unused __attribute__((unused)), \
	    struct vfp_ctx *filters, struct vfp_entry *entry

#if VARNISH_RELEASE >= 703
#define NO_TRANSACTION NO_VXID
#else
#define NO_TRANSACTION 0
#endif

#define HAVE_TRANSIT_BUFFER (VARNISH_RELEASE >= 703)

static inline uint64_t
compat_fetched_bytes(const struct boc *boc)
{
#if HAVE_TRANSIT_BUFFER
	return (boc->fetched_so_far);
#else
	return (boc->len_so_far);
#endif
}

/* Whether other fetches of this object may be running beside this one. */
static inline bool
compat_is_uncoalesced(const struct busyobj *bo)
{
	return (bo->is_hitmiss);
}

#if VARNISH_RELEASE >= 800
#define DEREF_OBJCORE_PARAMETERS struct worker *, struct objcore **
#define DEREF_OBJCORE(wrk, oc) HSH_DerefObjCore(wrk, oc)
#else
#define DEREF_OBJCORE_PARAMETERS struct worker *, struct objcore **, int
#define DEREF_OBJCORE(wrk, oc) HSH_DerefObjCore(wrk, oc, 0)
#endif

#define NEWEST_SEGMENT(list, type) VTAILQ_FIRST(list)
#define EXTEND_OBJECT(wrk, oc, bytes) ObjExtend(wrk, oc, bytes, 0)

#define DELIVERY_FILTER_INIT_PARAMETERS                \
	VRT_CTX, struct vdp_ctx *filters, void **priv, \
	    struct objcore *unused __attribute__((unused))

#endif
