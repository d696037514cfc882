#include "config.h"

#include "vmod/varnish/private.h"

#include "vmod/varnish/objcores.h"
#include "vmod/varnish/part_fetch.h"

#if CAN_FETCH_PARTS

#include "cache/cache_backend.h"
#include "cache/cache_director.h"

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

	if (kept == NULL)
		return;
	req->http = kept->http;
	req->director_hint = kept->director;
	*kept = own;
}

/* It may run within another subroutine, which has then not returned yet. */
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
request_run_vcl_hit(struct req *req)
{
	return (run_subroutine(req, VCL_hit_method));
}

static unsigned
run_vcl_miss(struct req *req, struct objcore *oc)
{
	struct objcore *own = req->objcore;
	unsigned handling;

	req->objcore = oc;
	handling = run_subroutine(req, VCL_miss_method);
	req->objcore = own;
	return (handling);
}

/* The request's body and its Vary are left for the request's own fetch. */
static void
fetch_into(struct req *req, struct objcore *oc)
{
	body_status_t body_status = req->req_body_status;
	uint8_t *vary = req->vary_b;

	req->vary_b = NULL;
	if (body_status->avail != 0)
		req->req_body_status = BS_NONE;
	VBF_Fetch(req->wrk, req, oc, NULL, VBF_NORMAL);
	if (body_status->avail != 0)
		req->req_body_status = body_status;
	req->vary_b = vary;
}

unsigned
part_fetch(struct req *req, struct kept_request *kept, bool runs_vcl_miss,
    void *arg, struct objcore **fetched)
{
	struct objcore *oc = objcore_new_sibling(req);
	unsigned handling = VCL_RET_FETCH;

	*fetched = NULL;
	objcore_set_hidden(oc, true);
	oc->stobj->priv = arg;
	objcore_set_mark(oc, MARK_PART);
	swap_request(req, kept);
	if (runs_vcl_miss)
		handling = run_vcl_miss(req, oc);
	if (handling == VCL_RET_FETCH)
		fetch_into(req, oc);
	swap_request(req, kept);

	if (handling != VCL_RET_FETCH) {
		objcore_withdraw(req->wrk, oc);
	} else if ((oc->flags & OC_F_FAILED) != 0) {
		objcore_let_go(req->wrk, oc);
	} else {
		/* A hidden object would still wait for its expiry. */
		if ((oc->flags & OC_F_DYING) != 0)
			HSH_Kill(oc);
		*fetched = oc;
	}
	return (handling);
}

bool
fetch_found_backend_full(const struct busyobj *bo)
{
	VCL_BACKEND director = bo->director_resp;
	const struct backend *backend;

	if (director == NULL ||
	    strcmp(director->vdir->methods->type, "backend") != 0)
		return (false);
	CAST_OBJ_NOTNULL(backend, director->priv, BACKEND_MAGIC);
	return (backend->max_connections > 0 &&
	    __atomic_load_n(&backend->n_conn, __ATOMIC_RELAXED) >=
		backend->max_connections);
}

#else /* No response is an edition, so nothing calls these. */

struct kept_request *
kept_request_new(const struct req *req)
{
	(void)req;
	WRONG("no part is fetched in this version of Varnish");
}

void
kept_request_free(struct kept_request *kept)
{
	AZ(kept);
}

void
request_make_context(struct req *req, struct vrt_ctx *ctx)
{
	(void)req, (void)ctx;
	WRONG("no part is fetched in this version of Varnish");
}

unsigned
request_run_vcl_hit(struct req *req)
{
	(void)req;
	WRONG("no part is fetched in this version of Varnish");
}

unsigned
part_fetch(struct req *req, struct kept_request *kept, bool runs_vcl_miss,
    void *arg, struct objcore **fetched)
{
	(void)req, (void)kept, (void)runs_vcl_miss, (void)arg, (void)fetched;
	WRONG("no part is fetched in this version of Varnish");
}

bool
fetch_found_backend_full(const struct busyobj *bo)
{
	(void)bo;
	WRONG("no part is fetched in this version of Varnish");
}

#endif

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
	objcore_set_hidden(oc, false);
}

uint64_t
fetch_take_transit_bytes(struct busyobj *bo)
{
	uint64_t bytes = TRANSIT_BUFFER_BYTES(bo);

#if VARNISH_RELEASE >= 703
	TRANSIT_BUFFER_BYTES(bo) = 0;
#else
	(void)bo;
#endif
	return (bytes);
}

size_t
fetch_read(struct busyobj *bo, uint8_t *bytes, size_t room)
{
	enum vfp_status status;
	ssize_t length;

	do {
		length = (ssize_t)room;
		status = VFP_Suck(bo->vfc, bytes, &length);
	} while (status == VFP_OK && length == 0);
	return (status == VFP_ERROR ? 0 : length);
}

/* A connection can be used again only if all of the body has been read. */
void
fetch_stop_reading(struct busyobj *bo)
{
	struct vfp_entry *filter = bo->vfc->vfp_nxt;

	if (filter->closed != VFP_END)
		bo->htc->doclose = SC_RX_BODY;
	filter->closed = VFP_END;
	bo->vfc->failed = 0;
}
