/*
 * The volume's thread. It packs queued pieces back to back into a batch, evicts
 * until that has room, and writes it and then its records. It holds the
 * volume's lock, except where it copies, evicts, writes or concludes.
 */

#include "config.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "store/parts.h"

#define PAGE FOOTPRINT_PAGE_BYTES

#define MOST_BATCH_PAGES ((BATCH_BYTES + PIECE_BYTES) / PAGE)
#define MOST_BATCH_PIECES (PIECES_PER_JOURNAL_PAGE * BATCH_JOURNAL_PAGES)

/* To get a run this long, bodies are evicted until the slack is free. */
#define GOOD_RUN_PAGES 64

/* Bodies that are in use for longer than this have won against a batch. */
#define ROOM_PATIENCE_SECONDS 1
#define RETRY_SECONDS 0.02

#define HUNG_SECONDS 5
#define PAUSE_AFTER_ERROR_SECONDS 2
#define EVICTIONS_A_STEP 256

struct batch {
	uint8_t *bytes, *journal_pages;
	size_t length;
	uint64_t granted_bytes;
	double taken_at;
	bool placed;
	unsigned count, run_count;
	struct extent *extents[MOST_BATCH_PIECES];
	struct page_run runs[MOST_BATCH_PAGES];
};

struct batch *
batch_new(void)
{
	struct batch *batch = calloc(1, sizeof *batch);
	uint8_t *bytes =
	    aligned_alloc(PAGE, (MOST_BATCH_PAGES + MOST_JOURNAL_PAGES) * PAGE);

	if (batch == NULL || bytes == NULL) {
		free(batch);
		free(bytes);
		return (NULL);
	}
	batch->bytes = bytes;
	batch->journal_pages = bytes + MOST_BATCH_PAGES * PAGE;
	return (batch);
}

/* Without the lock. It leaves the batch empty. */
static void
conclude_batch(struct volume *volume, bool stored)
{
	struct batch *batch = volume->batch;

	for (unsigned i = 0; i < batch->count; i++)
		extent_conclude(volume, batch->extents[i], stored);
	batch->length = batch->granted_bytes = batch->count = 0;
	batch->placed = false;
}

void
batch_free(struct volume *volume)
{
	if (volume->batch == NULL)
		return;
	conclude_batch(volume, false);
	free(volume->batch->bytes);
	free(volume->batch);
}

static bool
batch_is_urgent(const struct volume *volume)
{
	return ((volume->queue != NULL && volume->hurry) ||
	    backlog_fills_batch(&volume->backlog, volume->limits.size_bytes));
}

static bool
batch_is_due(const struct volume *volume, double now)
{
	return (batch_is_urgent(volume) ||
	    (backlog_has_waited(&volume->backlog, now) &&
		volume->hooks.may_pad(
		    volume->arg, backlog_padding_bytes(&volume->backlog))));
}

/* A label is queued after its pieces, so their checksums are known by now. */
static uint64_t
checksum_seed(struct volume *volume, const struct extent *extent)
{
	struct shard *shard = shard_of(volume->store, extent->name.key);
	uint64_t seed = 0;

	if (extent->name.number < LABEL_BIT)
		return (0);
	shard_lock(shard);
	if (extent->pieces != NULL)
		seed = body_label_seed(extent->pieces->body);
	shard_unlock(shard);
	return (seed);
}

/* Without the lock. */
static void
pack_batch(struct volume *volume)
{
	struct batch *batch = volume->batch;
	uint8_t *to = batch->bytes;

	for (unsigned i = 0; i < batch->count; i++) {
		struct extent *extent = batch->extents[i];

		memcpy(to, extent->chunk->bytes, extent->length);
		extent->name.checksum = XXH3_64bits_withSeed(
		    to, extent->length, checksum_seed(volume, extent));
		to += extent->length;
	}
	memset(to, 0, footprint_round_up(batch->length) - batch->length);
}

static void
take_batch(struct volume *volume, double now)
{
	struct batch *batch = volume->batch;
	struct backlog taken = {0};

	while (volume->queue != NULL &&
	    !backlog_fills_batch(&taken, volume->limits.size_bytes)) {
		struct extent *extent = volume->queue;

		volume_dequeue(volume, extent);
		backlog_add(&taken, extent->length, 1, now);
		batch->extents[batch->count++] = extent;
		batch->granted_bytes += footprint_of(extent->length);
	}
	batch->length = taken.bytes;
	batch->taken_at = volume->backlog.first_at = now;
	volume->writing = true;
	volume->hurry &= volume->queue != NULL;
	volume_unlock(volume);
	pack_batch(volume);
	volume_lock(volume);
}

/* Evicts Varnish's own file objects, whose space is lent, before any of ours.
 */
static bool
evict(struct volume *volume)
{
	bool is_lent = volume->lent_bytes > 0, found;

	volume_unlock(volume);
	found = (is_lent && volume->hooks.recall_lent(volume->arg)) ||
	    evict_from_flash(volume);
	volume_lock(volume);
	return (found);
}

/* An empty run if there is no room. */
static struct page_run
make_run(struct volume *volume, uint64_t pages)
{
	uint64_t slack_pages = volume->limits.size_bytes / PAGE / SLACK_PARTS;
	uint64_t enough = MIN(pages, GOOD_RUN_PAGES), free_pages;

	do
		free_pages = volume_free_pages(volume);
	while ((free_pages < pages ||
		   (free_pages < pages + slack_pages &&
		       space_find(&volume->space, enough, enough).count <
			   enough)) &&
	    evict(volume));
	if (free_pages < pages)
		return ((struct page_run){0});
	return (space_find(&volume->space, pages, enough));
}

/* Without the lock. Hands the runs out to the extents, in the batch's order. */
static bool
deal_runs(struct volume *volume)
{
	const struct batch *batch = volume->batch;
	const struct page_run *run = batch->runs;
	uint64_t within = 0;

	for (unsigned i = 0; i < batch->count; i++) {
		struct fragment fragments[MOST_FRAGMENTS];
		unsigned count = 0;

		for (uint64_t left = batch->extents[i]->length, length;
		     left > 0; left -= length) {
			if (within == run->count * PAGE) {
				run++;
				within = 0;
			}
			length = MIN(left, run->count * PAGE - within);
			fragments[count++] = (struct fragment){
			    run->first * PAGE + within, length - 1};
			within += length;
		}
		if (!extent_place(volume, batch->extents[i], fragments, count))
			return (false);
	}
	return (true);
}

/* False if there is no room now. */
static bool
find_runs(struct volume *volume)
{
	struct batch *batch = volume->batch;
	struct space *space = &volume->space;
	uint64_t pages = howmany(batch->length, PAGE);

	for (batch->run_count = 0; pages > 0; batch->run_count++) {
		struct page_run run = make_run(volume, pages);

		if (run.count == 0)
			break;
		space_add(space, run.first * PAGE, run.count * PAGE);
		space->cursor = run.first + run.count;
		batch->runs[batch->run_count] = run;
		pages -= run.count;
	}
	for (unsigned i = 0; i < batch->run_count; i++)
		space_release(space, batch->runs[i].first * PAGE,
		    batch->runs[i].count * PAGE);
	return (pages == 0);
}

/* Without the lock. Counts what was tried: a failed write may have worn too. */
static int
write_runs(struct volume *volume, const uint8_t *bytes,
    const struct page_run *runs, unsigned count, uint64_t *tried_bytes)
{
	struct device *device = volume->device;
	int error = 0;

	assert(holds_no_lock());
	for (unsigned i = 0; i < count && error == 0;
	     bytes += runs[i++].count * PAGE) {
		PUBLISH(volume->unsound_from,
		    volume->store->hooks.now() + HUNG_SECONDS);
		if (!device->functions->write(device, bytes,
			runs[i].count * PAGE, runs[i].first * PAGE))
			error = errno;
		TALLY(volume->report.writes, 1);
		*tried_bytes += runs[i].count * PAGE;
	}
	PUBLISH(volume->unsound_from, INFINITY);
	if (error != 0) {
		PUBLISH(volume->unsound_until,
		    volume->store->hooks.now() + PAUSE_AFTER_ERROR_SECONDS);
		volume->hooks.write_failed(volume->arg, error);
		TALLY(volume->report.write_errors, 1);
	}
	return (error);
}

/* Returns the count of runs. */
static unsigned
list_batch(struct volume *volume, struct page_run runs[MOST_JOURNAL_PAGES])
{
	struct batch *batch = volume->batch;
	uint64_t indexes[MOST_JOURNAL_PAGES];
	unsigned count = 0,
		 pages = journal_compose(volume, batch->extents, batch->count,
		     batch->journal_pages, indexes);

	for (unsigned i = 0; i < pages; i++)
		if (i > 0 && indexes[i] == indexes[i - 1] + 1)
			runs[count - 1].count++;
		else
			runs[count++] = (struct page_run){indexes[i], 1};
	return (count);
}

/* Without the lock. False if the padding has to wait for credit. */
static bool
write_batch(struct volume *volume)
{
	struct batch *batch = volume->batch;
	struct page_run journal_runs[MOST_JOURNAL_PAGES];
	uint64_t tried_bytes = 0;
	unsigned journal_run_count = 0;
	uint64_t granted_bytes = MAX(batch->granted_bytes,
	    footprint_round_up(batch->length) +
		(uint64_t)journal_pages_for(batch->extents, batch->count) *
		    PAGE);
	bool stored;

	if (!volume->hooks.grant(volume->arg, granted_bytes,
		granted_bytes - batch->granted_bytes))
		return (false);
	volume->hooks.make_note(volume->arg, volume->journal.note);
	stored = write_runs(volume, batch->bytes, batch->runs, batch->run_count,
		     &tried_bytes) == 0;
	if (stored) {
		volume_lock(volume);
		journal_run_count = list_batch(volume, journal_runs);
		volume_unlock(volume);
	}
	conclude_batch(volume, stored);
	(void)write_runs(volume, batch->journal_pages, journal_runs,
	    journal_run_count, &tried_bytes);
	volume->hooks.settle(volume->arg, granted_bytes, tried_bytes);
	TALLY(volume->report.device_bytes, tried_bytes);
	return (true);
}

/* Without the lock. */
static void
give_up_batch(struct volume *volume)
{
	volume->refund_bytes += volume->batch->granted_bytes;
	TALLY(volume->report.no_room, volume->batch->count);
	conclude_batch(volume, false);
}

/* False if it has to be tried again. */
static bool
advance_batch(struct volume *volume, double now)
{
	struct batch *batch = volume->batch;
	bool has_room = batch->placed || find_runs(volume), done = true;

	if (!has_room && now - batch->taken_at < ROOM_PATIENCE_SECONDS)
		return (false);
	volume_unlock(volume);
	batch->placed = batch->placed || (has_room && deal_runs(volume));
	if (batch->placed)
		done = write_batch(volume);
	else
		give_up_batch(volume);
	volume_lock(volume);
	volume->writing = !done;
	return (done);
}

/* True if there is more to do. */
static bool
keep_limits(struct volume *volume)
{
	for (int i = 0; i < EVICTIONS_A_STEP; i++) {
		uint64_t evicted = TALLIED(volume->report.evicted);
		bool for_memory = TALLIED(volume->report.memory_bytes) >
		    volume->limits.memory_bytes;
		bool found = volume_is_over_limits(volume);

		if (found) {
			volume_unlock(volume);
			found = evict_from_flash(volume);
			volume_lock(volume);
		}
		if (!found)
			return (false);
		if (for_memory)
			TALLY(volume->report.evicted_for_memory,
			    TALLIED(volume->report.evicted) - evicted);
	}
	return (true);
}

bool
volume_work(struct volume *volume, double wait_seconds)
{
	double now = volume->store->hooks.now();
	bool worked = fill_resume_postponed(volume);
	uint64_t refund_bytes;

	volume_lock(volume);
	if (!volume->writing && batch_is_due(volume, now))
		take_batch(volume, now);
	if (volume->writing)
		worked |= advance_batch(volume, now);
	else
		volume->hurry = false;
	worked |= keep_limits(volume);
	refund_bytes = atomic_exchange(&volume->refund_bytes, 0);
	if (!worked && refund_bytes == 0 && wait_seconds > 0 &&
	    (volume->writing || !batch_is_urgent(volume)))
		wait_for_signal(&volume->work,
		    volume->writing ? MIN(RETRY_SECONDS, wait_seconds) :
				      wait_seconds);
	volume_unlock(volume);
	if (refund_bytes > 0)
		volume->hooks.settle(volume->arg, refund_bytes, 0);
	return (worked);
}
