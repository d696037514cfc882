/*
 * The whole list is encoded in RAM before any of it is written. Encoding holds
 * a reference to each object, and the log cannot evict a held body to make
 * room: it would write the body again.
 */

#include "config.h"

#include <sys/random.h>
#include <zstd.h>

#include "vmod/persist/stop.h"

#include "account/procfs.h"
#include "core/packing.h"
#include "vmod/flash_volume.h"
#include "vmod/persist/entry.h"
#include "vmod/persist/start.h"
#include "vmod/varnish/active_vcl.h"
#include "vmod/varnish/bans.h"
#include "vmod/varnish/hiding.h"
#include "vmod/varnish/silence.h"

/* The deadline of each step, as a share of the stop's time. */
#define FLUSHED_SHARE 0.1
#define FOUND_SHARE 0.3
#define ENCODED_SHARE 0.6
#define WRITTEN_SHARE 0.9

#define POLL_SECONDS 0.002

/* A block is closed at this length, so one more entry still fits a piece. */
#define FULL_BLOCK_BYTES (PIECE_BYTES / 2)
#define ZSTD_LEVEL 1

struct held {
	struct object *object;
	float worth;
};

struct block {
	VTAILQ_ENTRY(block) list;
	uint64_t object_count; /* in the list, up to its end */
	size_t length;
	uint8_t bytes[];
};

struct list {
	struct flash *flash;
	VTAILQ_HEAD(, block) blocks;
	const struct block *unqueued;
	uint64_t live_count, encoded_count, queued_blocks;
	bool is_cut_short;
	size_t length;
	uint8_t entries[PIECE_BYTES]; /* of the next block */
};

struct stop {
	struct worker *wrk;
	double begun_at, seconds;
	ZSTD_CCtx *zstd;
	struct entry_writer writer;
	struct list *writing;

	struct held *held;
	size_t held_count, held_room;
	unsigned list_count;
	struct list lists[];
};

static double
time_at(const struct stop *stop, double share)
{
	return (stop->begun_at + share * stop->seconds);
}

static struct list *
list_of(struct stop *stop, const struct object *object)
{
	for (unsigned i = 0; i < stop->list_count; i++)
		if (stop->lists[i].flash == object->flash)
			return (&stop->lists[i]);
	return (NULL);
}

static void
flush(const struct stop *stop, double share)
{
	for (bool is_done = false;
	     !is_done && account_now() < time_at(stop, share);) {
		is_done = true;
		for (unsigned i = 0; i < stop->list_count; i++) {
			struct volume *volume = stop->lists[i].flash->volume;

			is_done &=
			    volume_is_left_out(volume) || volume_flush(volume);
		}
		VTIM_sleep(is_done ? 0 : POLL_SECONDS);
	}
}

/*
 * Holds every object, listed or not: releasing one may take ban_mtx, which the
 * caller has.
 */
static bool
hold(void *arg, struct objcore *oc)
{
	struct stop *stop = arg;

	stop->held[stop->held_count++] = (struct held){object_of(oc), 0};
	if (stop->held_count == stop->held_room) {
		struct held *more =
		    reallocarray(stop->held, 2 * stop->held_room, sizeof *more);

		if (more == NULL)
			return (false);
		stop->held = more;
		stop->held_room *= 2;
	}
	return (true);
}

/*
 * A cached error, which ends no older object, is left out. So is an object that
 * a newer one hides: alone in the cache, it would be served again.
 */
static bool
is_to_be_listed(struct stop *stop, const struct object *object)
{
	const struct body *body = object->holder.body;

	return (list_of(stop, object) != NULL && !object->filling &&
	    object->rest == NULL && object->ends_older && body != NULL &&
	    body_home(body) == HOME_FLASH && !objcore_is_hidden(object->oc) &&
	    (object->slices != NULL || !objcore_is_being_fetched(object->oc)));
}

static int
most_worth_first(const void *left, const void *right)
{
	const struct held *a = left, *b = right;

	return ((a->worth < b->worth) - (a->worth > b->worth));
}

static void
find_objects(struct stop *stop)
{
	size_t kept = 0;

	if (!bans_find_unbanned(
		stop->wrk, hold, stop, time_at(stop, FOUND_SHARE)))
		log_trouble(
		    "admit: objects that nobody has asked for since the last "
		    "ban on req.* cannot be kept. Ban on obj.* to keep them");
	for (size_t i = 0; i < stop->held_count; i++) {
		struct object *object = stop->held[i].object;

		if (!is_to_be_listed(stop, object)) {
			objcore_let_go(stop->wrk, object->oc);
			continue;
		}
		list_of(stop, object)->live_count++;
		stop->held[kept++] =
		    (struct held){object, body_worth_now(object->holder.body)};
	}
	stop->held_count = kept;
	qsort(stop->held, kept, sizeof *stop->held, most_worth_first);
}

static bool
close_block(struct stop *stop, struct list *list)
{
	struct block *block = malloc(sizeof *block + PIECE_BYTES), *shrunk;
	size_t length = block == NULL ?
	    0 :
	    ZSTD_compressCCtx(stop->zstd, block->bytes, PIECE_BYTES,
		list->entries, list->length, ZSTD_LEVEL);

	list->length = 0;
	if (length == 0 || ZSTD_isError(length) ||
	    (shrunk = realloc(block, sizeof *block + length)) == NULL) {
		free(block);
		return (false);
	}
	shrunk->length = length;
	shrunk->object_count = list->encoded_count;
	VTAILQ_INSERT_TAIL(&list->blocks, shrunk, list);
	return (true);
}

static bool
add_entry(void *arg, const uint8_t *entry, size_t length)
{
	struct stop *stop = arg;
	struct list *list = stop->writing;
	uint8_t *cursor = list->entries + list->length;

	pack(&cursor, length, ENTRY_LENGTH_BYTES);
	memcpy(cursor, entry, length);
	list->length += ENTRY_LENGTH_BYTES + length;
	list->encoded_count += entry_is_object(entry);
	return (list->length < FULL_BLOCK_BYTES ||
	    (close_block(stop, list) &&
		account_now() < time_at(stop, ENCODED_SHARE)));
}

static void
encode(struct stop *stop)
{
	for (size_t i = 0; i < stop->held_count; i++) {
		struct object *object = stop->held[i].object;
		struct list *list = stop->writing = list_of(stop, object);

		list->is_cut_short =
		    list->is_cut_short || !entry_write(&stop->writer, object);
		objcore_let_go(stop->wrk, object->oc);
	}
	for (unsigned i = 0; i < stop->list_count; i++) {
		struct list *list = &stop->lists[i];

		if (list->length > 0)
			(void)close_block(stop, list);
		list->unqueued = VTAILQ_FIRST(&list->blocks);
	}
}

/* False if the block must wait. A list that runs out of credit ends there. */
static bool
queue_block(struct list *list, uint64_t key)
{
	const struct block *block = list->unqueued;
	uint64_t bytes = footprint_of(block->length);
	enum reason reason = volume_is_behind(list->flash->volume) ?
	    REASON_MAX_RATE :
	    flash_volume_claim_overhead(list->flash, bytes);

	if (reason == REASON_ADMITTED &&
	    volume_put(list->flash->volume, key,
		(uint32_t)list->queued_blocks++, block->bytes, block->length,
		bytes))
		list->unqueued = VTAILQ_NEXT(block, list);
	else if (reason == REASON_ADMITTED || reason == REASON_BUDGET)
		list->unqueued = NULL;
	return (reason == REASON_ADMITTED);
}

static void
write_blocks(struct stop *stop, uint64_t key)
{
	bool has_more = true;

	while (has_more &&
	    account_now() <
		time_at(stop, (ENCODED_SHARE + WRITTEN_SHARE) / 2)) {
		bool has_moved = has_more = false;

		for (unsigned i = 0; i < stop->list_count; i++)
			if (stop->lists[i].unqueued != NULL &&
			    !volume_is_left_out(stop->lists[i].flash->volume)) {
				has_more = true;
				has_moved |= queue_block(&stop->lists[i], key);
			}
		VTIM_sleep(has_more && !has_moved ? POLL_SECONDS : 0);
	}
	flush(stop, WRITTEN_SHARE);
}

/* The ticket covers the blocks up to the first that is not on the drive. */
static void
give_ticket(const struct list *list, struct ticket ticket)
{
	struct flash *flash = list->flash;
	const struct block *block;

	VTAILQ_FOREACH (block, &list->blocks, list) {
		if (!volume_has(flash->volume, ticket.list_key,
			(uint32_t)ticket.block_count))
			break;
		ticket.block_count++;
		ticket.object_count = block->object_count;
	}
	ticket.vcl_hash = flash->vcl_hash;
	ticket.next_child = start_name_child(flash, child_number() + 1);
	ticket.first_page = volume_hash_first_page(flash->volume);
	if (!flash_volume_keep_ticket(flash, &ticket))
		ticket.object_count = 0;
	flash_log(flash, "%ju of %ju objects are kept for the next start",
	    (uintmax_t)ticket.object_count, (uintmax_t)list->live_count);
}

static void
run(struct stop *stop)
{
	struct ticket ticket = {
	    .version = TICKET_VERSION, .attributes_format = ATTRIBUTES_FORMAT};

	flush(stop, FLUSHED_SHARE);
	ticket.stopped = procfs_moment();
	assert(getrandom(&ticket.list_key, sizeof ticket.list_key, 0) ==
	    sizeof ticket.list_key);
	find_objects(stop);
	encode(stop);
	write_blocks(stop, ticket.list_key);
	for (unsigned i = 0; i < stop->list_count; i++)
		if (volume_is_sound(stop->lists[i].flash->volume))
			ticket.drives |=
			    ticket_bit_of(stop->lists[i].flash->name_hash);
	for (unsigned i = 0; i < stop->list_count; i++)
		if (volume_is_sound(stop->lists[i].flash->volume))
			give_ticket(&stop->lists[i], ticket);
}

/* The process ends next, so nothing is freed. */
void
stop_write_lists(struct worker *wrk, struct flash *const *drives,
    unsigned count, double seconds)
{
	static struct stop *stop;

	silence_now();
	if ((stop = calloc(1, sizeof *stop + count * sizeof(struct list))) ==
	    NULL)
		return;
	stop->wrk = wrk;
	stop->begun_at = account_now();
	stop->seconds = seconds;
	stop->zstd = ZSTD_createCCtx();
	stop->writer.add = add_entry;
	stop->writer.arg = stop;
	stop->writer.attributes = VSB_new_auto();
	stop->held = calloc(stop->held_room = 1024, sizeof *stop->held);
	for (; stop->list_count < count; stop->list_count++) {
		stop->lists[stop->list_count].flash = drives[stop->list_count];
		VTAILQ_INIT(&stop->lists[stop->list_count].blocks);
		volume_prepare_to_stop(drives[stop->list_count]->volume);
	}
	if (stop->zstd != NULL && stop->writer.attributes != NULL &&
	    stop->held != NULL)
		run(stop);
}
