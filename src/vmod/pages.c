/*
 * File storage is mapped for random access, so a body that is not in memory
 * comes in one page fault at a time. Asking for it in large pieces lets the
 * drive work on many at once.
 */

#include "config.h"

#include <sys/mman.h>
#include <unistd.h>

#include "vmod/pages.h"

#include "core/hash.h"
#include "vmod/headers.h"
#include "vmod/memo.h"
#include "vmod/residency.h"

/* The kernel cuts each request to the device's limit, often this. */
#define PIECE_BYTES (128 << 10)

/* Smaller bodies take a fault or two either way. */
#define LEAST_BODY_BYTES (16 << 10)

/*
 * A look at the page table takes microseconds, which small hits would notice.
 * While all that are looked at are in memory, only a sample of them is.
 */
#define SMALL_BODY_BYTES (256 << 10)
#define CALM_STREAK 64
#define CALM_SAMPLE 16

/* What was read this recently needs no look, however short memory is. */
#define FRESH_SECONDS 2

/* Visits the parts of a body between two offsets, joining adjacent ones. */
struct walk {
	uint64_t from, to, offset;
	void (*visit)(struct walk *);
	const char *start, *end;
	uint64_t asked_bytes;
};

/* When each window was last looked at. */
static struct memo looked_at;

void
pages_start(void)
{
	residency_start();
	memo_populate(&looked_at);
}

static void
advise(const char *start, const char *end, int advice)
{
	start -= (uintptr_t)start % getpagesize();
	(void)madvise((void *)start, end - start, advice);
}

static void
read_part(struct walk *walk)
{
	const char *start = walk->start;

	if (residency_is_mapped(start + (walk->end - start) * 3 / 4))
		return;
	walk->asked_bytes += walk->end - start;
	for (start -= (uintptr_t)start % getpagesize();
	     walk->end - start > PIECE_BYTES; start += PIECE_BYTES)
		advise(start, start + PIECE_BYTES, MADV_WILLNEED);
	advise(start, walk->end, MADV_WILLNEED);
}

static void
cool_part(struct walk *walk)
{
	advise(walk->start, walk->end, MADV_COLD);
}

static int
walk_segment(void *arg, segment_flags flags, const void *bytes, ssize_t length)
{
	struct walk *walk = arg;
	uint64_t first = walk->offset, last = walk->offset + length;
	const char *start = bytes, *end = start + length;

	(void)flags;
	walk->offset = last;
	if (last <= walk->from)
		return (0);
	if (first < walk->from)
		start += walk->from - first;
	if (last > walk->to)
		end -= last - walk->to;
	if (start != walk->end) {
		if (walk->start != NULL)
			walk->visit(walk);
		walk->start = start;
	}
	walk->end = end;
	return (last >= walk->to);
}

static uint64_t
walk_body(struct worker *wrk, struct objcore *oc, uint64_t from, uint64_t to,
    void (*visit)(struct walk *))
{
	struct walk walk = {.from = from, .to = to, .visit = visit};

	/* A body still coming in is in memory, and would make us wait. */
	if (from >= to || oc->boc != NULL)
		return (0);
	(void)ObjIterate(wrk, oc, &walk, walk_segment, 0);
	if (walk.start != NULL)
		visit(&walk);
	return (walk.asked_bytes);
}

void
pages_cool(struct worker *wrk, struct objcore *oc)
{
	(void)walk_body(wrk, oc, 0, UINT64_MAX, cool_part);
}

bool
pages_read_window(
    struct req *req, struct flash *flash, uint64_t from, uint64_t to)
{
	uint64_t asked_bytes = walk_body(req->wrk, req->objcore, from,
	    from + WINDOW_BYTES < to ? from + WINDOW_BYTES : to, read_part);

	if (asked_bytes > 0)
		COUNT(flash->counters->read_ahead_bytes, asked_bytes);
	return (asked_bytes > 0);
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

/* A body is written after its t_origin, and page_cache sends it out early. */
static bool
was_written_lately(const struct req *req, const struct flash *flash)
{
	return (!flash->page_cache &&
	    req->t_req - req->objcore->t_origin <
		(double)flash->trusted_seconds);
}

/* Takes it that the caller looks now, if not. */
static bool
was_looked_at_lately(
    const struct req *req, const struct flash *flash, uint64_t key)
{
	uint64_t now = (uint64_t)req->t_req, then;

	if (memo_get(&looked_at, key, &then) &&
	    (now - then < FRESH_SECONDS || now - then < flash->trusted_seconds))
		return (true);
	memo_put(&looked_at, key, now);
	return (false);
}

void
pages_read_first_window(struct req *req, struct flash *flash)
{
	static THREAD_LOCAL unsigned hits;
	unsigned streak = atomic_load(&flash->found_in_memory);
	uint64_t body_bytes, from = 0, to;

	if (was_written_lately(req, flash))
		return;
	to = body_bytes = ObjGetLen(req->wrk, req->objcore);
	if (body_bytes < LEAST_BODY_BYTES ||
	    (body_bytes < SMALL_BODY_BYTES && streak >= CALM_STREAK &&
		++hits % CALM_SAMPLE != 0))
		return;
	/* These are likely to be answered without the body. */
	if (strcmp(req->http->hd[HTTP_HDR_METHOD].b, "HEAD") == 0 ||
	    headers_are_conditional(req->http))
		return;
	(void)header_range(req->http, body_bytes, &from, &to);
	if (was_looked_at_lately(
		req, flash, key_of_window(req->objcore, from, to)))
		return;
	COUNT(flash->counters->read_ahead_looks, 1);
	if (pages_read_window(req, flash, from, to))
		flash->found_in_memory = 0;
	else if (streak < CALM_STREAK)
		flash->found_in_memory++;
}
