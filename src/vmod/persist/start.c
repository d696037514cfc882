#include "config.h"

#include <math.h>
#include <sys/auxv.h>
#include <zstd.h>

#include "vmod/persist/start.h"

#include "account/endurance.h"
#include "account/procfs.h"
#include "core/packing.h"
#include "vmod/persist/entry.h"
#include "vmod/varnish/active_vcl.h"

#define POLL_SECONDS 0.002
#define AT_RANDOM_BYTES 16

struct list {
	struct entry_reader reader;
	enum restart outcome;
	uint64_t next_block;
};

struct start {
	double until;
	ZSTD_DCtx *zstd;
	uint8_t block[PIECE_BYTES], entries[PIECE_BYTES];
	struct list lists[FLASH_LIMIT];
};

/* The time limit while the start reads a drive, and else infinite. */
static _Atomic double reading_until = INFINITY;

/*
 * The CLI thread reads the clock and then reading_until. The persist thread, in
 * end_reading(), clears reading_until and then reads the clock. So with no
 * lock, if this returns true, end_reading() returns false and no object comes
 * back.
 */
bool
start_has_given_up(void)
{
	double now = account_now();

	return (now >= reading_until);
}

/* False if what has been read is too late to be used. */
static bool
end_reading(const struct start *start)
{
	reading_until = INFINITY;
	return (account_now() < start->until);
}

/* Reads a block of the list. Returns its length, or 0 if damaged or late. */
static size_t
get_block(struct start *start, struct flash *flash, uint32_t number)
{
	size_t length;

	reading_until = start->until;
	length = volume_get(
	    flash->volume, flash->ticket.list_key, number, start->block);
	return (end_reading(start) ? length : 0);
}

void
start_report(struct flash *flash, enum restart outcome, uint64_t object_count)
{
	flash->counters->restart = outcome;
	flash->counters->restored = object_count;
	if (outcome == RESTART_RESTORED)
		flash_log(flash,
		    "%ju of %ju objects are back from a clean stop",
		    (uintmax_t)object_count,
		    (uintmax_t)flash->ticket.object_count);
	else
		flash_log(flash,
		    "no objects are back, as %s. Their bodies rest",
		    restart_causes[outcome]);
}

/* The kernel gives each program random bytes, and a child has its manager's. */
uint64_t
start_name_child(const struct flash *flash, uint64_t number)
{
	/* NOLINTNEXTLINE(performance-no-int-to-ptr) */
	const void *of_manager = (const void *)getauxval(AT_RANDOM);

	return (
	    volume_hash(flash->volume, of_manager, AT_RANDOM_BYTES, number));
}

/*
 * Whether nothing has served since the ticket was given. If another child has,
 * or another drive of that stop, the list lacks the purges of that time.
 */
static bool
is_of_last_run(
    const struct flash *flash, struct flash *const *drives, unsigned count)
{
	const struct ticket *ticket = &flash->ticket;

	if (child_number() > 1 &&
	    ticket->next_child != start_name_child(flash, child_number()))
		return (false);
	for (unsigned i = 0; i < count; i++)
		if ((ticket->drives & ticket_bit_of(drives[i]->name_hash)) !=
			0 &&
		    drives[i]->was_known &&
		    drives[i]->ticket.list_key != ticket->list_key)
			return (false);
	return (ticket->version != 0);
}

/*
 * Downtime ages objects. If the wall clock shows less of it than the boot
 * clock, returns the difference, which is negative, to add to the objects'
 * times.
 */
static double
find_clock_shift(const struct moment *stopped)
{
	struct moment now = procfs_moment();
	double wall_seconds = now.wall_seconds - stopped->wall_seconds;
	double steady_seconds = endurance_same_boot(stopped, &now) ?
	    now.boot_seconds - stopped->boot_seconds :
	    now.boot_seconds;

	return (wall_seconds - fmax(wall_seconds, fmax(steady_seconds, 0)));
}

/* The whole list is read once before any of it is used. */
static enum restart
check(struct start *start, struct flash *flash)
{
	const struct ticket *ticket = &flash->ticket;
	uint64_t first_page;

	if (ticket->version != TICKET_VERSION ||
	    ticket->attributes_format != ATTRIBUTES_FORMAT)
		return (RESTART_OTHER_RELEASE);
	while (volume_report(flash->volume).recovering &&
	    volume_is_readable(flash->volume) && account_now() < start->until)
		VTIM_sleep(POLL_SECONDS);
	if (volume_report(flash->volume).recovering)
		return (volume_report(flash->volume).read_errors > 0 ?
			RESTART_DAMAGED_LIST :
			RESTART_TOO_SLOW);
	reading_until = start->until;
	first_page = volume_hash_first_page(flash->volume);
	if (!end_reading(start))
		return (RESTART_TOO_SLOW);
	if (first_page == 0)
		return (RESTART_DAMAGED_LIST);
	if (first_page != ticket->first_page)
		return (RESTART_NO_LIST);
	for (uint32_t i = 0; i < ticket->block_count; i++)
		if (get_block(start, flash, i) == 0)
			return (account_now() < start->until ?
				RESTART_DAMAGED_LIST :
				RESTART_TOO_SLOW);
	return (RESTART_RESTORED);
}

/*
 * A body that no list has may have been purged, and its origin may still give
 * the same validator. So once any list is used, none of these drives offers a
 * body for revalidation, even if it has no list of its own.
 */
static void
forget_unlisted(struct flash *const *drives, unsigned count)
{
	for (unsigned i = 0; i < count; i++)
		volume_forget_labels(drives[i]->volume);
}

/* False if the list has ended, or object_memory is full. */
static bool
read_block(struct start *start, struct list *list)
{
	struct flash *flash = list->reader.flash;
	const uint8_t *cursor = start->entries, *end;
	size_t length;

	if (list->outcome != RESTART_RESTORED ||
	    list->next_block == flash->ticket.block_count ||
	    volume_report(flash->volume).memory_bytes >=
		flash->limits.memory_bytes)
		return (false);
	length = get_block(start, flash, (uint32_t)list->next_block);
	length = ZSTD_decompressDCtx(
	    start->zstd, start->entries, PIECE_BYTES, start->block, length);
	if (length == 0 || ZSTD_isError(length)) {
		list->next_block = flash->ticket.block_count;
		return (false);
	}
	for (end = cursor + length; end - cursor > ENTRY_LENGTH_BYTES;
	     cursor += length) {
		length = unpack(&cursor, ENTRY_LENGTH_BYTES);
		if (length == 0 || length > (size_t)(end - cursor))
			break;
		entry_read(&list->reader, cursor, length);
	}
	list->next_block++;
	return (true);
}

/* The drives take turns, so that each gets its most valuable objects back. */
void
start_read_lists(struct worker *wrk, struct flash *const *drives,
    unsigned count, double seconds)
{
	struct start *start = calloc(1, sizeof *start);
	bool has_more = true;

	if (start == NULL || (start->zstd = ZSTD_createDCtx()) == NULL) {
		free(start);
		return;
	}
	start->until = account_now() + seconds;
	for (unsigned i = 0; i < count; i++) {
		const struct ticket *ticket = &drives[i]->ticket;

		start->lists[i].reader.wrk = wrk;
		start->lists[i].reader.flash = drives[i];
		start->lists[i].reader.clock_shift_seconds =
		    find_clock_shift(&ticket->stopped);
		start->lists[i].outcome =
		    is_of_last_run(drives[i], drives, count) ?
		    check(start, drives[i]) :
		    RESTART_NO_LIST;
		if (start->lists[i].outcome == RESTART_RESTORED)
			forget_unlisted(drives, count);
	}
	while (has_more && account_now() < start->until) {
		has_more = false;
		for (unsigned i = 0; i < count; i++)
			has_more |= read_block(start, &start->lists[i]);
	}
	for (unsigned i = 0; i < count; i++) {
		entry_reader_close(&start->lists[i].reader);
		start_report(drives[i], start->lists[i].outcome,
		    start->lists[i].reader.object_count);
	}
	ZSTD_freeDCtx(start->zstd);
	free(start);
}
