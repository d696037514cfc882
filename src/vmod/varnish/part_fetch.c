#include "config.h"

#include "vmod/varnish/private.h"

#include "vmod/varnish/objcores.h"
#include "vmod/varnish/part_fetch.h"

struct kept_request {
	struct http *http;
	VCL_BACKEND director;
	max_align_t memory[];
};

struct kept_request *
kept_request_new(const struct req *req)
{
	unsigned bytes = HTTP_estimate(req->http->shd);
	struct kept_request *kept = calloc(1, sizeof *kept + bytes);

	if (kept == NULL)
		return (NULL);
	kept->http = HTTP_create(kept->memory, req->http->shd, bytes);
	HTTP_Clone(kept->http, req->http);
	/* Its body is not sent again, so the origin must not wait for one. */
	http_Unset(kept->http, H_Content_Length);
	VRT_Assign_Backend(&kept->director, req->director_hint);
	return (kept);
}

void
kept_request_free(struct kept_request *kept)
{
	if (kept != NULL)
		VRT_Assign_Backend(&kept->director, NULL);
	free(kept);
}

void
request_make_context(struct req *req, struct vrt_ctx *ctx)
{
	INIT_OBJ(ctx, VRT_CTX_MAGIC);
	VCL_Req2Ctx(ctx, req);
}

/* A second call undoes the first. */
static void
swap_request(struct req *req, struct kept_request *kept)
{
	struct kept_request own = {req->http, req->director_hint};

	req->http = kept->http;
	req->director_hint = kept->director;
	*kept = own;
}

/*
 * The second context clears the action, or it would end the calling subroutine.
 */
static unsigned
run_subroutine(struct req *req,
    void (*subroutine)(
	struct vcl *, struct worker *, struct req *, struct busyobj *, void *))
{
	struct vrt_ctx ctx;
	unsigned handling;

	request_make_context(req, &ctx);
	subroutine(req->vcl, req->wrk, req, NULL, NULL);
	handling = VRT_handled(&ctx);
	request_make_context(req, &ctx);
	return (handling);
}

unsigned
request_run_again(VRT_CTX)
{
	return (run_subroutine(ctx->req,
	    ctx->method == VCL_MET_HIT ? VCL_hit_method : VCL_deliver_method));
}

static struct objcore *
new_hidden_object(struct req *req, void *arg)
{
	struct objcore *oc = objcore_new_sibling(req);

	objcore_set_hiding(oc, OC_F_DYING | OC_F_HFM);
	oc->stobj->priv = arg;
	objcore_set_mark(oc, MARK_PART);
	return (oc);
}

unsigned
request_run_vcl_miss(struct req *req)
{
	struct objcore *own = req->objcore;
	unsigned handling;

	req->objcore = new_hidden_object(req, NULL);
	handling = run_subroutine(req, VCL_miss_method);
	objcore_withdraw(req->wrk, req->objcore);
	req->objcore = own;
	return (handling);
}

/*
 * vcl_miss gets tasks and a workspace mark of its own, so that a rollback in it
 * frees nothing that the response in progress uses.
 */
void
kept_request_run_vcl_miss(struct req *req, struct kept_request *kept)
{
#if CAN_FETCH_PARTS
	struct vrt_privs own = *req->privs, top = *req->top->privs;
	uintptr_t rollback_to = req->ws_req;
	struct vrt_ctx ctx;

	swap_request(req, kept);
	req->ws_req = WS_Snapshot(req->ws);
	VCL_TaskEnter(req->privs);
	VCL_TaskEnter(req->top->privs);
	(void)request_run_vcl_miss(req);
	request_make_context(req, &ctx);
	VCL_TaskLeave(&ctx, req->privs);
	VCL_TaskLeave(&ctx, req->top->privs);
	*req->privs = own;
	*req->top->privs = top;
	req->ws_req = rollback_to;
	swap_request(req, kept);
	http_Unset(kept->http, H_Content_Length);
#else
	(void)req, (void)kept;
#endif
}

bool
request_has_body(const struct req *req)
{
#if CAN_FETCH_PARTS
	return (req->req_body_status != BS_NONE);
#else
	return (req->req_body_status != REQ_BODY_NONE);
#endif
}

/*
 * The request's body and its Vary are left for the request's own fetch. Varnish
 * asserts that no other fetch holds a cached body when the request ends.
 */
static void
fetch_into(struct req *req, struct objcore *oc)
{
#if CAN_FETCH_PARTS
	body_status_t body_status = req->req_body_status;
	uint8_t *vary = req->vary_b;

	req->vary_b = NULL;
	if (body_status->avail != 0)
		req->req_body_status = BS_NONE;
	VBF_Fetch(req->wrk, req, oc, NULL, VBF_NORMAL);
	if (body_status->avail != 0)
		req->req_body_status = body_status;
	req->vary_b = vary;
#else
	(void)req, (void)oc;
	WRONG("no response is an edition in this version of Varnish");
#endif
}

/* False if the fetch has made no object. The reference is then gone. */
static bool
fetch_as_kept(struct req *req, struct kept_request *kept, struct objcore *oc)
{
	swap_request(req, kept);
	fetch_into(req, oc);
	swap_request(req, kept);
	if ((oc->flags & OC_F_FAILED) == 0)
		return (true);
	objcore_let_go(req->wrk, oc);
	return (false);
}

struct objcore *
whole_fetch(struct req *req, struct kept_request *kept)
{
	struct objcore *oc = objcore_new_sibling(req);

	return (fetch_as_kept(req, kept, oc) ? oc : NULL);
}

struct objcore *
part_fetch(struct req *req, struct kept_request *kept, void *arg)
{
	struct objcore *oc = new_hidden_object(req, arg);

	if (!fetch_as_kept(req, kept, oc))
		return (NULL);
	/* Or the expiry thread would keep the hidden object for its ttl. */
	if ((oc->flags & OC_F_DYING) != 0)
		HSH_Kill(oc);
	return (oc);
}

void *
part_fetch_arg(const struct busyobj *bo)
{
	const struct objcore *oc = bo->fetch_objcore;

	return (objcore_mark(oc) == MARK_PART ? oc->stobj->priv : NULL);
}

void
part_fetch_become_miss(struct busyobj *bo)
{
	struct objcore *oc = bo->fetch_objcore;

	memset(oc->stobj, 0, sizeof oc->stobj);
	objcore_set_hiding(oc, bo->uncacheable ? OC_F_HFM : 0);
}
