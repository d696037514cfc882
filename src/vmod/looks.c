/*
 * A look is a system call, and costs a hit in memory more than all else that
 * the module does. Pages that were used lately need none.
 */

#include "config.h"

#include <math.h>

#include "vmod/looks.h"

#include "core/hash.h"
#include "vmod/headers.h"
#include "vmod/memo.h"
#include "vmod/pages.h"

/* Smaller bodies take a fault or two either way. */
#define LEAST_BODY_BYTES (16 << 10)

/*
 * Small hits would notice every look. While all that are looked at are in
 * memory, only a sample of them is.
 */
#define SMALL_BODY_BYTES (256 << 10)
#define CALM_STREAK 64
#define CALM_SAMPLE 16

/* A look holds this long, however short memory is. */
#define FRESH_SECONDS 2

/* When each window was last looked at, where the LRU's clock cannot tell. */
static struct memo looked_at;

static bool
is_trusted(const struct req *req, const struct flash *flash, double used_at)
{
	return (req->t_req - used_at < (double)flash->trusted_seconds);
}

/* Tells the object from an earlier one that had its address. */
static uint64_t
key_of_window(const struct objcore *oc, uint64_t from, uint64_t to)
{
	uint64_t origin_bits;

	memcpy(&origin_bits, &oc->t_origin, sizeof origin_bits);
	return (hash_mix(
	    hash_mix(hash_mix((uintptr_t)oc ^ origin_bits) ^ from) ^ to));
}

/* If not, it notes that the caller looks now. */
static bool
window_was_used_lately(const struct req *req, const struct flash *flash,
    uint64_t from, uint64_t to)
{
	uint64_t key = key_of_window(req->objcore, from, to), then;

	/* A body is written after its t_origin. */
	if (!flash->page_cache &&
	    is_trusted(req, flash, req->objcore->t_origin))
		return (true);
	if (memo_get(&looked_at, key, &then) &&
	    (req->t_req - (double)then < FRESH_SECONDS ||
		is_trusted(req, flash, (double)then)))
		return (true);
	memo_put(&looked_at, key, (uint64_t)req->t_req);
	return (false);
}

/* The LRU has the time of the write or the last delivery, at no cache miss. */
static bool
body_was_used_lately(const struct req *req, const struct flash *flash,
    const struct tag *tag, uint64_t body_bytes)
{
	const struct objcore *oc = req->objcore;

	/* A pinned object is off the LRU. */
	if ((tag->flags & TAG_BODY_SKIPPED) != 0 || isnan(oc->last_lru))
		return (window_was_used_lately(req, flash, 0, body_bytes));
	if (is_trusted(req, flash, oc->last_lru))
		return (true);
	return (req->t_req - oc->last_lru < FRESH_SECONDS &&
	    window_was_used_lately(req, flash, 0, body_bytes));
}

static bool
is_likely_to_get_no_body(const struct req *req)
{
	txt method = req->http->hd[HTTP_HDR_METHOD];

	return (
	    (method.e - method.b == 4 && memcmp(method.b, "HEAD", 4) == 0) ||
	    headers_are_conditional(req->http));
}

static void
look(struct req *req, struct flash *flash, uint64_t from, uint64_t to,
    uint64_t body_bytes)
{
	static THREAD_LOCAL unsigned small_hits;
	bool calm = flash->found_in_memory >= CALM_STREAK;

	if (calm && body_bytes < SMALL_BODY_BYTES &&
	    ++small_hits % CALM_SAMPLE != 0)
		return;
	if (pages_read_window(req, flash, from, to))
		flash->found_in_memory = 0;
	else if (!calm)
		flash->found_in_memory++;
	COUNT(flash->counters->read_ahead_looks, 1);
}

void
look_at_hit(struct req *req, struct flash *flash, const struct tag *tag)
{
	/* First, as a body that is still being fetched has no length yet. */
	bool is_whole =
	    __atomic_load_n(&req->objcore->boc, __ATOMIC_ACQUIRE) == NULL;
	uint64_t body_bytes = ObjGetLen(req->wrk, req->objcore);
	uint64_t from = 0, to = body_bytes;
	bool no_body, skips;

	if (body_bytes < LEAST_BODY_BYTES) {
		if (is_whole)
			(void)tag_raise(req->objcore, TAG_SMALL_BODY);
		return;
	}
	no_body = is_likely_to_get_no_body(req);
	skips = no_body || header_range(req->http, body_bytes, &from, &to);
	if (skips && (tag->flags & TAG_BODY_SKIPPED) == 0)
		(void)tag_raise(req->objcore, TAG_BODY_SKIPPED);
	else if (!skips && (tag->flags & TAG_BODY_SKIPPED) != 0)
		tag_lower(req->objcore, TAG_BODY_SKIPPED);
	if (no_body)
		return;
	if (skips ? !window_was_used_lately(req, flash, from, to) :
		    !body_was_used_lately(req, flash, tag, body_bytes))
		look(req, flash, from, to, body_bytes);
}
