#include "config.h"

#include "prefetch/hooks.h"

#include "vmod/varnish/headers.h"
#include "vmod/varnish/objcores.h"
#include "prefetch/deliver.h"
#include "prefetch/fetcher.h"
#include "prefetch/declaration.h"
#include "prefetch/service.h"
#include "prefetch/task.h"

#include "vcc_admit_if.h"

static bool
on_hit(VRT_CTX, enum purpose purpose)
{
	if (purpose != PURPOSE_REAL)
		objcore_forget_hit(ctx->req->objcore);
	return (purpose == PURPOSE_OWN_PREFETCH);
}

static bool
on_miss(VRT_CTX, enum purpose purpose)
{
	struct req *req = ctx->req;

	if (purpose == PURPOSE_REAL)
		return (false);
	/* The object was not kept last time, and no request could join us. */
	if (purpose == PURPOSE_OWN_PREFETCH && req->is_hitmiss)
		return (true);
	/* A VCL that keeps only the headers it knows must not hide this one. */
	if (header_value(req->http, PREFETCH_HEADER) == NULL)
		http_PrintfHeader(req->http, PREFETCH_HEADER ": %s",
		    header_value(req->http0, PREFETCH_HEADER));
	return (false);
}

static void
on_backend_fetch(VRT_CTX, enum purpose purpose)
{
	const struct prefetch_setup *setup = prefetch_setup_of(ctx);
	struct prefetch_task *task;

	if (purpose != PURPOSE_REAL)
		http_SetHeader(ctx->bo->bereq, PREFETCH_HEADER ": " EDGE_MARK);
	if (purpose == PURPOSE_OWN_PREFETCH) {
		task = prefetch_task_of(ctx);
		agenda_fetching(
		    service_lock_agenda(), task->job_key, account_now());
		service_unlock_agenda();
	}
	/* A pass may be a long poll, and hold prefetching up for good. */
	if (purpose != PURPOSE_REAL || setup == NULL || !setup->fetches ||
	    ctx->bo->uncacheable)
		return;
	task = prefetch_task_of(ctx);
	if (task != NULL && !task->is_real_miss) {
		task->is_real_miss = true;
		agenda_miss_begins(service_lock_agenda());
		service_unlock_agenda();
	}
}

static bool
on_backend_response(VRT_CTX, enum purpose purpose)
{
	ssize_t body_bytes;
	bool fits;

	if (purpose != PURPOSE_OWN_PREFETCH)
		return (false);
	/* A 404 for what does not exist yet must not be kept for a client. */
	if (!http_IsStatus(ctx->bo->beresp, 200))
		return (true);
	body_bytes = http_GetContentLength(ctx->bo->beresp);
	fits = agenda_reserve(service_lock_agenda(),
	    prefetch_task_of(ctx)->job_key,
	    body_bytes > 0 ? (uint64_t)body_bytes : 0);
	service_unlock_agenda();
	return (!fits);
}

static void
on_deliver(VRT_CTX, enum purpose purpose)
{
	const struct prefetch_setup *setup = prefetch_setup_of(ctx);

	if (purpose == PURPOSE_OWN_PREFETCH)
		ctx->req->disable_esi = 1;
	if (setup != NULL)
		prefetch_deliver(ctx, setup);
}

/* True for a prefetch of our own that should go no further. */
static bool
dispatch(VRT_CTX)
{
	enum purpose purpose = prefetch_purpose_of(ctx);

	switch (ctx->method) {
	case VCL_MET_MISS:
		return (on_miss(ctx, purpose));
	case VCL_MET_HIT:
		return (on_hit(ctx, purpose));
	case VCL_MET_PASS:
	case VCL_MET_PIPE:
		return (purpose == PURPOSE_OWN_PREFETCH);
	case VCL_MET_BACKEND_FETCH:
		on_backend_fetch(ctx, purpose);
		return (false);
	case VCL_MET_BACKEND_RESPONSE:
		return (on_backend_response(ctx, purpose));
	case VCL_MET_DELIVER:
		on_deliver(ctx, purpose);
		return (false);
	default:
		VRT_fail(ctx,
		    "admit.prefetch_hook() has no use here: include "
		    "\"admit/admit.vcl\" instead");
		return (false);
	}
}

/* A `return` in VCL would cost every request a block for its condition. */
static void
end_prefetch(VRT_CTX)
{
	if (ctx->method == VCL_MET_BACKEND_RESPONSE) {
		VRT_handling(ctx, VCL_RET_ABANDON);
		return;
	}
	VRT_synth(
	    ctx, 204, ctx->method == VCL_MET_HIT ? "Cached" : "Not cacheable");
	/* It fails when the workspace has no room for the reason. */
	if (!VRT_handled(ctx))
		VRT_handling(ctx, VCL_RET_SYNTH);
}

static bool
run_hook(VRT_CTX)
{
	if (dispatch(ctx) && !VRT_handled(ctx))
		end_prefetch(ctx);
	return (VRT_handled(ctx) != 0);
}

bool
prefetch_ends_subroutine(VRT_CTX)
{
	CHECK_OBJ_NOTNULL(ctx, VRT_CTX_MAGIC);
	return (prefetch_was_ever_on() && run_hook(ctx));
}

VCL_VOID
vmod_prefetch_hook(VRT_CTX)
{
	(void)prefetch_ends_subroutine(ctx);
}
