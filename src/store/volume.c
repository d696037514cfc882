/* One drive's part of the store: its making, its limits and its state. */

#include "config.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "store/parts.h"

#define PAGE FOOTPRINT_PAGE_BYTES

/* A tree of the index has 240 bodies where the store is full of the smallest.
 */
#define BYTES_PER_ROOT (1 << 20)
#define LEAST_ROOTS_PER_SHARD 256

/* The write queue takes a part of the buffer, within these bounds. */
#define QUEUE_PARTS 4
#define LEAST_QUEUE_BYTES (4 << 20)
#define MOST_QUEUE_BYTES (64 << 20)

struct volume *
volume_new(struct store *store, struct device *device,
    const struct volume_hooks *hooks, void *arg, uint64_t seed)
{
	struct volume *volume = aligned_alloc(CACHE_LINE_BYTES, sizeof *volume);
	uint64_t pages = MIN(device->size_bytes, LARGEST_DEVICE_BYTES) / PAGE;

	if (volume == NULL) {
		device->functions->close(device);
		return (NULL);
	}
	memset(volume, 0, sizeof *volume);
	volume->store = store;
	volume->device = device;
	volume->hooks = *hooks;
	volume->arg = arg;
	volume->salt = seed;
	volume->recovering = true;
	volume->unsound_from = INFINITY;
	volume->unsound_until = -INFINITY;
	rings_init(volume->evictable);
	rings_init(volume->postponed);
	pthread_mutex_init(&volume->lock, NULL);
	pthread_cond_init(&volume->work, NULL);
	volume->roots_per_shard =
	    MAX(LEAST_ROOTS_PER_SHARD, pages * PAGE / BYTES_PER_ROOT / SHARDS);
	volume->roots =
	    allocate(volume->roots_per_shard * SHARDS * sizeof(struct body *));
	volume->batch = batch_new();
	if (space_init(&volume->space, pages,
		MIN(pages, journal_pages_of(pages * PAGE))) &&
	    volume->roots != NULL && volume->batch != NULL)
		return (volume);
	volume_free(volume);
	return (NULL);
}

void
volume_free(struct volume *volume)
{
	struct eviction_entry *entry;

	batch_free(volume);
	for (int i = 0; i < SHARDS; i++) {
		shard_lock(&volume->store->shards[i]);
		while ((entry = eviction_victim(&volume->evictable[i].queue)) !=
		    NULL)
			body_set_state(body_on_volume(entry), BODY_NONE);
		shard_unlock(&volume->store->shards[i]);
	}
	assert(volume->report.bodies == 0 && volume->report.memory_bytes == 0);
	space_destroy(&volume->space);
	volume->device->functions->close(volume->device);
	free(volume->roots);
	free(volume);
}

void
volume_note_room(struct volume *volume)
{
	uint64_t usable_bytes = MIN(usable_bytes_of(volume->limits.size_bytes),
	    (volume->space.page_count - volume->space.first_data_page) * PAGE);

	PUBLISH(volume->largest_bytes,
	    usable_bytes - MIN(usable_bytes, volume->all_pinned_bytes));
}

void
volume_set_limits(struct volume *volume, const struct volume_limits *limits)
{
	uint64_t pinned_classes = 0;

	for (int i = 0; i < CLASS_SLOTS; i++)
		pinned_classes |= (uint64_t)(limits->pin_bytes[i] > 0) << i;
	volume_lock(volume);
	volume->limits = *limits;
	PUBLISH(volume->pinned_classes, pinned_classes);
	PUBLISH(volume->reads_ahead, limits->read_ahead);
	volume_note_room(volume);
	volume_unlock(volume);
}

static uint64_t
used_pages(const struct volume *volume)
{
	const struct space *space = &volume->space;

	return (space->page_count - space->first_data_page - space->free_pages);
}

static uint64_t
allowed_pages(const struct volume *volume)
{
	uint64_t pages = volume->limits.size_bytes / PAGE;

	return (pages - pages / JOURNAL_PARTS);
}

uint64_t
volume_free_pages(const struct volume *volume)
{
	return (MIN(volume->space.free_pages,
	    allowed_pages(volume) -
		MIN(allowed_pages(volume), used_pages(volume))));
}

bool
volume_is_over_limits(const struct volume *volume)
{
	return (TALLIED(volume->report.memory_bytes) >
		volume->limits.memory_bytes ||
	    journal_is_overfull(volume) ||
	    (volume->lent_bytes == 0 &&
		used_pages(volume) > allowed_pages(volume)));
}

struct volume_report
volume_report(struct volume *volume)
{
	struct volume_report report;
	uint64_t *from = (uint64_t *)&volume->report, *to = (uint64_t *)&report;

	for (size_t i = 0; i < sizeof report / sizeof *to; i++)
		to[i] = TALLIED(from[i]);
	report.recovering = volume->recovering;
	volume_lock(volume);
	report.used_bytes = used_pages(volume) * PAGE;
	report.free_bytes = volume_free_pages(volume) * PAGE;
	volume_unlock(volume);
	return (report);
}

void
volume_lend(struct volume *volume, uint64_t offset, uint64_t length)
{
	volume_lock(volume);
	space_add(&volume->space, offset, length);
	volume->lent_bytes += length;
	volume_unlock(volume);
}

void
volume_take_back(struct volume *volume, uint64_t offset, uint64_t length)
{
	volume_lock(volume);
	space_release(&volume->space, offset, length);
	volume->lent_bytes -= length;
	volume_unlock(volume);
}

uint64_t
volume_queue_limit_bytes(const struct volume *volume)
{
	return (MAX(LEAST_QUEUE_BYTES,
	    MIN(MOST_QUEUE_BYTES,
		PEEK(volume->store->buffer_limit_bytes) / QUEUE_PARTS)));
}

static void
note_backlog(struct volume *volume)
{
	assert(holds_volume(volume));
	PUBLISH(volume->behind,
	    volume->backlog.bytes +
		    volume->backlog.pieces * RAM_OVERHEAD_BYTES >=
		volume_queue_limit_bytes(volume));
}

void
volume_enqueue(struct volume *volume, struct extent *extent)
{
	DL_APPEND(volume->queue, extent);
	extent->queued = true;
	backlog_add(
	    &volume->backlog, extent->length, 1, volume->store->hooks.now());
	note_backlog(volume);
	if (backlog_fills_batch(&volume->backlog, volume->limits.size_bytes))
		pthread_cond_signal(&volume->work);
}

void
volume_dequeue(struct volume *volume, struct extent *extent)
{
	DL_DELETE(volume->queue, extent);
	extent->queued = false;
	volume->backlog.bytes -= extent->length;
	volume->backlog.pieces--;
	note_backlog(volume);
}

void
volume_hurry(struct volume *volume)
{
	assert(holds_volume(volume));
	volume->hurry = true;
	pthread_cond_signal(&volume->work);
}

bool
volume_flush(struct volume *volume)
{
	bool empty;

	volume_lock(volume);
	volume_hurry(volume);
	empty = volume->queue == NULL && !volume->writing;
	volume_unlock(volume);
	return (empty);
}

bool
volume_is_sound(struct volume *volume)
{
	double now = volume->store->hooks.now();

	return (now < PEEK(volume->unsound_from) &&
	    now >= PEEK(volume->unsound_until));
}

bool
volume_is_behind(struct volume *volume)
{
	return (PEEK(volume->behind));
}

bool
volume_can_hold(struct volume *volume, uint64_t body_bytes)
{
	return (body_bytes <= PEEK(volume->largest_bytes));
}

bool
volume_has_free(struct volume *volume, uint64_t bytes)
{
	uint64_t free_bytes;

	volume_lock(volume);
	free_bytes = volume_free_pages(volume) * PAGE;
	bytes +=
	    volume->backlog.bytes + volume->limits.size_bytes / SLACK_PARTS;
	volume_unlock(volume);
	return (bytes <= free_bytes);
}
