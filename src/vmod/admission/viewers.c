#include "config.h"

#include "vmod/admission/viewers.h"

#include "vmod/varnish/headers.h"
#include "account/account.h"
#include "vmod/admission/memo.h"

/* More would cover longer pauses, but merge more viewers behind one NAT. */
#define VIEWING_PAUSE_SECONDS 300

/* Varnish has put the client's address into X-Forwarded-For. */
#define VIEWER_HEADERS "X-Forwarded-For, User-Agent"

/* When each viewer last asked for each object. */
static struct memo asked_for_range, left_early;

static bool
seen_lately(struct memo *memo, uint64_t viewing)
{
	uint64_t then;

	return (memo_get(memo, viewing, &then) &&
	    account_now() - (double)then < VIEWING_PAUSE_SECONDS);
}

static void
remember(struct memo *memo, uint64_t viewing)
{
	memo_put(memo, viewing, (uint64_t)account_now());
}

static bool
note_range(const struct req *req, uint64_t key, uint64_t from)
{
	uint64_t viewing = headers_hash(req->http, VIEWER_HEADERS, key);
	bool later = from > 0 && seen_lately(&asked_for_range, viewing);

	remember(&asked_for_range, viewing);
	return (later);
}

bool
viewer_asks_later_range(const struct req *req, uint64_t key)
{
	uint64_t from, end;

	return (header_range(req->http, UINT64_MAX, &from, &end) &&
	    note_range(req, key, from));
}

bool
viewer_has_seen(const struct req *req, uint64_t slice_key)
{
	return (header_value(req->http, "Range") != NULL &&
	    note_range(req, slice_key, 1));
}

void
viewer_left_early(const struct http *request, uint64_t key)
{
	remember(&left_early, headers_hash(request, VIEWER_HEADERS, key));
	memo_put(&left_early, key, 0);
}

bool
viewer_is_back(const struct http *request, uint64_t key)
{
	uint64_t unused;

	/* Most objects were never left early, and need no hash of headers. */
	return (memo_get(&left_early, key, &unused) &&
	    seen_lately(
		&left_early, headers_hash(request, VIEWER_HEADERS, key)));
}
