/*
 * When queued bodies are written. Each write has a page of records and ends
 * in padding, so waiting for more saves wear, and risks more in a crash.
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
#define MOST_BATCH_PIECES 4096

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

static inline uint64_t
batch_bytes_of(uint64_t store_bytes)
{
	return (MIN(BATCH_BYTES, store_bytes / BATCH_STORE_PARTS));
}

static inline bool
backlog_fills_batch(const struct backlog *backlog, uint64_t store_bytes)
{
	return (backlog->pieces >= MOST_BATCH_PIECES ||
	    (backlog->pieces > 0 &&
		backlog->bytes >= batch_bytes_of(store_bytes)));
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
	    bytes + bytes / PADDING_PARTS + pieces * PIECE_RECORD_BYTES;
	uint64_t written_bytes = footprint_round_up(bytes) +
	    howmany(pieces, RECORDS_PER_PAGE) * FOOTPRINT_PAGE_BYTES;

	return (written_bytes - MIN(written_bytes, paid_bytes));
}

/*
 * Some drives map 64 KB at a time. A full batch ends on such a block, and
 * leaves its last bytes to the next. Any other is padded to one if
 * drive_may_align() agrees, which allows this part of what is earned and
 * written, unless the store is too small to spare the space.
 */
#define WRITE_BLOCK_BYTES (64 << 10)
#define ALIGNING_INCOME_PARTS 32
#define LEAST_ALIGNED_STORE_BYTES (8 << 20)

#endif
