#include "config.h"

#include "vmod/varnish/private.h"

#include "vmod/varnish/outlet.h"

#if VARNISH_RELEASE >= 701
#define SEND_FLAGS(last) ((last) ? OBJ_ITER_END : OBJ_ITER_FLUSH)
#define TOP_REQUEST(req) ((req)->top->topreq)
#define FILTERS_ARG(req) ((void *)(req)->vdc)
#else
#define SEND_FLAGS(last) 1
#define TOP_REQUEST(req) ((req)->top)
#define FILTERS_ARG(req) ((void *)(req))
#endif

static struct req *
request_of(const void *arg)
{
	struct req *req = THR_GetRequest();

	return (req != NULL && FILTERS_ARG(req) == arg ? req : NULL);
}

/* Starts at the range: Varnish's filter would read and drop all before it. */
static void
skip_to_range(struct outlet *outlet)
{
#if VARNISH_RELEASE >= 701
	const struct req *req = outlet->req;
	const struct vdp_entry *first = req != NULL ? req->vdc->nxt : NULL;
	struct range_filter *range;

	if (first == NULL || first->vdp != &VDP_range)
		return;
	CAST_OBJ_NOTNULL(range, first->priv, RANGE_FILTER_MAGIC);
	outlet->from = range->offset = range->from;
	outlet->to = range->to;
#else
	(void)outlet;
#endif
}

/* After a filter's failure, Varnish could send gathered bytes that we freed. */
static bool
has_no_filter(const struct outlet *outlet)
{
#if VARNISH_RELEASE >= 701
	const struct req *req = outlet->req;

	return (req != NULL && req->esi_level == 0 && req->vdc->nxt != NULL &&
	    VTAILQ_NEXT(req->vdc->nxt, list) == NULL);
#else
	(void)outlet;
	return (false);
#endif
}

void
outlet_open(struct outlet *outlet, struct worker *wrk, struct objcore *oc,
    objiterate_f *function, void *arg)
{
	*outlet = (struct outlet){
	    .req = request_of(arg),
	    .wrk = wrk,
	    .oc = oc,
	    .function = function,
	    .arg = arg,
	    .to = UINT64_MAX,
	    .boc = HSH_RefBoc(oc),
	};
	if (outlet->boc == NULL && (oc->flags & OC_F_FAILED) != 0) {
		outlet->fetch = FETCH_FAILED;
		outlet->available = UINT64_MAX;
	} else if (outlet->boc == NULL) {
		outlet->fetch = FETCH_FINISHED;
		outlet->available = ObjGetLen(wrk, oc);
		outlet->gathers = has_no_filter(outlet);
	}
	skip_to_range(outlet);
}

/* Up to 7.5 the state is read apart, and the length may have grown by then. */
static enum boc_state_e
wait_for_bytes(struct outlet *outlet)
{
	uint64_t before = outlet->available;
	enum boc_state_e state;

#if VARNISH_RELEASE >= 706
	outlet->available =
	    ObjWaitExtend(outlet->wrk, outlet->oc, before, &state);
#else
	outlet->available = ObjWaitExtend(outlet->wrk, outlet->oc, before);
	state = __atomic_load_n(&outlet->boc->state, __ATOMIC_ACQUIRE);
	if (state == BOS_FINISHED)
		outlet->available = ObjGetLen(outlet->wrk, outlet->oc);
#endif
	return (state);
}

static bool
has_no_bytes_yet(const struct boc *boc)
{
#if VARNISH_RELEASE >= 703
	return (__atomic_load_n(&boc->fetched_so_far, __ATOMIC_RELAXED) == 0);
#else
	return (__atomic_load_n(&boc->len_so_far, __ATOMIC_RELAXED) == 0);
#endif
}

void
outlet_flush_headers(struct outlet *outlet)
{
	outlet_send(outlet, NULL, 0, false);
}

void
outlet_wait(struct outlet *outlet)
{
	enum boc_state_e state;

	if (has_no_bytes_yet(outlet->boc))
		outlet_flush_headers(outlet);
	if (outlet->status != 0)
		return;
	state = wait_for_bytes(outlet);
	if (state == BOS_FINISHED)
		outlet->fetch = FETCH_FINISHED;
	if (state == BOS_FAILED) {
		outlet->fetch = FETCH_FAILED;
		outlet->available = UINT64_MAX;
	}
}

void
outlet_send(struct outlet *outlet, const void *bytes, size_t length, bool last)
{
	outlet->ended = last;
	outlet->status = outlet->function(
	    outlet->arg, SEND_FLAGS(last), bytes, (ssize_t)length);
}

void
outlet_gather(struct outlet *outlet, const void *bytes, size_t length)
{
	outlet->status =
	    outlet->function(outlet->arg, 0, bytes, (ssize_t)length);
}

/*
 * HTTP/2 and ESI look only at vdc->retval, and would otherwise end the body as
 * if it were whole. The top request fails too, unless the origin broke the
 * fragment off: stock Varnish then goes on with the page.
 */
void
outlet_fail(struct outlet *outlet)
{
	struct req *req = outlet->req;

	outlet->status = -1;
	if (req != NULL)
		req->vdc->retval = -1;
	if (req != NULL && outlet->fetch != FETCH_FAILED)
		TOP_REQUEST(req)->vdc->retval = -1;
}

int
outlet_close(struct outlet *outlet)
{
	const struct req *req = outlet->status < 0 ? outlet->req : NULL;

	if (outlet->boc != NULL)
		HSH_DerefBoc(outlet->wrk, outlet->oc);
	if (outlet->status == 0 && !outlet->ended)
		outlet_send(outlet, NULL, 0, true);
	if (req != NULL && req->vdc->retval == 0)
		req->vdc->retval = -1;
	return (outlet->status);
}
