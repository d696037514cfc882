/* One drive's part of the store: its making, its limits and its state. */

#include "config.h"

#include <stdlib.h>
#include <string.h>

#include "core/packing.h"
#include "store/log/log.h"

/* A tree of the index has 250 nodes where the store is full of 4 KB bodies. */
#define BYTES_PER_ROOT (1 << 20)
#define LEAST_ROOTS_PER_SHARD 256

/* The write queue takes a part of the buffer, within these bounds. */
#define QUEUE_PARTS 4
#define LEAST_QUEUE_BYTES (4 << 20)
#define MOST_QUEUE_BYTES (64 << 20)

/* A `kind` for volume_mac() that no piece's number can equal. */
#define KIND_OF_HASH UINT32_MAX

struct volume *
volume_new(struct store *store, struct device *device,
    const struct volume_hooks *hooks, void *arg,
    const uint8_t secret[VOLUME_SECRET_BYTES])
{
	struct volume *volume = aligned_alloc(CACHE_LINE_BYTES, sizeof *volume);

	if (volume == NULL) {
		device->functions->close(device);
		return (NULL);
	}
	memset(volume, 0, sizeof *volume);
	volume->store = store;
	volume->device = device;
	volume->hooks = *hooks;
	volume->arg = arg;
	umac64_set_key(&volume->mac_key, secret);
	volume->salt = volume_hash(volume, "", 0, 0);
	volume->opened_at = store->hooks.now();
	volume->recovering = true;
	pools_init(volume->evictable);
	pthread_mutex_init(&volume->lock, NULL);
	pthread_cond_init(&volume->work, NULL);
	volume->roots_per_shard = MAX(LEAST_ROOTS_PER_SHARD,
	    device->size_bytes / BYTES_PER_ROOT / SHARDS);
	volume->roots = allocate(
	    volume->roots_per_shard * SHARDS * sizeof(struct record *));
	volume->log = log_new();
	if (volume->roots != NULL && volume->log != NULL)
		return (volume);
	volume_free(volume);
	return (NULL);
}

void
volume_free(struct volume *volume)
{
	if (volume->log != NULL)
		log_free(volume);
	assert(volume->report.bodies == 0 && volume->report.memory_bytes == 0);
	volume->device->functions->close(volume->device);
	free(volume->roots);
	free(volume);
}

void
volume_set_limits(struct volume *volume, const struct volume_limits *limits)
{
	uint64_t pinned_classes = 0;

	volume_lock(volume);
	for (int i = 0; i < CLASS_SLOTS; i++) {
		volume->pin_limit_bytes[i] = limits->pin_bytes[i];
		pinned_classes |= (uint64_t)(limits->pin_bytes[i] > 0) << i;
	}
	volume_unlock(volume);
	volume->size_bytes =
	    round_down(MIN(limits->size_bytes, LARGEST_DEVICE_BYTES),
		FOOTPRINT_PAGE_BYTES);
	volume->memory_limit_bytes = limits->memory_bytes;
	volume->expects_list = limits->expects_list;
	volume->pinned_classes = pinned_classes;
	volume->reads_ahead = limits->read_ahead;
}

struct volume_report
volume_report(struct volume *volume)
{
	struct volume_report report;
	uint64_t *from = (uint64_t *)&volume->report, *to = (uint64_t *)&report;

	for (size_t i = 0; i < sizeof report / sizeof *to; i++)
		to[i] = TALLIED(from[i]);
	report.recovering = volume->recovering;
	report.bodies += report.resting_bodies;
	return (report);
}

/*
 * `place` and `kind` form the nonce, which binds the bytes to them. A nonce may
 * be used twice. That helps only an attacker who sees both MACs, and one who
 * can read the file can read its secret too.
 */
uint64_t
volume_mac(const struct volume *volume, uint64_t place, uint64_t kind,
    const void *bytes, size_t length)
{
	struct umac64_ctx context = volume->mac_key;
	uint8_t nonce[16], mac[UMAC64_DIGEST_SIZE], *cursor = nonce;
	const uint8_t *digest = mac;

	pack(&cursor, place, 8);
	pack(&cursor, kind, 8);
	umac64_set_nonce(&context, sizeof nonce, nonce);
	umac64_update(&context, length, bytes);
	umac64_digest(&context, sizeof mac, mac);
	return (unpack(&digest, sizeof mac));
}

uint64_t
entry_mac(
    const struct volume *volume, const struct entry *entry, const void *bytes)
{
	return (volume_mac(volume, entry->name.key,
	    (uint64_t)entry->name.variant << 32 | entry->number, bytes,
	    extent_length(entry->extent)));
}

uint64_t
volume_hash(const struct volume *volume, const void *bytes, size_t length,
    uint64_t seed)
{
	return (volume_mac(volume, seed, KIND_OF_HASH, bytes, length));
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
volume_enqueue(struct volume *volume, struct pending *pending)
{
	bool was_full =
	    backlog_fills_batch(&volume->backlog, volume->size_bytes);

	DL_APPEND(volume->queue, pending);
	pending->is_queued = true;
	backlog_add(&volume->backlog, extent_length(pending->entry.extent), 1,
	    volume->store->hooks.now());
	note_backlog(volume);
	if (!was_full &&
	    backlog_fills_batch(&volume->backlog, volume->size_bytes))
		pthread_cond_signal(&volume->work);
}

void
volume_dequeue(struct volume *volume, struct pending *pending)
{
	DL_DELETE(volume->queue, pending);
	pending->is_queued = false;
	volume->backlog.bytes -= extent_length(pending->entry.extent);
	volume->backlog.pieces--;
	note_backlog(volume);
}

/* Under no lock. The pieces stay in RAM. Returns how many were queued. */
uint64_t
volume_drop_queue(struct volume *volume)
{
	struct pending *queue = NULL, *pending, *next;
	uint64_t count = 0;

	volume_lock(volume);
	for (; (pending = volume->queue) != NULL; count++) {
		volume_dequeue(volume, pending);
		volume->refund_bytes += pending->granted_bytes;
		DL_PREPEND(queue, pending);
	}
	volume_unlock(volume);
	DL_FOREACH_SAFE (queue, pending, next)
		record_conclude(volume, pending, NULL);
	return (count);
}

void
volume_hurry(struct volume *volume)
{
	assert(holds_volume(volume));
	volume->hurry = true;
	pthread_cond_signal(&volume->work);
}

void
volume_prepare_to_stop(struct volume *volume)
{
	volume->is_stopping = true;
}

bool
volume_flush(struct volume *volume)
{
	bool empty;

	volume_lock(volume);
	volume_hurry(volume);
	empty = volume->backlog.pieces == 0 && !volume->writing;
	volume_unlock(volume);
	return (empty);
}

bool
volume_is_behind(struct volume *volume)
{
	return (PEEK(volume->behind) || PEEK(volume->is_waiting) ||
	    PEEK(volume->recovering));
}

static bool
has_room(const struct volume *volume, uint64_t bytes)
{
	return (bytes <= usable_bytes_of(PEEK(volume->size_bytes)));
}

bool
volume_can_hold(struct volume *volume, uint64_t body_bytes)
{
	return (body_bytes / PIECE_BYTES < MOST_PIECES &&
	    has_room(volume,
		footprint_of(body_bytes) + PEEK(volume->all_pinned_bytes)));
}

bool
volume_has_free(struct volume *volume, uint64_t bytes)
{
	return (has_room(volume, TALLIED(volume->report.used_bytes) + bytes));
}
