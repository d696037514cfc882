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
	struct client client;

	/* The hit, if the request has turned from it to another object. */
	struct objcore *left_behind;

	bool is_uncounted; /* it comes from no user */
	bool is_miss;
	uint64_t sent_bytes, fetched_bytes;
};

static _Thread_local bool runs_vcl_hit;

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
	if (priv->priv != NULL)
		return (priv->priv);
	ALLOC_OBJ(download, DOWNLOAD_MAGIC);
	if (download == NULL)
		return (NULL);
	download->req = download->client.req = req;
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

/* Varnish still uses the hit if it starts a background fetch. */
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
return_from_vcl_hit(VRT_CTX, unsigned handling)
{
	if (handling == VCL_RET_FAIL)
		VRT_fail(ctx, "admit: the VCL has failed");
	else
		VRT_handling(ctx, handling);
}

bool
download_is_in_vcl_hit(void)
{
	return (runs_vcl_hit);
}

/*
 * Varnish offers no hook after vcl_hit that could still pass or restart. So all
 * of vcl_hit runs from within this one, before the origin is asked.
 */
bool
download_check(VRT_CTX, struct object *object)
{
	struct req *req = ctx->req;
	struct download *download = download_of(req);
	struct objcore *fetched;
	unsigned handling;

	if (download == NULL)
		return (false);
	/* A restart may have left something of the request's last hit. */
	client_close(&download->client);
	turn_to(download, object, object->slices, wanted_span(req, object));
	if (!download_lacks(req, object))
		return (false);

	runs_vcl_hit = true;
	handling = request_run_vcl_hit(req);
	runs_vcl_hit = false;
	/* A rollback in there has ended the download. */
	if (handling != VCL_RET_DELIVER ||
	    (download = download_of(req)) == NULL) {
		return_from_vcl_hit(ctx, handling);
		return (false);
	}
	turn_to(download, object, object->slices, wanted_span(req, object));
	return_from_vcl_hit(
	    ctx, supply_secure(&download->client, true, &fetched));
	if (fetched != NULL)
		turn_to_miss(download, fetched);
	return (download->client.has_run_miss &&
	    VRT_handled(ctx) == VCL_RET_DELIVER);
}

bool
download_lacks(const struct req *req, const struct object *object)
{
	struct span lack;

	slices_lock(object->slices);
	lack = slices_find_lack(object->slices, wanted_span(req, object));
	slices_unlock(object->slices);
	return (lack.from < lack.end);
}

bool
download_begin(struct req *req, struct object *object)
{
	struct download *download = download_of(req);
	struct client *client;
	struct objcore *fetched;

	if (download == NULL)
		return (!req->is_hit);
	client = &download->client;
	client->has_run_miss |= !req->is_hit;
	if (object->slices != NULL) {
		turn_to(
		    download, object, object->slices, wanted_span(req, object));
		if (!req->is_hit)
			follower_take_first(&client->follower, object);
		/* This asks only if vcl_hit has no hook, or after a 304. */
		(void)supply_secure(client, false, &fetched);
		AZ(fetched);
	}
	client_keep_request(client);
	download->is_miss = !req->is_hit || client->needs_origin;
	return (download->is_miss);
}

/* Once for each slice, when the client is done with it. */
static void
count_read(struct download *download, struct slice *slice, bool is_fresh)
{
	struct client *client = &download->client;
	struct slices *slices = slice->slices;
	bool uncounted = download->is_uncounted ||
	    viewer_has_seen(download->req,
		slices_name_at(slices, slice_span(slice).from).key);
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

	download->sent_bytes += unread->from - from;
	if (is_fresh && (download->is_miss || download->client.needs_origin))
		download->fetched_bytes += unread->from - from;
	if (sound &&
	    (outlet->status != 0 || unread->from == MIN(span.end, unread->end)))
		count_read(download, slice, is_fresh);
	if (unread->from == span.end &&
	    download->client.object->place != PLACE_FLASH)
		body_let_lapse(slice->body);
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
	if (slices->are_cached && download->sent_bytes > 0)
		price_note_download(
		    object, download->sent_bytes, download->fetched_bytes);
}
