/* Varnish's headers, and macros that hide how its versions differ. */

#ifndef ADMIT_VMOD_VARNISH_COMPAT_H
#define ADMIT_VMOD_VARNISH_COMPAT_H

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Only private.h asks for the private header. */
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

#if VARNISH_RELEASE >= 701

#define ARGUMENTS(function) VARGS(function)
#define EVENT_FUNCTION vmod_admit_event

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

#define FETCH_FILTERS(bo) ((bo)->vfp_filter_list)

/* Whether other fetches of this object may be running beside this one. */
#define IS_UNCOALESCED(bo) ((bo)->is_hitmiss)

#else /* 6.0 LTS */

#define ARGUMENTS(function) vmod_##function##_arg
#define EVENT_FUNCTION admit_event

#define DEFINE_PRIV_METHODS(name, finish)    \
	static void name##_fini(void *state) \
	{                                    \
		finish(state);               \
	}                                    \
	static vmod_priv_free_f *const name = name##_fini
#define SET_PRIV_METHODS(priv, name) ((priv)->free = (name))

#define FETCH_FILTERS(bo) ((void)(bo), (const char *)NULL)

#define IS_UNCOALESCED(bo) \
	((bo)->stale_oc != NULL && ((bo)->stale_oc->flags & OC_F_HFM) != 0)

#define OC_F_CANCEL OC_F_ABANDON
#define VRT_handled(ctx) (*(ctx)->handling)
#define VRT_Assign_Backend(to, from) (*(to) = (from))
#define HTTP_Clone HTTP_Copy

#endif

#if VARNISH_RELEASE >= 703
#define TRANSIT_BUFFER_BYTES(bo) ((bo)->fetch_objcore->boc->transit_buffer)
#define NO_TRANSACTION NO_VXID
#else
#define TRANSIT_BUFFER_BYTES(bo) 0
#define NO_TRANSACTION 0
#endif

#endif
