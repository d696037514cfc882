/* admit.prefetch(), and its errors. */

#include "config.h"

#include "prefetch/declaration.h"
#include "prefetch/fetcher.h"
#include "prefetch/hooks.h"
#include "prefetch/service.h"
#include "prefetch/task.h"

#include "vcc_admit_if.h"

#define LEAST_AHEAD_BYTES (64 << 10)

static const struct extension prefetch = {
    .event = prefetch_take_event,
    .is_own_request = prefetch_is_own_request,
    .ends_subroutine = prefetch_ends_subroutine,
};

static bool
numbers_are_sound(VRT_CTX, VCL_INT threshold, VCL_REAL share, VCL_BYTES memory,
    VCL_INT concurrency, VCL_BYTES ahead)
{
	if (threshold < HINT_THRESHOLD_MIN || threshold > HINT_THRESHOLD_MAX)
		VRT_fail(ctx,
		    "admit.prefetch(): threshold is %jd but must be from %d "
		    "to %d clients, for example threshold = 3",
		    (intmax_t)threshold, HINT_THRESHOLD_MIN,
		    HINT_THRESHOLD_MAX);
	else if (!(share > 0 && share <= HINT_SHARE_MAX))
		VRT_fail(ctx,
		    "admit.prefetch(): share is %g but must be above 0 and at "
		    "most %g, for example share = 0.8",
		    share, HINT_SHARE_MAX);
	else if (memory < (VCL_BYTES)LEARNER_LEAST_MEMORY_BYTES)
		VRT_fail(ctx,
		    "admit.prefetch(): memory is %jd bytes but must be at "
		    "least %zuKB, for example memory = 64MB",
		    (intmax_t)memory, LEARNER_LEAST_MEMORY_BYTES >> 10);
	else if (concurrency < 1 || concurrency > FETCHER_CONCURRENCY_MAX)
		VRT_fail(ctx,
		    "admit.prefetch(): concurrency is %jd but must be from 1 "
		    "to %d, for example concurrency = 16",
		    (intmax_t)concurrency, FETCHER_CONCURRENCY_MAX);
	else if (ahead < LEAST_AHEAD_BYTES)
		VRT_fail(ctx,
		    "admit.prefetch(): ahead is %jd bytes but must be at least "
		    "%dKB, for example ahead = 256MB",
		    (intmax_t)ahead, LEAST_AHEAD_BYTES >> 10);
	else
		return (true);
	return (false);
}

VCL_VOID
vmod_prefetch(VRT_CTX, VCL_STRING listener, VCL_ACL edges, VCL_INT threshold,
    VCL_REAL share, VCL_BYTES memory, VCL_INT concurrency, VCL_BYTES ahead)
{
	struct prefetch_setup setup = {
	    .fetches = listener != NULL,
	    .edges = edges,
	    .rule = {(unsigned)threshold, share},
	    .limits = {(unsigned)concurrency, (uint64_t)ahead},
	    .memory_bytes = (size_t)memory,
	};
	const char *fault = NULL;

	CHECK_OBJ_NOTNULL(ctx, VRT_CTX_MAGIC);
	if (ctx->method != VCL_MET_INIT) {
		VRT_fail(ctx, "admit.prefetch() belongs in vcl_init");
		return;
	}
	if (prefetch_is_declared(ctx)) {
		VRT_fail(ctx,
		    "admit.prefetch() is called twice: give all its arguments "
		    "in one call");
		return;
	}
	extension_register(&prefetch);
	if (setup.fetches)
		fault = listener_parse(&setup.listener, listener);
	if (fault != NULL)
		VRT_fail(ctx,
		    "admit.prefetch(): listener \"%s\" %s: give one of "
		    "varnishd's -a addresses, for example listener = "
		    "\"127.0.0.1:6081\"",
		    listener, fault);
	else if (numbers_are_sound(
		     ctx, threshold, share, memory, concurrency, ahead))
		prefetch_declare(ctx, &setup);
}
