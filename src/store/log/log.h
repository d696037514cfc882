/*
 * A volume is a log, written from start to end and then from the start again.
 *
 *   queue --> [ this lap >>> head | tail >>> the last lap ] --> dropped
 *     ^                              |
 *     +-------- carried over --------+
 *
 *   head       Where the next write begins.
 *   lap        One pass of the head over the volume.
 *   ring       The stored records, in RAM, oldest first.
 *   tail       The oldest record. Before the head overwrites it, it is
 *              dropped, or carried over: queued to be written again.
 *   remainder  The end of a batch that is left for the next write.
 *
 * The log is cut into segments, and those into groups: a page that lists some
 * pieces, followed by their bytes. A segment begins with a summary of the one
 * before, so that recovery reads little else. docs/store.md has the format.
 *
 * Only the volume's thread runs this code, except that readers call
 * format1_locate() under a shard's lock.
 */

#ifndef ADMIT_STORE_LOG_LOG_H
#define ADMIT_STORE_LOG_LOG_H

#include "store/parts.h"

#define PAGE FOOTPRINT_PAGE_BYTES

/* Longer makes recovery quicker, unless it has to search a whole segment. */
#define SEGMENT_BYTES (UINT64_C(32) << 20)

/* A segment of more pieces has no summary. Its groups are read instead. */
#define MOST_SUMMARY_PAGES 256
#define MOST_SUMMARY_ENTRIES (MOST_SUMMARY_PAGES * RECORDS_PER_PAGE)

struct page_header {
	uint64_t offset; /* not written: the MAC binds the page to it */
	uint32_t lap; /* from 1 */
	uint16_t count; /* of entries */
	uint16_t summary_pages; /* from this one on; 0 for a group's page */
	uint64_t summarized; /* where the summarized segment begins */
	uint64_t end; /* of the page and what follows it */
	uint64_t log_bytes;
	uint64_t format1_bytes; /* size of the old journal, while it is used */
	uint8_t note[VOLUME_NOTE_BYTES];
};

#define READER_PAGES 16

struct page_reader {
	struct volume *volume;
	uint64_t from, end; /* of what `bytes` has */
	uint64_t reads, failed_reads;
	alignas(PAGE) uint8_t bytes[READER_PAGES * PAGE];
};

enum verdict {
	VERDICT_NONE,
	VERDICT_DROP,
	VERDICT_CARRY,
};

struct log {
	uint64_t head; /* where the next write begins */
	uint64_t segment; /* where the head's segment begins */
	uint32_t lap;

	/* The stored records, in the order in which the head will meet them. */
	struct ring_block *oldest, *newest;

	/* For a recovery that waits for the end of that outage. Or 0. */
	uint64_t awaited_outage, occupied_bytes;

	/* For tail.c. */
	enum verdict verdict; /* on the oldest record, kept for a retry */
	uint64_t carried_bytes; /* since a new piece was last written */

	/* What has been written to the head's segment. */
	uint64_t summary_count;
	struct entry summary[MOST_SUMMARY_ENTRIES];

	struct batch *batch;
	struct format1 *format1; /* while the ring has records of it */
	uint64_t format1_records;
};

enum progress {
	PROGRESS_MADE,
	PROGRESS_WAITS, /* for credit, memory or a reader; try again soon */
	PROGRESS_STUCK, /* no room, perhaps until a slow client is done */
};

/* page.c */
void page_add(uint8_t *page, unsigned index, const struct entry *);
struct entry page_entry(const uint8_t *page, unsigned index);
void page_seal(
    const struct volume *, uint8_t *page, const struct page_header *);
bool page_open(const struct volume *, const uint8_t *page, uint64_t offset,
    struct page_header *);
const uint8_t *page_read(struct page_reader *, uint64_t *offset, uint64_t unit);

/* tail.c. ring_push() returns a zeroed slot, or NULL if memory runs out. */
struct record *ring_push(struct volume *);
void ring_free(struct volume *);
enum progress tail_clear(struct volume *, uint64_t end);
bool tail_keep_memory_limit(struct volume *);

/* recovery.c */
void recovery_retry(struct volume *);

/* writer.c */
struct log *log_new(void);
void log_free(struct volume *);
uint64_t log_starting_place(const struct volume *, uint64_t offset);
void log_note_stored(struct log *, const struct entry *);

/* format1.c */
struct old_piece {
	struct entry entry; /* with its least offset, and all of its length */
	uint64_t sequence;
	unsigned count;
	struct extent extents[];
};

struct format1 {
	uint64_t journal_bytes, used_bytes; /* both from the device's start */
	uint64_t memory_bytes;
	uint8_t note[VOLUME_NOTE_BYTES]; /* zeros unless it can be believed */
	size_t count;
	struct old_piece **pieces; /* by their first offset */
};

struct format1 *format1_read(struct page_reader *, uint64_t most_journal_bytes);
void format1_free(struct volume *);
void format1_locate(const struct format1 *, struct location *);

#endif
