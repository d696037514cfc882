#include "config.h"

#include <strings.h>

#include "vmod/slices/ask.h"

#include "vmod/slices/pump.h"
#include "vmod/varnish/connection.h"
#include "vmod/varnish/headers.h"

const char *const answer_names[ANSWER_PART + 1] = {
    [ANSWER_NONE] = "there is no answer",
    [ANSWER_BUSY] = "the backend has no connection free",
    [ANSWER_ERROR] = "the origin fails",
    [ANSWER_REFUSAL] = "the origin refuses",
    [ANSWER_WRONG_RANGE] = "the origin sends a wrong range",
    [ANSWER_OTHER_VERSION] = "the origin has another version",
    [ANSWER_PART] = "the answers keep breaking off",
};

bool
ask_gives_response(const struct ask *ask)
{
	switch (ask->answer) {
	case ANSWER_PART:
	case ANSWER_WRONG_RANGE:
		return (false);
	case ANSWER_ERROR:
	case ANSWER_REFUSAL:
		return (ask->may_replace && !ask->with_range);
	default:
		return (ask->may_replace);
	}
}

/* NULL for any other fetch. */
static struct ask *
ask_of(const struct busyobj *bo)
{
	struct ask *ask;

	CAST_OBJ(ask, part_fetch_arg(bo), ASK_MAGIC);
	return (ask);
}

void
ask_add_range(struct busyobj *bo)
{
	struct ask *ask = ask_of(bo);

	if (ask == NULL)
		return;
	ask->is_heard = false;
	if (!ask->with_range)
		return;
	http_Unset(bo->bereq, H_Range);
	http_Unset(bo->bereq, H_If_Range);
	http_PrintfHeader(bo->bereq, "Range: bytes=%ju-%ju",
	    (uintmax_t)ask->wanted.from, (uintmax_t)ask->wanted.end - 1);
	http_PrintfHeader(
	    bo->bereq, "If-Range: %s", ask->stream->slices->edition.validator);
}

/*
 * The origin's range may start earlier and end sooner than was asked. Only its
 * length can show that the body is that range: a script may send the whole file
 * under the range's headers.
 */
static bool
is_right_range(struct ask *ask, const struct busyobj *bo)
{
	struct span *part = &ask->part;

	return (header_content_range(bo->beresp, &part->from, &part->end) ==
		ask->stream->slices->edition.body_bytes &&
	    part->from <= ask->wanted.from && part->end > ask->wanted.from &&
	    fetch_declared_bytes(bo) == (int64_t)(part->end - part->from));
}

/* Its validator vouches for the length, unless it may be only the range. */
static bool
is_whole_edition(const struct ask *ask, const struct busyobj *bo)
{
	const struct edition *edition = &ask->stream->slices->edition;
	int64_t bytes = fetch_declared_bytes(bo);

	return (edition_matches(edition, bo->beresp) &&
	    (bytes == (int64_t)edition->body_bytes ||
		(bytes < 0 && !ask->with_range)));
}

/* VCL may have changed the cached one, which only costs a request. */
static bool
has_same_type(const struct object *object, const struct http *response)
{
	const char *type = header_value(response, "Content-Type");
	const char *cached = object_header(object, "Content-Type");

	if (type == NULL || cached == NULL)
		return (type == cached);
	return (strcasecmp(type, cached) == 0);
}

/*
 * For a 200 to a range. It may instead be a firewall's page, or the range under
 * a wrong status, and neither must take the file's place in the cache.
 */
static bool
is_clearly_new_file(const struct ask *ask, const struct busyobj *bo)
{
	const struct edition *edition = &ask->stream->slices->edition;
	int64_t bytes = fetch_declared_bytes(bo);
	bool has_validator = header_value(bo->beresp, "ETag") != NULL ||
	    header_value(bo->beresp, "Last-Modified") != NULL;
	bool may_be_range = header_value(bo->beresp, "Content-Range") != NULL ||
	    (bytes != (int64_t)edition->body_bytes &&
		bytes == (int64_t)(ask->wanted.end - ask->wanted.from));

	return (has_validator && !edition_matches(edition, bo->beresp) &&
	    !may_be_range && has_same_type(ask->owner, bo->beresp));
}

static enum answer
classify(struct ask *ask, const struct busyobj *bo)
{
	const struct edition *edition = &ask->stream->slices->edition;

	switch (ask->status) {
	case 200:
		ask->part = (struct span){0, edition->body_bytes};
		if (is_whole_edition(ask, bo))
			return (ANSWER_PART);
		return (!ask->with_range || is_clearly_new_file(ask, bo) ?
			ANSWER_OTHER_VERSION :
			ANSWER_WRONG_RANGE);
	case 206:
		return (edition_matches(edition, bo->beresp) &&
			    is_right_range(ask, bo) ?
			ANSWER_PART :
			ANSWER_WRONG_RANGE);
	case 400:
	case 416:
	case 501:
		return (ask->with_range ? ANSWER_WRONG_RANGE : ANSWER_REFUSAL);
	case 408:
	case 429:
		return (ANSWER_ERROR);
	default:
		return (ask->status >= 500 ? ANSWER_ERROR : ANSWER_REFUSAL);
	}
}

static void
hear(struct ask *ask, const struct busyobj *bo)
{
	ask->is_heard = true;
	ask->status = http_GetStatus(bo->beresp);
	ask->answer = classify(ask, bo);
}

/*
 * Returns from vcl_backend_response for a part or a wrong range. The user's VCL
 * gets any other answer, which it may retry or follow, as it may an odd 200.
 */
void
ask_hear(VRT_CTX)
{
	struct busyobj *bo = ctx->bo;
	struct ask *ask = ask_of(bo);

	if (ask == NULL)
		return;
	hear(ask, bo);
	if (ask->answer != ANSWER_PART &&
	    (ask->answer != ANSWER_WRONG_RANGE || ask->status == 200))
		return;
	/* Varnish would check Content-Range against a bereq0 with no Range. */
	http_Unset(bo->beresp, H_Content_Range);
	bo->uncacheable = 1;
	VRT_handling(ctx,
	    ask->answer == ANSWER_PART ? VCL_RET_DELIVER : VCL_RET_ABANDON);
}

bool
ask_forbids_caching(const struct busyobj *bo)
{
	const struct ask *ask = ask_of(bo);

	return (ask != NULL &&
	    (ask->answer != ANSWER_OTHER_VERSION || !ask->may_replace));
}

/* Varnish wants an object to fetch into. This one only carries the pump. */
static bool
make_carrier(struct busyobj *bo, struct ask *ask, unsigned attribute_bytes)
{
	struct object *carrier = object_new(NULL, 0);

	if (carrier == NULL)
		return (false);
	if (!attributes_reserve(&carrier->attributes, attribute_bytes) ||
	    (carrier->pump =
		    pump_new(bo, ask->stream, ask->part, ask->owner)) == NULL) {
		object_free(carrier);
		return (false);
	}
	objcore_adopt(
	    bo->fetch_objcore, storage_transient(), &carrier->attributes);
	bo->do_stream = 1;
	return (true);
}

bool
ask_create(struct busyobj *bo, VCL_STEVEDORE storage, unsigned attribute_bytes,
    enum creation *creation)
{
	struct ask *ask = ask_of(bo);

	if (ask == NULL)
		return (false);
	if (fetch_is_synthetic(bo)) {
		if (!ask->is_heard || ask->answer == ANSWER_PART)
			ask->answer = fetch_found_backend_full(bo) ?
			    ANSWER_BUSY :
			    ANSWER_NONE;
	} else {
		/* A VCL without the module's hooks has sent no Range. */
		if (!ask->is_heard)
			hear(ask, bo);
		if (!ask_forbids_caching(bo)) {
			part_fetch_become_miss(bo);
			return (false);
		}
	}
	if (ask->answer == ANSWER_PART) {
		*creation = CREATION_DONE;
		if (fetch_has_no_filters(bo) &&
		    make_carrier(bo, ask, attribute_bytes))
			return (true);
		ask->answer = ANSWER_WRONG_RANGE;
	}
	if (!fetch_is_synthetic(bo) && !ask_gives_response(ask))
		fetch_drop_body(bo);
	/*
	 * This response is for one client, so it belongs in Transient. Varnish
	 * tries that when another storage fails.
	 */
	*creation =
	    storage == storage_transient() ? CREATION_LEFT : CREATION_FAILED;
	return (true);
}
