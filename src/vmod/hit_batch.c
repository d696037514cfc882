#include "config.h"

#include <math.h>
#include <string.h>

#include "vmod/hit_batch.h"

#include "core/bounds.h"
#include "core/relaxed.h"

/* A hit that seems older has seen the time of day being set. */
#define LONGEST_WAIT_SECONDS 1

/* Each hit keeps its own time. */
static void
report(const struct hit_batch *batch, const struct waiting_hit *hits,
    unsigned count, double wall_seconds)
{
	double now;

	for (unsigned i = 0; i < count; i++)
		drive_prefetch(batch->drive, hits[i].candidate.key);
	now = batch->clock();
	for (unsigned i = 0; i < count; i++) {
		double waited =
		    at_least(wall_seconds - hits[i].wall_seconds, 0);

		(void)drive_hit(batch->drive, &hits[i].candidate, PLACE_FLASH,
		    now - at_most(waited, LONGEST_WAIT_SECONDS));
	}
}

static bool
try_to_take(struct hit_batch *batch)
{
	return (!atomic_exchange_explicit(
	    &batch->busy, true, memory_order_acquire));
}

static void
let_go(struct hit_batch *batch)
{
	atomic_store_explicit(&batch->busy, false, memory_order_release);
}

static void
let_go_and_report(struct hit_batch *batch, double wall_seconds)
{
	struct waiting_hit hits[HIT_BATCH_SIZE];
	unsigned count = batch->count;

	memcpy(hits, batch->hits, count * sizeof *hits);
	batch->count = 0;
	batch->reported_at = wall_seconds;
	let_go(batch);
	report(batch, hits, count, wall_seconds);
}

void
hit_batch_add(struct hit_batch *batch, const struct candidate *candidate,
    double wall_seconds)
{
	struct waiting_hit hit = {*candidate, wall_seconds};

	if (!try_to_take(batch)) {
		report(batch, &hit, 1, wall_seconds);
		return;
	}
	batch->hits[batch->count++] = hit;
	if (batch->count < HIT_BATCH_SIZE &&
	    fabs(wall_seconds - batch->reported_at) < PEEK(batch->span_seconds))
		let_go(batch);
	else
		let_go_and_report(batch, wall_seconds);
}

void
hit_batch_flush(struct hit_batch *batch, double wall_seconds)
{
	if (!try_to_take(batch))
		return;
	if (batch->count > 0)
		let_go_and_report(batch, wall_seconds);
	else
		let_go(batch);
}
