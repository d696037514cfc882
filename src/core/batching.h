/*
 * When queued bodies are written. Each write ends in padding and a page of
 * journal, so waiting for more saves wear, and risks more in a crash.
 */

#ifndef ADMIT_CORE_BATCHING_H
#define ADMIT_CORE_BATCHING_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/param.h>

#include "core/footprint.h"

/* So much is written at once, or this part of a small store. */
#define BATCH_BYTES (1 << 20)
#define BATCH_STORE_PARTS 8

/* Few enough for half a page of the journal, with room for more fragments. */
#define PIECES_PER_JOURNAL_PAGE 48

/* A batch takes at most so many pages of the journal, or this part of it. */
#define BATCH_JOURNAL_PAGES 48
#define BATCH_JOURNAL_PARTS 8

/*
 * Less is written when no piece has come for a while, when it has waited as
 * long and its padding is slight, and at the latest.
 */
#define QUIET_SECONDS 1
#define SLIGHT_PADDING_BYTES (64 << 10)
#define LATEST_SECONDS 30

/* The pieces that wait to be written. */
struct backlog {
	uint64_t bytes, pieces;
	double first_at, last_at;
};

static inline void
backlog_add(
    struct backlog *backlog, uint64_t bytes, uint64_t pieces, double now)
{
	if (backlog->pieces == 0)
		backlog->first_at = now;
	backlog->last_at = now;
	backlog->bytes += bytes;
	backlog->pieces += pieces;
}

static inline bool
backlog_fills_batch(const struct backlog *backlog, uint64_t store_bytes)
{
	uint64_t journal_pages =
	    1 + journal_pages_of(store_bytes) / BATCH_JOURNAL_PARTS;

	return (backlog->pieces > 0 &&
	    (backlog->bytes >=
		    MIN(BATCH_BYTES, store_bytes / BATCH_STORE_PARTS) ||
		backlog->pieces >= PIECES_PER_JOURNAL_PAGE *
			MIN(BATCH_JOURNAL_PAGES, journal_pages)));
}

/* Then it is written though it fills no batch, if drive_may_pad() agrees. */
static inline bool
backlog_has_waited(const struct backlog *backlog, double now)
{
	double longest_seconds = backlog->bytes >= SLIGHT_PADDING_BYTES ?
	    QUIET_SECONDS :
	    LATEST_SECONDS;

	return (backlog->pieces > 0 &&
	    now >= fmin(backlog->last_at + QUIET_SECONDS,
		       backlog->first_at + longest_seconds));
}

/*
 * But on a trickle of a budget, such writes would spend most of it on padding.
 * After the first few, they wait until this part of the income has paid for it.
 */
#define FREE_PADDING_BYTES (256 << 10)
#define PADDING_INCOME_PARTS 16

/* What a write costs beyond its bodies' footprints. */
static inline uint64_t
backlog_padding_bytes(const struct backlog *backlog)
{
	uint64_t bytes = backlog->bytes, pieces = backlog->pieces;
	uint64_t paid_bytes =
	    bytes + bytes / PADDING_PARTS + pieces * PIECE_JOURNAL_BYTES;
	uint64_t written_bytes = footprint_round_up(bytes) +
	    howmany(pieces, PIECES_PER_JOURNAL_PAGE) * FOOTPRINT_PAGE_BYTES;

	return (written_bytes - MIN(written_bytes, paid_bytes));
}

#endif
