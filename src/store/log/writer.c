/*
 * The head of the log. The volume's thread lays queued pieces out in a batch,
 * clears the tail to make room, and writes them. Pieces that are carried over
 * meanwhile join the same batch if they fit.
 *
 * A full batch is written only up to a multiple of WRITE_BLOCK_BYTES. The bytes
 * after that are the remainder, and begin the next batch. Their pieces are
 * listed only by that next batch, or a crash between the two writes would leave
 * records of bytes that were never written.
 */

#include "config.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "store/log/log.h"

/* A remainder is part of one group. Each group wastes up to two pages. */
#define MOST_BATCH_ENTRIES (MOST_BATCH_PIECES + RECORDS_PER_PAGE)
#define MOST_BATCH_PAGES \
	(MOST_SUMMARY_PAGES + MOST_BATCH_PIECES / RECORDS_PER_PAGE + 2)
#define BUFFER_BYTES                                               \
	(2 * MOST_BATCH_PAGES * PAGE + BATCH_BYTES + PIECE_BYTES + \
	    2 * WRITE_BLOCK_BYTES)

/* A batch is given up if readers keep the head from moving for so long. */
#define ROOM_PATIENCE_SECONDS 1
#define RETRY_SECONDS 0.005

#define EVICTIONS_A_STEP 256

/* bytes[0] will be written at the head. */
struct batch {
	alignas(PAGE) uint8_t bytes[BUFFER_BYTES];
	uint64_t length, remainder_bytes, granted_bytes;
	struct backlog taken; /* beyond the remainder */
	bool is_flush; /* it was due before it was full */
	bool ends_segment; /* the queue's first piece does not fit */
	double begun_at;

	unsigned count, group_count; /* of pieces */
	struct pending *pieces[MOST_BATCH_ENTRIES];
	unsigned page_count, summary_pages;
	struct page_header pages[MOST_BATCH_PAGES];
};

struct log *
log_new(void)
{
	struct log *log = calloc(1, sizeof *log);
	struct batch *batch = aligned_alloc(PAGE, sizeof *batch);

	if (log == NULL || batch == NULL) {
		free(log);
		free(batch);
		return (NULL);
	}
	memset(
	    &batch->length, 0, sizeof *batch - offsetof(struct batch, length));
	log->batch = batch;
	return (log);
}

void
log_note_stored(struct log *log, const struct entry *entry)
{
	if (log->summary_count < MOST_SUMMARY_ENTRIES)
		log->summary[log->summary_count] = *entry;
	log->summary_count++;
}

/* The first place from here on at which a later run will look for a page. */
uint64_t
log_starting_place(const struct volume *volume, uint64_t offset)
{
	if (offset > SEGMENT_BYTES &&
	    roundup(offset, SEGMENT_BYTES) < volume->size_bytes)
		return (roundup(offset, SEGMENT_BYTES));
	return (roundup(offset, WRITE_BLOCK_BYTES));
}

/* Moves the head on by so much, and concludes the pieces that end before it. */
static void
advance(struct volume *volume, uint64_t bytes, bool stored)
{
	struct log *log = volume->log;
	struct batch *batch = log->batch;
	unsigned done = 0;

	log->head += bytes;
	for (; done < batch->count; done++) {
		struct pending *pending = batch->pieces[done];

		if (stored && extent_end(pending->entry.extent) > log->head)
			break;
		if (stored && pending->is_listed)
			log_note_stored(log, &pending->entry);
		if (stored && pending->is_new)
			log->carried_bytes = 0;
		record_conclude(
		    volume, pending, stored ? ring_push(volume) : NULL);
	}
	batch->count -= done;
	memmove(batch->pieces, batch->pieces + done,
	    batch->count * sizeof(struct pending *));
	batch->length = batch->count > 0 ? batch->length - bytes : 0;
	memmove(batch->bytes, batch->bytes + bytes, batch->length);
	batch->remainder_bytes = batch->length;
	batch->page_count = batch->summary_pages = batch->group_count = 0;
	batch->taken = (struct backlog){0};
}

/*
 * Drops the batch; its pieces stay in RAM. The head skips the remainder's
 * space, as the last page written tells recovery to look for the next after it.
 */
static void
give_up(struct volume *volume)
{
	struct batch *batch = volume->log->batch;

	volume->refund_bytes += batch->granted_bytes;
	batch->granted_bytes = 0;
	batch->ends_segment = false;
	advance(volume, roundup(batch->remainder_bytes, PAGE), false);
}

void
log_free(struct volume *volume)
{
	give_up(volume);
	(void)volume_drop_queue(volume);
	ring_free(volume);
	free(volume->log->batch);
	free(volume->log);
}

static uint64_t
segment_end(const struct volume *volume)
{
	return (MIN(volume->log->segment + SEGMENT_BYTES, volume->size_bytes));
}

static struct page_header *
add_page(struct log *log)
{
	struct batch *batch = log->batch;
	struct page_header *page = &batch->pages[batch->page_count++];
	uint64_t at = roundup(batch->length, PAGE);

	assert(batch->page_count <= MOST_BATCH_PAGES);
	memset(batch->bytes + batch->length, 0, at + PAGE - batch->length);
	*page = (struct page_header){.offset = log->head + at, .lap = log->lap};
	batch->length = at + PAGE;
	batch->group_count = 0;
	return (page);
}

static void
add_summary(struct log *log, uint64_t summarized)
{
	struct batch *batch = log->batch;

	batch->summary_pages = howmany(log->summary_count, RECORDS_PER_PAGE);
	for (unsigned i = 0; i < batch->summary_pages; i++) {
		struct page_header *page = add_page(log);
		const struct entry *entries =
		    &log->summary[(size_t)i * RECORDS_PER_PAGE];

		page->summarized = summarized;
		page->summary_pages = batch->summary_pages - i;
		page->count = MIN(RECORDS_PER_PAGE,
		    log->summary + log->summary_count - entries);
		for (unsigned j = 0; j < page->count; j++)
			page_add(
			    batch->bytes + (size_t)i * PAGE, j, &entries[j]);
	}
}

/*
 * Moves the head to the next segment; the batch must have no pieces. A new lap
 * begins after the journal of format 1 while any of its records is left.
 */
static enum progress
begin_segment(struct volume *volume)
{
	struct log *log = volume->log;
	uint64_t summarized = log->segment, next = summarized + SEGMENT_BYTES;
	bool wraps = next >= volume->size_bytes;
	enum progress progress = wraps && log->head == 0 ?
	    PROGRESS_STUCK : /* the piece is larger than the log */
	    tail_clear(volume, wraps ? UINT64_MAX : next);

	if (progress != PROGRESS_MADE)
		return (progress);
	give_up(volume);
	if (wraps) {
		next = log->format1 != NULL ? log->format1->journal_bytes : 0;
		log->lap++;
		TALLY(volume->report.laps, 1);
	}
	log->head = next;
	log->segment = round_down(next, SEGMENT_BYTES);
	if (next == log->segment && log->summary_count <= MOST_SUMMARY_ENTRIES)
		add_summary(log, summarized);
	log->summary_count = 0;
	return (PROGRESS_MADE);
}

/* Under the volume's lock. A page is kept free, which a remainder may need. */
static void
take_pieces(struct volume *volume)
{
	struct log *log = volume->log;
	struct batch *batch = log->batch;
	struct pending *pending;

	while ((pending = volume->queue) != NULL && !batch->ends_segment &&
	    !backlog_fills_batch(&batch->taken, volume->size_bytes)) {
		uint32_t length = extent_length(pending->entry.extent);
		bool needs_page = batch->group_count % RECORDS_PER_PAGE == 0;
		uint64_t at = needs_page ? roundup(batch->length, PAGE) + PAGE :
					   batch->length;

		batch->ends_segment =
		    log->head + at + length + PAGE > segment_end(volume);
		if (batch->ends_segment)
			break;
		if (needs_page)
			(void)add_page(log);
		volume_dequeue(volume, pending);
		pending->entry.extent.offset = log->head + at;
		batch->pieces[batch->count++] = pending;
		batch->group_count++;
		batch->length += length;
		batch->granted_bytes += pending->granted_bytes;
		backlog_add(&batch->taken, length, 1, 0);
	}
	/* If carrying fills a flush, what is left over follows at once. */
	volume->hurry = (volume->hurry && volume->queue != NULL) ||
	    (batch->is_flush &&
		backlog_fills_batch(&batch->taken, volume->size_bytes));
}

/* Where the batch would end if it were padded to a block. */
static uint64_t
padded_end(const struct volume *volume)
{
	const struct log *log = volume->log;
	uint64_t end = log->head + roundup(log->batch->length, PAGE);

	if (volume->size_bytes < LEAST_ALIGNED_STORE_BYTES)
		return (end);
	return (MAX(
	    end, MIN(roundup(end, WRITE_BLOCK_BYTES), segment_end(volume))));
}

/* Fills the batch and clears the tail for it, until nothing more is carried. */
static enum progress
lay_out(struct volume *volume)
{
	struct log *log = volume->log;
	struct batch *batch = log->batch;
	enum progress progress = PROGRESS_MADE;
	bool goes_on = true;

	/* A remainder's pieces are the first of the group that follows it. */
	if (batch->count > 0 && batch->page_count == 0) {
		(void)add_page(log);
		batch->group_count = batch->count;
	}
	while (goes_on && progress == PROGRESS_MADE) {
		uint64_t carried_bytes = log->carried_bytes;

		volume_lock(volume);
		take_pieces(volume);
		volume_unlock(volume);
		goes_on = batch->count == 0 && batch->ends_segment;
		if (goes_on)
			progress = begin_segment(volume);
		else if (batch->count > 0)
			progress = tail_clear(volume, padded_end(volume));
		goes_on |= carried_bytes != log->carried_bytes;
	}
	return (progress);
}

/* Copies the pieces, and lists those that a write of this length completes. */
static void
pack(struct volume *volume, uint64_t length)
{
	const struct log *log = volume->log;
	struct batch *batch = log->batch;
	struct page_header *page = batch->pages;

	for (unsigned i = 0; i < batch->count; i++) {
		struct pending *pending = batch->pieces[i];
		struct entry *entry = &pending->entry;
		const uint8_t *bytes = pending->chunk->bytes;
		uint64_t offset = entry->extent.offset;

		while (page + 1 < batch->pages + batch->page_count &&
		    page[1].offset < offset)
			page++;
		if (offset > batch->pages[0].offset)
			memcpy(batch->bytes + (offset - log->head), bytes,
			    extent_length(entry->extent));
		if (entry->mac == 0)
			entry->mac = entry_mac(volume, entry, bytes);
		if (pending->is_listed &&
		    extent_end(entry->extent) <= log->head + length)
			page_add(batch->bytes + (page->offset - log->head),
			    page->count++, entry);
	}
}

/* Up to the last whole block, or all of it, padded to a block or to a page. */
static uint64_t
choose_length(struct volume *volume)
{
	const struct log *log = volume->log;
	const struct batch *batch = log->batch;
	uint64_t end = log->head + roundup(batch->length, PAGE);
	uint64_t block_end = round_down(end, WRITE_BLOCK_BYTES);

	if (end == padded_end(volume))
		return (end - log->head);
	if (backlog_fills_batch(&batch->taken, volume->size_bytes) &&
	    block_end > batch->pages[batch->page_count - 1].offset)
		end = block_end;
	else if (volume->hooks.may_align(volume->arg, padded_end(volume) - end))
		end = padded_end(volume);
	return (end - log->head);
}

static void
seal_pages(struct volume *volume, uint64_t length)
{
	const struct log *log = volume->log;
	struct batch *batch = log->batch;
	uint64_t end = MAX(length, roundup(batch->length, PAGE));
	uint8_t note[VOLUME_NOTE_BYTES];

	memset(batch->bytes + batch->length, 0, end - batch->length);
	volume->hooks.make_note(volume->arg, note);
	for (unsigned i = 0; i < batch->page_count; i++) {
		struct page_header *page = &batch->pages[i];

		page->end = i + 1 < batch->page_count ? page[1].offset :
							log->head + end;
		page->log_bytes = volume->size_bytes;
		page->format1_bytes =
		    log->format1 != NULL ? log->format1->journal_bytes : 0;
		memcpy(page->note, note, sizeof note);
		page_seal(
		    volume, batch->bytes + (page->offset - log->head), page);
	}
}

/* A failed write is charged, as it may have worn the drive too. */
static enum progress
write_batch(struct volume *volume)
{
	struct batch *batch = volume->log->batch;
	uint64_t length = choose_length(volume);
	uint64_t kept_bytes = MIN(
	    batch->granted_bytes, batch->length - MIN(batch->length, length));
	uint64_t own_bytes = batch->granted_bytes - kept_bytes;
	uint64_t granted_bytes = MAX(own_bytes, length);
	bool is_written;

	if (!volume->hooks.grant(
		volume->arg, granted_bytes, granted_bytes - own_bytes))
		return (PROGRESS_WAITS);
	batch->granted_bytes = kept_bytes;
	pack(volume, length);
	seal_pages(volume, length);
	is_written =
	    health_write(volume, batch->bytes, length, volume->log->head);
	if (!is_written)
		volume->hooks.write_failed(volume->arg, errno);
	TALLY(volume->report.writes, 1);
	TALLY(volume->report.device_bytes, length);
	if (is_written)
		advance(volume, length, true);
	else
		give_up(volume);
	volume->hooks.settle(volume->arg, granted_bytes, length);
	return (PROGRESS_MADE);
}

/* Skips space that Varnish still uses. The batch's pieces stay in RAM. */
static enum progress
step_over(struct volume *volume, uint64_t offset)
{
	struct log *log = volume->log;
	uint64_t head =
	    MIN(log_starting_place(volume, offset), volume->size_bytes);
	enum progress progress = tail_clear(volume, head);

	if (progress != PROGRESS_MADE)
		return (progress);
	TALLY(volume->report.no_room, log->batch->count);
	give_up(volume);
	log->head = MAX(log->head, head);
	if (log->head >= log->segment + SEGMENT_BYTES) {
		log->segment = round_down(log->head, SEGMENT_BYTES);
		log->summary_count = 0;
	}
	return (PROGRESS_MADE);
}

static enum progress
write_if_vacant(struct volume *volume)
{
	uint64_t head = volume->log->head;
	uint64_t vacant =
	    volume->hooks.vacate(volume->arg, head, padded_end(volume) - head);

	if (vacant == VACANT_SOON)
		return (PROGRESS_WAITS);
	return (
	    vacant == head ? write_batch(volume) : step_over(volume, vacant));
}

/* False if it has to be tried again. */
static bool
work_on_batch(struct volume *volume, double now)
{
	struct batch *batch = volume->log->batch;
	enum progress progress = lay_out(volume);
	bool is_late = now - batch->begun_at >= ROOM_PATIENCE_SECONDS;

	if (progress == PROGRESS_MADE && batch->count > 0)
		progress = write_if_vacant(volume);
	if (progress == PROGRESS_STUCK && is_late) {
		TALLY(volume->report.no_room,
		    batch->count + volume_drop_queue(volume));
		give_up(volume);
		progress = PROGRESS_MADE;
	}
	/* New bodies must not take the credit that this batch waits for. */
	PUBLISH(volume->is_waiting, progress != PROGRESS_MADE && is_late);
	return (progress == PROGRESS_MADE);
}

static bool
batch_is_urgent(const struct volume *volume)
{
	return ((volume->backlog.pieces > 0 && volume->hurry) ||
	    backlog_fills_batch(&volume->backlog, volume->size_bytes));
}

static bool
batch_is_due(const struct volume *volume, double now)
{
	return (batch_is_urgent(volume) ||
	    (backlog_has_waited(&volume->backlog, now) &&
		volume->hooks.may_pad(
		    volume->arg, backlog_padding_bytes(&volume->backlog))));
}

/* True if it wrote or gave up. Between writes, the remainder is backlog. */
static bool
work_on_queue(struct volume *volume, double now)
{
	struct batch *batch = volume->log->batch;
	bool is_due;

	volume_lock(volume);
	if (!volume->writing && batch_is_due(volume, now)) {
		volume->writing = true;
		batch->is_flush =
		    !backlog_fills_batch(&volume->backlog, volume->size_bytes);
		volume->backlog.bytes -= batch->remainder_bytes;
		volume->backlog.pieces -= batch->remainder_bytes > 0;
		volume->backlog.first_at = batch->begun_at = now;
	}
	is_due = volume->writing;
	volume->hurry &= is_due;
	volume_unlock(volume);
	if (!is_due || !work_on_batch(volume, now))
		return (false);
	volume_lock(volume);
	volume->writing = false;
	if (batch->remainder_bytes > 0)
		backlog_add(&volume->backlog, batch->remainder_bytes, 1, now);
	volume_unlock(volume);
	return (true);
}

bool
volume_work(struct volume *volume, double wait_seconds)
{
	bool worked = !volume->recovering &&
	    work_on_queue(volume, volume->store->hooks.now());
	uint64_t refund_bytes;

	health_probe(volume);
	recovery_retry(volume);
	for (int i = 0; i < EVICTIONS_A_STEP && tail_keep_memory_limit(volume);
	     i++)
		worked = true;
	if ((refund_bytes = atomic_exchange(&volume->refund_bytes, 0)) > 0)
		volume->hooks.settle(volume->arg, refund_bytes, 0);
	if (worked || wait_seconds <= 0)
		return (worked);
	volume_lock(volume);
	if (volume->writing || !batch_is_urgent(volume))
		wait_for_signal(&volume->work,
		    volume->writing ? MIN(RETRY_SECONDS, wait_seconds) :
				      wait_seconds);
	volume_unlock(volume);
	return (false);
}
