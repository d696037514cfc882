#include "config.h"

#include <sys/param.h>

#include "vmod/slices/download.h"

#include "vmod/admission/hit.h"
#include "vmod/admission/price.h"
#include "vmod/admission/viewers.h"
#include "vmod/slices/intake.h"
#include "vmod/slices/supply.h"
#include "vmod/slices/wanted.h"
#include "vmod/vcl_config.h"

struct download {
	unsigned magic;
#define DOWNLOAD_MAGIC 0x6b2d85f1
	struct req *req;
	unsigned restarts; /* req->restarts: a restart resets `client` */
	struct client client;

	/* The hit, if the request has turned from it to another object. */
	struct objcore *left_behind;

	bool is_uncounted; /* a prefetch */
};

static _Thread_local bool runs_vcl;

static void
download_free(struct download *download)
{
	CHECK_OBJ_NOTNULL(download, DOWNLOAD_MAGIC);
	client_close(&download->client);
	if (download->left_behind != NULL)
		objcore_let_go(download->req->wrk, download->left_behind);
	FREE_OBJ(download);
}

DEFINE_PRIV_METHODS(task_methods, download_free);

/* The request's download, begun if need be. NULL if memory runs out. */
static struct download *
download_of(struct req *req)
{
	struct vrt_ctx ctx;
	struct vmod_priv *priv;
	struct download *download;

	request_make_context(req, &ctx);
	if ((priv = VRT_priv_task(&ctx, &task_methods)) == NULL)
		return (NULL);
	if ((download = priv->priv) != NULL) {
		if (download->restarts != (unsigned)req->restarts)
			client_close(&download->client);
		download->restarts = req->restarts;
		return (download);
	}
	ALLOC_OBJ(download, DOWNLOAD_MAGIC);
	if (download == NULL)
		return (NULL);
	download->req = download->client.req = req;
	download->restarts = req->restarts;
	download->is_uncounted = extension_owns_request(&ctx);
	priv->priv = download;
	SET_PRIV_METHODS(priv, task_methods);
	return (download);
}

static void
turn_to(struct download *download, struct object *object, struct slices *slices,
    struct span span)
{
	struct client *client = &download->client;
	const struct span *unread = &client->follower.reader.unread;

	CHECK_OBJ_NOTNULL(slices, SLICES_MAGIC);
	client->object = object;
	if (client->follower.slices == slices) {
		if (span.from == unread->from && span.end == unread->end)
			return;
		follower_seek(&client->follower, span);
	} else {
		follower_close(&client->follower);
		follower_open(&client->follower, slices, span);
	}
	if (slices->may_revive) {
		slices_lock(slices);
		intake_revive(slices, span, object->class_index);
		slices_unlock(slices);
	}
}

/* Keeps the reference to the hit: Varnish may yet start a bgfetch for it. */
static void
turn_to_miss(struct download *download, struct objcore *fetched)
{
	struct req *req = download->req;

	if (download->left_behind != NULL)
		objcore_let_go(req->wrk, download->left_behind);
	download->left_behind = req->objcore;
	req->objcore = fetched;
	follower_close(&download->client.follower);
}

static void
return_from_vcl(VRT_CTX, unsigned handling)
{
	if (handling == VCL_RET_FAIL)
		VRT_fail(ctx, "admit: the VCL has failed");
	else
		VRT_handling(ctx, handling);
}

static void
deliver_or_refuse(VRT_CTX, bool delivers)
{
	if (!delivers)
		VRT_synth(ctx, 503, NULL);
	VRT_handling(ctx, delivers ? VCL_RET_DELIVER : VCL_RET_SYNTH);
}

bool
download_runs_vcl(void)
{
	return (runs_vcl);
}

/*
 * Looks the download up again after running VCL, as a rollback frees it. If
 * that VCL has not returned `expected`, the hook returns the same, and this
 * gives NULL.
 */
static struct download *
go_on_after(VRT_CTX, unsigned handling, unsigned expected)
{
	struct download *download = NULL;

	if (handling == expected && (download = download_of(ctx->req)) == NULL)
		handling = VCL_RET_FAIL;
	if (download == NULL)
		return_from_vcl(ctx, handling);
	return (download);
}

/*
 * Runs the user's vcl_hit or vcl_deliver from within our hook, which is its
 * first statement. Varnish has no hook at a subroutine's end that could still
 * change its return.
 */
static struct download *
finish_subroutine(VRT_CTX)
{
	unsigned handling;

	runs_vcl = true;
	handling = request_run_again(ctx);
	runs_vcl = false;
	return (go_on_after(ctx, handling, VCL_RET_DELIVER));
}

static bool
lacks(const struct object *object, struct span span)
{
	slices_lock(object->slices);
	span = slices_find_lack(object->slices, span);
	slices_unlock(object->slices);
	return (span.from < span.end);
}

bool
download_lacks(const struct req *req, const struct object *object)
{
	return (lacks(object, wanted_span(req, object)));
}

/* False if the client can be sent neither this object nor another. */
static bool
secure_or_turn(struct download *download)
{
	struct objcore *fetched = NULL;
	bool is_secure = supply_secure(&download->client, &fetched);

	if (fetched != NULL)
		turn_to_miss(download, fetched);
	return (is_secure || fetched != NULL);
}

/* Follows a stream that brings what the request lacks, if there is one. */
static enum supply
look_at(struct download *download, struct object *object)
{
	struct stream *none;

	turn_to(download, object, object->slices,
	    wanted_span(download->req, object));
	return (
	    follower_choose(&download->client.follower, SUPPLY_NONE, &none));
}

bool
download_check_hit(VRT_CTX, struct object *object)
{
	struct download *download = download_of(ctx->req);

	if (download == NULL)
		return (false);
	if (look_at(download, object) != SUPPLY_NONE ||
	    (download = finish_subroutine(ctx)) == NULL)
		return (false);
	if (look_at(download, object) != SUPPLY_NONE) {
		VRT_handling(ctx, VCL_RET_DELIVER);
		return (false);
	}
	download =
	    go_on_after(ctx, request_run_vcl_miss(ctx->req), VCL_RET_FETCH);
	if (download == NULL)
		return (false);
	download->client.has_run_miss = true;
	(void)look_at(download, object);
	deliver_or_refuse(ctx, secure_or_turn(download));
	if (!download->client.was_always_refused &&
	    object->oc->t_origin + object->oc->ttl <= ctx->now)
		object->was_asked_in_grace = true;
	return (VRT_handled(ctx) == VCL_RET_DELIVER);
}

void
download_check_late(struct req *req, struct object *object)
{
	struct download *download = download_of(req);

	if (download == NULL)
		return;
	download->client.has_run_miss |= !req->is_hit;
	turn_to(download, object, object->slices, wanted_span(req, object));
	if (!req->is_hit)
		follower_take_first(&download->client.follower, object);
	(void)secure_or_turn(download);
	if (req->objcore != object->oc)
		req->is_hit = 0;
}

/* Replaces the hit with a miss's object, and resets the client. Or false. */
static bool
turn_to_new_object(struct download *download)
{
	struct objcore *fetched = supply_anew(&download->client);

	if (fetched == NULL)
		return (false);
	turn_to_miss(download, fetched);
	client_close(&download->client);
	return (true);
}

bool
download_replace_hit(VRT_CTX)
{
	struct download *download;

	if (finish_subroutine(ctx) == NULL ||
	    (download = go_on_after(
		 ctx, request_run_vcl_miss(ctx->req), VCL_RET_FETCH)) == NULL)
		return (false);
	download->client.has_run_miss = true;
	deliver_or_refuse(ctx, turn_to_new_object(download));
	return (VRT_handled(ctx) == VCL_RET_DELIVER);
}

void
download_replace_late(struct req *req)
{
	struct download *download = download_of(req);

	if (download == NULL)
		return;
	download->client.has_run_miss |= !req->is_hit;
	if (turn_to_new_object(download))
		req->is_hit = 0;
}

bool
download_begin(struct req *req, struct object *object)
{
	struct download *download = download_of(req);
	struct client *client;

	if (download == NULL)
		return (!req->is_hit);
	client = &download->client;
	client->has_run_miss |= !req->is_hit;
	if (object->slices != NULL && client->follower.slices == NULL) {
		turn_to(
		    download, object, object->slices, wanted_span(req, object));
		follower_take_first(&client->follower, object);
	}
	if (client->request == NULL)
		client_keep_request(client);
	return (!req->is_hit || client->needs_origin);
}

void
download_check_delivery(VRT_CTX)
{
	struct req *req = ctx->req;
	struct object *object = object_of(req->objcore);
	struct download *download;
	struct span all, forecast;

	if (object == NULL || object->slices == NULL)
		return;
	all = (struct span){0, object->slices->edition.body_bytes};
	forecast = wanted_span(req, object);
	if (forecast.end - forecast.from == all.end || !lacks(object, all) ||
	    (download = finish_subroutine(ctx)) == NULL)
		return;
	turn_to(download, object, object->slices,
	    wanted_span_of_response(req, object));
	/* It is too late for another object, so a failure is a 503. */
	deliver_or_refuse(ctx, supply_secure(&download->client, NULL));
}

/* Once for each slice, when the client is done with it. */
static void
count_read(struct download *download, struct slice *slice, bool is_fresh)
{
	struct client *client = &download->client;
	struct slices *slices = slice->slices;
	bool uncounted = download->is_uncounted ||
	    viewer_has_seen(download->req, slice_name(slice).key);
	bool is_whole;

	slices_lock(slices);
	is_whole = slice->state == SLICE_WHOLE;
	slice->is_unread = false;
	slice->early_read = MAX(slice->early_read,
	    uncounted ? EARLY_READ_UNCOUNTED : EARLY_READ_COUNTED);
	slices_unlock(slices);
	if (!slices->are_cached)
		return;
	if (!is_fresh) {
		COUNT(slices->flash->counters->slice_hits, 1);
		body_touch(slice->body, lru_interval_seconds());
	}
	if (is_whole)
		hit_count_slice(
		    download->req->vsl, client->object, slice, uncounted);
}

/* Sends what has arrived of the slice, up to `end` in it. False on damage. */
static bool
send_bytes(struct follower *follower, struct outlet *outlet,
    const struct slice *slice, uint64_t end)
{
	uint64_t start = slice_span(slice).from;
	struct body_reader reader;
	const uint8_t *bytes;
	size_t length;
	bool sound = true;

	body_reader_open(
	    &reader, slice->body, follower->reader.unread.from - start, end);
	while (outlet->status == 0 && reader.offset < end &&
	    (sound = body_read(&reader, end, &bytes, &length))) {
		outlet_send(outlet, bytes, length,
		    start + reader.offset == slice->slices->edition.body_bytes);
		follower_advance(follower, start + reader.offset);
	}
	body_reader_close(&reader);
	return (sound);
}

static void
send_slice(struct download *download, struct outlet *outlet,
    struct slice *slice, uint64_t arrived_bytes)
{
	struct follower *follower = &download->client.follower;
	const struct span *unread = &follower->reader.unread;
	struct span span = slice_span(slice);
	uint64_t from = unread->from;
	bool is_fresh = slice->is_unread;
	bool sound = send_bytes(follower, outlet, slice,
	    MIN(arrived_bytes, unread->end - span.from));

	price_note_sent(slice->slices, unread->from - from);
	if (sound &&
	    (outlet->status != 0 || unread->from == MIN(span.end, unread->end)))
		count_read(download, slice, is_fresh);
	slices_lock(follower->slices);
	if (!sound)
		slice_discard(slice);
	slice_leave(slice);
	slices_unlock(follower->slices);
}

/* False if the origin would not resume it. */
static bool
send_all(struct download *download, struct outlet *outlet)
{
	struct client *client = &download->client;
	const struct span *unread = &client->follower.reader.unread;
	uint64_t arrived_bytes;
	struct slice *slice;

	if (supply_approach(client))
		outlet_flush_headers(outlet);
	while (outlet->status == 0 && unread->from < unread->end) {
		slice = follower_await(&client->follower, &arrived_bytes);
		if (slice != NULL)
			send_slice(download, outlet, slice, arrived_bytes);
		else if (!supply_resume(client))
			return (false);
	}
	return (true);
}

void
download_send(struct outlet *outlet, struct object *object,
    struct slices *slices, uint64_t offset)
{
	struct download *download =
	    outlet->req != NULL ? download_of(outlet->req) : NULL;

	if (download == NULL) {
		outlet_fail(outlet);
		return;
	}
	turn_to(download, object, slices,
	    (struct span){offset, MIN(outlet->to, slices->edition.body_bytes)});
	if (!send_all(download, outlet))
		outlet_fail(outlet);
	client_close(&download->client);
}

void
download_send_rest(
    struct outlet *outlet, struct object *object, uint64_t offset)
{
	struct slices *rest =
	    slices_new_uncached(object->flash, object->edition);

	if (rest == NULL) {
		outlet_fail(outlet);
		return;
	}
	download_send(outlet, object, rest, offset);
	slices_release(rest);
}
