#include "config.h"

#include <math.h>
#include <sys/param.h>

#include "core/model/large.h"

#include "core/slicing.h"

/* Slices by number, from the first up to, and without, `end`. */
struct stretch {
	uint64_t first, end;
};

/* One request, and the version of the object that serves it. */
struct visit {
	struct model *model;
	const struct model_request *request;
	struct entry *head;
	uint64_t slice_bytes;
};

static void
turn_to(struct visit *visit, struct entry *head)
{
	visit->head = head;
	visit->slice_bytes =
	    slicing_slice_bytes(head->sliced_bytes, visit->model->slice_bytes);
}

static struct stretch
all_slices(const struct visit *visit)
{
	return ((struct stretch){
	    0, howmany(visit->head->sliced_bytes, visit->slice_bytes)});
}

static uint64_t
bytes_of(const struct visit *visit, struct stretch stretch)
{
	return (
	    MIN(stretch.end * visit->slice_bytes, visit->head->sliced_bytes) -
	    stretch.first * visit->slice_bytes);
}

static struct model_request
request_for(const struct visit *visit, uint64_t number)
{
	struct model_request slice = *visit->request;

	slice.key = key_of_slice(slice.key, number * visit->slice_bytes);
	slice.body_bytes =
	    bytes_of(visit, (struct stretch){number, number + 1});
	slice.version = visit->head->version;
	slice.purged = false;
	return (slice);
}

/* NULL if it is absent, or rests. */
static struct entry *
find_slice(const struct visit *visit, uint64_t number)
{
	struct entry *slice =
	    cache_find(&visit->model->cache, request_for(visit, number).key);

	return (slice != NULL && !slice->resting ? slice : NULL);
}

static void
set_end(const struct visit *visit, struct stretch stretch, double ends_at)
{
	for (uint64_t number = stretch.first; number < stretch.end; number++) {
		struct entry *slice = find_slice(visit, number);

		if (slice == NULL)
			continue;
		slice->fresh_until = INFINITY;
		cache_renew(&visit->model->cache, slice, ends_at);
	}
}

static double
end_of_head(const struct visit *visit)
{
	return (visit->head->fresh_until + visit->request->grace_seconds +
	    visit->request->keep_seconds);
}

/* From the first absent slice to the last. */
static struct stretch
find_lack(const struct visit *visit, struct stretch lack)
{
	while (lack.first < lack.end && find_slice(visit, lack.first) != NULL)
		lack.first++;
	while (lack.first < lack.end && find_slice(visit, lack.end - 1) != NULL)
		lack.end--;
	return (lack);
}

/* Whether flash has these very bytes, if only resting. */
static bool
is_on_flash(const struct visit *visit, const struct model_request *slice)
{
	const struct entry *entry =
	    cache_find(&visit->model->cache, slice->key);

	return (entry != NULL && entry->shelf == SHELF_FLASH &&
	    entry->version == slice->version &&
	    entry->body_bytes == slice->body_bytes);
}

static uint64_t
find_unwritten_bytes(const struct visit *visit, struct stretch stretch)
{
	uint64_t bytes = 0;

	for (uint64_t number = stretch.first; number < stretch.end; number++) {
		struct model_request slice = request_for(visit, number);

		if (!is_on_flash(visit, &slice))
			bytes += footprint_of(slice.body_bytes);
	}
	return (bytes);
}

/* The log's head may drop slices meanwhile, for which nothing was reserved. */
static void
keep_slices(const struct visit *visit, struct stretch lack,
    struct rating rating, uint64_t reserved_bytes)
{
	struct model *model = visit->model;
	uint64_t written_bytes = 0;

	for (uint64_t number = lack.first; number < lack.end; number++) {
		struct model_request slice = request_for(visit, number);
		uint64_t bytes = footprint_of(slice.body_bytes);

		if (is_on_flash(visit, &slice)) {
			cache_renew(&model->cache,
			    cache_find(&model->cache, slice.key), INFINITY);
		} else if (written_bytes + bytes <= reserved_bytes) {
			serve_keep(model, &slice, rating);
			written_bytes += bytes;
		}
	}
	set_end(visit, lack, end_of_head(visit));
	drive_settle(model->setup.drive, reserved_bytes, written_bytes,
	    visit->request->now);
}

/*
 * With credit to spare, all that a fetch brings goes to flash, read or not.
 * Otherwise this does nothing, and gives MODEL_REJECT.
 */
static enum model_outcome
fetch_and_keep(const struct visit *visit, struct stretch lack)
{
	struct model *model = visit->model;
	struct model_request first = request_for(visit, lack.first);
	struct candidate candidate = serve_describe(&first, first.body_bytes);
	uint64_t bytes = bytes_of(visit, lack);
	struct rating rating;

	if (!cache_can_hold(&model->cache, SHELF_FLASH, bytes) ||
	    !drive_has_credit_to_spare(model->setup.drive, &candidate,
		footprint_of(bytes), &rating, first.now))
		return (MODEL_REJECT);
	/* One claim for all: no time passes, so max_rate cannot refill. */
	candidate.footprint_bytes = find_unwritten_bytes(visit, lack);
	if (candidate.footprint_bytes > 0 &&
	    drive_claim_more(model->setup.drive, &candidate, first.now) !=
		REASON_ADMITTED)
		return (MODEL_REJECT);
	keep_slices(visit, lack, rating, candidate.footprint_bytes);
	model->totals.origin_bytes += (double)bytes;
	return (candidate.footprint_bytes > 0 ? MODEL_ADMIT : MODEL_REFRESH);
}

/* Varnish's own fetch. True for a 304, which keeps the slices. */
static bool
fetch_head(struct visit *visit)
{
	const struct model_request *request = visit->request;
	struct entry *head = visit->head;
	struct model *model = visit->model;
	bool is_renewed = request->has_validator &&
	    (!request->purged || request->kept_stale) &&
	    head->version == request->version &&
	    head->sliced_bytes == request->body_bytes &&
	    head->fresh_until > -INFINITY;

	if (!is_renewed) {
		set_end(visit, all_slices(visit), request->now);
		cache_advance(&model->cache, request->now);
	}
	head->version = request->version;
	head->sliced_bytes = request->body_bytes;
	head->fresh_until = request->now + request->ttl_seconds;
	turn_to(visit, head);
	cache_renew(&model->heads, head, end_of_head(visit));
	set_end(visit, all_slices(visit), end_of_head(visit));
	return (is_renewed);
}

/* One that is new has never been fresh. False if memory runs out. */
static bool
find_head(struct visit *visit)
{
	const struct model_request *request = visit->request;
	struct cache *heads = &visit->model->heads;
	struct entry *head;

	cache_advance(heads, request->now);
	if ((head = cache_find(heads, request->key)) == NULL) {
		head = cache_insert(
		    heads, SHELF_RAM, request->key, 0, (struct rating){0});
		if (head == NULL)
			return (false);
		head->sliced_bytes = request->body_bytes;
		head->fresh_until = -INFINITY;
	}
	cache_touch(heads, head);
	turn_to(visit, head);
	return (true);
}

/* The bytes that are asked for, and the slices that have them. */
struct range {
	uint64_t from, to;
	struct stretch slices;
};

/* Until the next fetch, the object's length may differ from the log's. */
static struct range
find_range(const struct visit *visit)
{
	const struct model_request *request = visit->request;
	struct range range = {.to = visit->head->sliced_bytes};

	if (request->range_bytes > 0) {
		range.from = MIN(request->range_offset, range.to - 1);
		range.to = range.from +
		    MIN(request->range_bytes, range.to - range.from);
	}
	range.slices = (struct stretch){range.from / visit->slice_bytes,
	    howmany(range.to, visit->slice_bytes)};
	return (range);
}

/* Slices in `awaited` fare no better than `fetched`, even if cached. */
static struct service
serve_range(const struct visit *visit, uint64_t asked_bytes,
    struct stretch awaited, enum model_outcome fetched)
{
	struct range range = find_range(visit);
	double scale = (double)asked_bytes / (double)(range.to - range.from);
	struct service worst = {MODEL_HIT, PLACE_FLASH};

	for (uint64_t number = range.slices.first; number < range.slices.end;
	     number++) {
		struct model_request slice = request_for(visit, number);
		struct service service = serve_body(visit->model, &slice);
		uint64_t start = number * visit->slice_bytes;

		if (service.outcome != MODEL_HIT)
			set_end(visit, (struct stretch){number, number + 1},
			    end_of_head(visit));
		if (number >= awaited.first && number < awaited.end)
			service.outcome = MAX(service.outcome, fetched);
		serve_count_bytes(visit->model, service,
		    scale *
			(double)(MIN(range.to, start + slice.body_bytes) -
			    MAX(range.from, start)));
		worst.outcome = MAX(worst.outcome, service.outcome);
		worst.found = MAX(worst.found, service.found);
	}
	return (worst);
}

/* A cold object is fetched whole; of any other, what the range lacks. */
static struct service
serve_visit(struct visit *visit, uint64_t asked_bytes, bool is_miss)
{
	bool is_cold = is_miss && !fetch_head(visit);
	struct stretch lack = is_cold ?
	    all_slices(visit) :
	    find_lack(visit, find_range(visit).slices);
	enum model_outcome fetched = is_miss ? MODEL_REFRESH : MODEL_HIT;
	enum model_outcome kept =
	    lack.first < lack.end ? fetch_and_keep(visit, lack) : MODEL_REJECT;

	if (kept != MODEL_REJECT)
		fetched = kept;
	return (serve_range(
	    visit, asked_bytes, is_miss ? all_slices(visit) : lack, fetched));
}

struct service
large_serve(struct model *model, const struct model_request *request,
    uint64_t asked_bytes)
{
	struct visit visit = {.model = model, .request = request};
	struct service service = {.outcome = MODEL_REJECT};

	if (find_head(&visit)) {
		service = serve_visit(&visit, asked_bytes,
		    request->purged ||
			request->now >=
			    visit.head->fresh_until + request->grace_seconds);
		/* A hit in grace starts a fetch in the background. */
		if (service.outcome == MODEL_HIT &&
		    request->now >= visit.head->fresh_until &&
		    !fetch_head(&visit))
			(void)fetch_and_keep(&visit, all_slices(&visit));
	}
	model->cache.out_of_memory |= model->heads.out_of_memory;
	return (service);
}
