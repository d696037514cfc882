/*
 * File storage is mapped for random access, so a body that is not in memory
 * comes in one page fault at a time. Asking for it in large pieces lets the
 * drive work on many at once.
 */

#include "config.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "vmod/pages.h"

#include "vmod/headers.h"

/* At most two are asked for ahead of the client. */
#define WINDOW_BYTES (UINT64_C(2) << 20)

/* The kernel cuts each request to the device's limit, often this. */
#define PIECE_BYTES (128 << 10)

/* Smaller bodies take a fault or two either way. */
#define LEAST_BODY_BYTES (16 << 10)

/*
 * A look at the page table takes a microsecond, which small hits would notice.
 * While all that are looked at are in memory, only a sample of them is.
 */
#define SMALL_BODY_BYTES (256 << 10)
#define CALM_STREAK 64
#define CALM_SAMPLE 16

#define FILTER_NAME "admit_read_ahead"

/* mincore() calls every page resident to the jailed child, which owns no file.
 */
static int page_table = -1;
static uintptr_t page_bytes;

/* Visits the parts of a body between two offsets, joining adjacent ones. */
struct walk {
	uint64_t from, to, offset;
	void (*visit)(struct walk *);
	const char *start, *end;
	uint64_t asked_bytes;
};

void
pages_start(void)
{
	page_bytes = sysconf(_SC_PAGESIZE);
	page_table = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
}

static bool
is_mapped(const char *address)
{
	uint64_t entry;

	return (pread(page_table, &entry, sizeof entry,
		    (off_t)((uintptr_t)address / page_bytes * sizeof entry)) ==
		sizeof entry &&
	    entry >> 63 != 0);
}

static void
advise(const char *start, const char *end, int advice)
{
	start -= (uintptr_t)start % page_bytes;
	(void)madvise((void *)start, end - start, advice);
}

static void
read_part(struct walk *walk)
{
	const char *start = walk->start;

	if (is_mapped(start + (walk->end - start) * 3 / 4))
		return;
	walk->asked_bytes += walk->end - start;
	for (start -= (uintptr_t)start % page_bytes;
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
walk_segment(void *arg, unsigned flags, const void *bytes, ssize_t length)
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

	/* A body that is still coming in is in memory, and would make us wait.
	 */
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

/* Returns false if it was in memory already. */
static bool
read_window(struct req *req, struct flash *flash, uint64_t from, uint64_t to)
{
	uint64_t asked_bytes = walk_body(req->wrk, req->objcore, from,
	    from + WINDOW_BYTES < to ? from + WINDOW_BYTES : to, read_part);

	if (asked_bytes > 0)
		COUNT(flash->counters->read_ahead_bytes, asked_bytes);
	return (asked_bytes > 0);
}

static bool
is_conditional(const struct req *req)
{
	return (header_value(req->http, "If-None-Match") != NULL ||
	    header_value(req->http, "If-Modified-Since") != NULL);
}

void
pages_read_first_window(
    struct req *req, struct flash *flash, uint64_t body_bytes)
{
	static __thread unsigned hits;
	unsigned streak = atomic_load(&flash->found_in_memory);
	uint64_t from = 0, to = body_bytes;

	if (body_bytes < LEAST_BODY_BYTES ||
	    (body_bytes < SMALL_BODY_BYTES && streak >= CALM_STREAK &&
		++hits % CALM_SAMPLE != 0))
		return;
	/* These are likely to be answered without the body. */
	if (strcmp(req->http->hd[HTTP_HDR_METHOD].b, "HEAD") == 0 ||
	    is_conditional(req))
		return;
	(void)header_range(req->http, body_bytes, &from, &to);
	if (read_window(req, flash, from, to))
		flash->found_in_memory = 0;
	else if (streak < CALM_STREAK)
		flash->found_in_memory++;
}

/* The delivery filter. Offsets are into the stored body. */
struct progress {
	struct req *req;
	struct flash *flash;
	uint64_t from, to;
	uint64_t sent, next_window;
};

static int
filter_init(DELIVERY_FILTER_INIT_PARAMETERS)
{
	struct progress *progress = WS_Alloc(ctx->ws, sizeof *progress);
	struct objcore *oc = ctx->req->objcore;

	(void)filters;
	if (progress == NULL)
		return (1);
	*progress = (struct progress){
	    .req = ctx->req,
	    .flash = flash_of_storage(oc->stobj->stevedore),
	    .to = ObjGetLen(ctx->req->wrk, oc),
	};
	if (progress->flash == NULL)
		return (1);
	(void)header_range(
	    ctx->req->http, progress->to, &progress->from, &progress->to);
	progress->next_window = progress->from;
	*priv = progress;
	return (0);
}

static int
filter_bytes(struct vdp_ctx *filters, enum vdp_action action, void **priv,
    const void *bytes, ssize_t length)
{
	struct progress *p = *priv;
	const char *piece = bytes;
	int status = 0;

	/* At each window's start: send what is queued, ask for the next one. */
	while (status == 0 && p->next_window < p->to &&
	    p->next_window < p->sent + length) {
		uint64_t before = p->next_window - p->sent;

		status = VDP_bytes(filters, VDP_FLUSH, piece, before);
		if (p->next_window == p->from)
			(void)read_window(p->req, p->flash, p->from, p->to);
		p->next_window += WINDOW_BYTES;
		if (status == 0)
			(void)read_window(
			    p->req, p->flash, p->next_window, p->to);
		p->sent += before;
		piece += before;
		length -= before;
	}
	p->sent += length;
	return (
	    status != 0 ? status : VDP_bytes(filters, action, piece, length));
}

static int
filter_fini(struct vdp_ctx *filters, void **priv)
{
	(void)filters;
	*priv = NULL;
	return (0);
}

static const struct vdp filter = {
    .name = FILTER_NAME,
    .init = filter_init,
    .bytes = filter_bytes,
    .fini = filter_fini,
};

void
pages_event(VRT_CTX, enum vcl_event_e event)
{
	if (event == VCL_EVENT_LOAD)
		AZ(VRT_AddFilter(ctx, NULL, &filter));
	else if (event == VCL_EVENT_DISCARD)
		VRT_RemoveFilter(ctx, NULL, &filter);
}

void
pages_keep_reading_ahead(VRT_CTX)
{
	struct req *req = ctx->req;
	const char *others;

	if (req->objcore->boc != NULL ||
	    ObjGetLen(req->wrk, req->objcore) <= WINDOW_BYTES)
		return;
	others = VRT_r_resp_filters(ctx);
	if (others == NULL)
		return;
	others += strspn(others, " ");
	/*
	 * Other filters need to come first. And a fixed list would keep the
	 * range filter on a response that Varnish then turns into a 304.
	 */
	if (*others == '\0')
		req->filter_list = FILTER_NAME;
	else if (strcmp(others, "range") == 0 && !is_conditional(req))
		req->filter_list = FILTER_NAME " range";
}
