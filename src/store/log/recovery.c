/*
 * Finds the head and the records of an earlier run. It reads the first page of
 * each segment, then the summaries, and searches only the segments that have
 * been written since theirs.
 *
 * A record may be out of date, as no write is synced and dropping one writes
 * nothing. That does no harm: its bytes are checked before they are used.
 */

#include "config.h"

#include <stdlib.h>
#include <string.h>

#include "store/log/log.h"

/* Pages that a lap skipped can be older. record.laps_behind has two bits. */
#define MOST_LAPS_BEHIND 2
#define LAP_MASK 3

struct segment {
	uint32_t lap; /* of its first page; 0 if it has none */
	uint32_t summary_lap; /* the lap that its summary lists, or 0 */
	uint64_t summary_at;
	bool is_entered_midway; /* a lap may have begun past its first page */
};

struct recovery {
	struct page_reader reader;
	struct volume *volume;
	struct segment *segments;
	uint64_t segment_count;
	struct page_header newest;

	/* For take_records(): the offsets to take, and the summary. */
	uint64_t from, end;
	uint32_t summary_lap;
	size_t summary_count, summary_taken;
	struct entry summary[MOST_SUMMARY_ENTRIES];
};

static void
read_first_pages(struct recovery *recovery)
{
	struct page_header header;
	const uint8_t *page;

	for (uint64_t offset = 0; (page = page_read(&recovery->reader, &offset,
				       SEGMENT_BYTES)) != NULL;
	     offset += SEGMENT_BYTES) {
		struct segment *summarized;
		uint32_t lap;

		if (!page_open(recovery->volume, page, offset, &header))
			continue;
		recovery->segments[offset / SEGMENT_BYTES].lap = header.lap;
		if (header.summary_pages == 0 ||
		    header.summarized / SEGMENT_BYTES >=
			recovery->segment_count)
			continue;
		summarized =
		    &recovery->segments[header.summarized / SEGMENT_BYTES];
		lap = header.lap - (header.summarized >= offset);
		if (lap > summarized->summary_lap) {
			summarized->summary_lap = lap;
			summarized->summary_at = offset;
		}
	}
}

static bool
needs_search(const struct segment *segment)
{
	return (
	    segment->lap > segment->summary_lap || segment->is_entered_midway);
}

/*
 * The segment's next valid page from header->end on, or NULL. It jumps from
 * group to group, and tries every page where a group's page is missing.
 */
static const uint8_t *
next_page(struct recovery *recovery, uint64_t index, struct page_header *header)
{
	uint64_t end = (index + 1) * SEGMENT_BYTES;
	const uint8_t *page;

	for (uint64_t at = MAX(header->end, index * SEGMENT_BYTES); at < end &&
	     (page = page_read(&recovery->reader, &at, PAGE)) != NULL &&
	     at < end;
	     at += PAGE)
		if (page_open(recovery->volume, page, at, header))
			return (page);
	return (NULL);
}

static void
seek_newest(struct recovery *recovery, uint64_t index)
{
	struct page_header *newest = &recovery->newest, header = {0};

	while (next_page(recovery, index, &header) != NULL)
		if (header.lap > newest->lap ||
		    (header.lap == newest->lap &&
			header.offset > newest->offset))
			*newest = header;
}

/*
 * Finds the log's newest page. A cached body could pass for a journal of format
 * 1, so one is read only if that page says so, or if there is no log.
 */
static void
find_newest(struct recovery *recovery)
{
	const struct page_header *newest = &recovery->newest;
	struct segment *segments = recovery->segments;
	struct log *log = recovery->volume->log;
	uint64_t last = MIN(recovery->segment_count - 1,
	    (recovery->volume->size_bytes - 1) / SEGMENT_BYTES);

	read_first_pages(recovery);
	segments[0].is_entered_midway = segments[last].is_entered_midway = true;
	for (uint64_t i = 0; i < recovery->segment_count; i++)
		if (needs_search(&segments[i]))
			seek_newest(recovery, i);
	if (newest->lap == 0 || newest->format1_bytes > 0)
		log->format1 = format1_read(&recovery->reader,
		    newest->lap > 0 ? newest->format1_bytes : UINT64_MAX);
	if (log->format1 != NULL) {
		uint64_t index = MIN(recovery->segment_count - 1,
		    log->format1->journal_bytes / SEGMENT_BYTES);

		segments[index].is_entered_midway = true;
		seek_newest(recovery, index);
	}
}

/* Space that has never been used is written before any body is dropped. */
static void
place_head(struct recovery *recovery, uint64_t occupied_bytes)
{
	const struct page_header *newest = &recovery->newest;
	struct volume *volume = recovery->volume;
	struct log *log = volume->log;
	bool has_grown = newest->lap > 1 && log->format1 == NULL &&
	    volume->size_bytes > newest->log_bytes &&
	    newest->log_bytes >= newest->end &&
	    log_starting_place(volume, newest->log_bytes) + BATCH_BYTES <=
		volume->size_bytes;

	log->lap = MAX(newest->lap, 1);
	if (newest->lap > 0 && !has_grown) {
		log->head = newest->end;
		log->segment = round_down(newest->offset, SEGMENT_BYTES);
		return;
	}
	if (log->format1 != NULL)
		occupied_bytes = MAX(occupied_bytes, log->format1->used_bytes);
	log->head = log_starting_place(
	    volume, has_grown ? newest->log_bytes : occupied_bytes);
	log->segment = round_down(log->head, SEGMENT_BYTES);
}

/* A lap of 0 is format 1. False if memory runs out. */
static bool
add_record(struct volume *volume, const struct entry *entry, uint32_t lap)
{
	struct shard *shard = shard_of(volume->store, entry->name.key);
	struct record *record = ring_push(volume);
	const struct record *rival;

	if (record == NULL)
		return (false);
	*record = (struct record){.key = entry->name.key,
	    .variant = entry->name.variant,
	    .number = entry->number,
	    .state = RECORD_STORED,
	    .is_recovered = true,
	    .is_format_1 = lap == 0,
	    .laps_behind = (volume->log->lap - lap) & LAP_MASK,
	    .mac = entry->mac,
	    .extent = entry->extent};
	shard_lock(shard);
	/* Records come oldest first, except after the volume has grown. */
	rival = index_find(volume, entry->name, entry->number);
	if (rival == NULL || rival->is_format_1 ||
	    (rival->is_recovered && rival->laps_behind >= record->laps_behind))
		record_index(volume, record);
	TALLY(volume->report.recovered_bodies,
	    rival == NULL && entry->number == 0);
	shard_unlock(shard);
	return (true);
}

static void
take(struct recovery *recovery, const struct entry *entry, uint32_t lap)
{
	struct volume *volume = recovery->volume;
	struct log *log = volume->log;
	uint64_t offset = entry->extent.offset;
	uint64_t end = extent_end(entry->extent);

	if (offset < recovery->from || end > recovery->end ||
	    end > volume->device->size_bytes ||
	    log->lap - lap > MOST_LAPS_BEHIND || entry->mac == 0 ||
	    (entry->number >= MOST_PIECES &&
		entry->number != NUMBER_OF_LABEL) ||
	    !add_record(volume, entry, lap))
		return;
	recovery->from = end;
	if (offset >= log->segment && offset < log->head)
		log_note_stored(log, entry);
	while (tail_keep_memory_limit(volume))
		continue;
}

/* Takes summary entries that end by `from`, and skips the rest up to `end`. */
static void
take_summary(struct recovery *recovery, uint64_t from, uint64_t end)
{
	for (; recovery->summary_taken < recovery->summary_count;
	     recovery->summary_taken++) {
		const struct entry *entry =
		    &recovery->summary[recovery->summary_taken];

		if (entry->extent.offset >= end)
			break;
		if (extent_end(entry->extent) <= from)
			take(recovery, entry, recovery->summary_lap);
	}
}

/* Takes the records of the groups that are newer than the segment's summary. */
static void
take_groups(struct recovery *recovery, uint64_t index)
{
	struct page_header header = {0}, last = {0};
	const uint8_t *page;

	for (; (page = next_page(recovery, index, &header)) != NULL;
	     last = header) {
		if (header.lap <= recovery->summary_lap)
			continue;
		/* An older page may list a remainder that is now padding. */
		if (header.lap < last.lap)
			recovery->from = MAX(recovery->from, last.end);
		take_summary(recovery, header.offset, header.end);
		for (unsigned i = 0;
		     header.summary_pages == 0 && i < header.count; i++) {
			struct entry entry = page_entry(page, i);

			if (entry.extent.offset < header.end)
				take(recovery, &entry, header.lap);
		}
	}
}

/* False unless all of the summary's pages are there, and of one lap. */
static bool
read_summary(struct recovery *recovery, uint64_t offset)
{
	struct page_header header, first = {.summary_pages = 1};

	for (unsigned i = 0; i < first.summary_pages; i++) {
		uint64_t at = offset + (uint64_t)i * PAGE;
		const uint8_t *page = page_read(&recovery->reader, &at, PAGE);

		if (page == NULL ||
		    !page_open(recovery->volume, page, at, &header))
			return (false);
		if (i == 0)
			first = header;
		if (first.summary_pages > MOST_SUMMARY_PAGES ||
		    header.lap != first.lap ||
		    header.summary_pages != first.summary_pages - i)
			return (false);
		for (unsigned j = 0; j < header.count; j++)
			recovery->summary[recovery->summary_count++] =
			    page_entry(page, j);
	}
	return (true);
}

static void
take_records(struct recovery *recovery, uint64_t from, uint64_t end)
{
	recovery->from = from;
	for (uint64_t i = from / SEGMENT_BYTES;
	     i < recovery->segment_count && i * SEGMENT_BYTES < end; i++) {
		struct segment *segment = &recovery->segments[i];

		recovery->end = MIN(end, (i + 1) * SEGMENT_BYTES);
		recovery->summary_count = recovery->summary_taken = 0;
		if (segment->summary_lap > 0 &&
		    !read_summary(recovery, segment->summary_at))
			recovery->summary_count = segment->summary_lap = 0;
		recovery->summary_lap = segment->summary_lap;
		if (needs_search(segment))
			take_groups(recovery, i);
		take_summary(recovery, UINT64_MAX, UINT64_MAX);
	}
}

/* Takes the pieces of format 1 that lap 2 has not yet overwritten. */
static void
take_format1(struct volume *volume)
{
	struct log *log = volume->log;

	for (size_t i = 0; i < log->format1->count; i++) {
		const struct entry *entry = &log->format1->pieces[i]->entry;

		if (log->lap == 1 ||
		    (log->lap == 2 && entry->extent.offset >= log->head))
			log->format1_records += add_record(volume, entry, 0);
	}
	if (log->format1_records == 0)
		format1_free(volume);
}

/*
 * False if most reads fail. That is no bad sector, and the fault may pass: a
 * log begun now would overwrite the one that it hides.
 */
static bool
read_log(struct recovery *recovery, uint8_t note[VOLUME_NOTE_BYTES])
{
	struct volume *volume = recovery->volume;
	struct log *log = volume->log;

	find_newest(recovery);
	if (2 * recovery->reader.failed_reads > recovery->reader.reads) {
		if (log->format1 != NULL)
			format1_free(volume);
		return (false);
	}
	memcpy(note,
	    recovery->newest.lap == 0 && log->format1 != NULL ?
		log->format1->note :
		recovery->newest.note,
	    VOLUME_NOTE_BYTES);
	place_head(recovery, log->occupied_bytes);
	if (log->format1 != NULL)
		take_format1(volume);
	take_records(recovery, log->head, UINT64_MAX);
	take_records(recovery, 0, log->head);
	return (true);
}

/* If memory runs out, the log begins empty. */
void
volume_recover(struct volume *volume, uint64_t occupied_bytes)
{
	struct recovery *recovery = aligned_alloc(PAGE, sizeof *recovery);
	uint64_t count = howmany(volume->device->size_bytes, SEGMENT_BYTES);
	struct segment *segments = calloc(count, sizeof *segments);
	uint64_t next_outage = volume->health.outages + 1;
	uint8_t note[VOLUME_NOTE_BYTES] = {0};
	struct log *log = volume->log;
	bool is_done = true;

	log->lap = 1;
	log->occupied_bytes = occupied_bytes;
	if (recovery != NULL && segments != NULL && count > 0) {
		memset(recovery, 0, offsetof(struct recovery, summary));
		recovery->volume = recovery->reader.volume = volume;
		recovery->segments = segments;
		recovery->segment_count = count;
		is_done = read_log(recovery, note);
	}
	free(segments);
	free(recovery);
	log->awaited_outage = is_done ? 0 : next_outage;
	if (is_done)
		volume->hooks.found_note(volume->arg, note);
	else
		health_fail_reads(volume);
	volume->recovering = !is_done;
}

/* Recovers again once the drive has been left out and taken back. */
void
recovery_retry(struct volume *volume)
{
	const struct log *log = volume->log;

	if (log->awaited_outage != 0 &&
	    volume->health.outages >= log->awaited_outage &&
	    !volume_is_left_out(volume))
		volume_recover(volume, log->occupied_bytes);
}
