#include "config.h"

#include "core/model/log.h"

static struct entry *
entry_at(struct eviction_entry *link)
{
	return ((void *)((char *)link - offsetof(struct entry, in_log)));
}

struct entry *
log_oldest(const struct log *log)
{
	struct eviction_entry *link = eviction_victim(&log->bodies);

	return (link != NULL ? entry_at(link) : NULL);
}

/* The drive gets each page once, when the head enters it. */
static void
advance_head(struct log *log, uint64_t bytes)
{
	uint64_t from = footprint_round_up(log->head);
	uint64_t to = footprint_round_up(log->head += bytes);
	uint64_t lap_bytes =
	    footprint_round_up(usable_bytes_of(log->size_bytes));

	while (log->ssd != NULL && from != to) {
		uint64_t offset = from % lap_bytes;
		uint64_t length = MIN(to - from, lap_bytes - offset);

		ssd_write(log->ssd, offset, length);
		from += length;
	}
}

void
log_append(struct log *log, struct entry *entry, double now)
{
	entry->log_position = log->head;
	entry->was_hit = false;
	eviction_add(&log->bodies, &entry->in_log);
	advance_head(log, footprint_of(entry->body_bytes));
	backlog_add(&log->backlog, entry->body_bytes,
	    pieces_of(entry->body_bytes), now);
}

/* False if it is not worth another lap. */
static bool
carry(struct log *log, struct entry *entry, double now)
{
	struct stored_body body = entry_describe(entry, now);
	uint64_t bytes = footprint_of(entry->body_bytes);

	body.spare_share = 1 - (float)log->live_bytes / (float)log->size_bytes;
	if (log->drive == NULL || !drive_carries(log->drive, &body, now) ||
	    drive_claim_carry(log->drive, entry->class_index, bytes, now) !=
		REASON_ADMITTED)
		return (false);
	drive_settle(log->drive, bytes, bytes, now);
	log->extras.carried_bytes += (double)bytes;
	log->carried_bytes[entry->class_index] += (double)bytes;
	eviction_remove(&log->bodies, &entry->in_log);
	log_append(log, entry, now);
	return (true);
}

/* Like the store, it stops carrying once a whole lap has made no room. */
struct entry *
log_next_drop(struct log *log, uint64_t bytes, uint64_t start, double now)
{
	uint64_t lap_bytes = usable_bytes_of(log->size_bytes);
	struct entry *oldest;

	while ((oldest = log_oldest(log)) != NULL &&
	    log->head + bytes - oldest->log_position > lap_bytes) {
		__builtin_prefetch(oldest->in_log.newer);
		if (log->head + bytes - start > lap_bytes ||
		    !carry(log, oldest, now))
			return (oldest);
	}
	return (NULL);
}

/* What it takes to end on a block, if that may be spent. */
static uint64_t
aligning_bytes(struct log *log, uint64_t padding_bytes, double now)
{
	uint64_t bytes = -(log->head + padding_bytes) % WRITE_BLOCK_BYTES;

	return (log->size_bytes >= LEAST_ALIGNED_STORE_BYTES &&
		    drive_may_align(log->drive, bytes, now) ?
		bytes :
		0);
}

/* A full batch needs no padding. Others wait for credit, and may grow. */
bool
log_pays_for_batch(struct log *log, double now, uint64_t *padding_bytes)
{
	uint64_t bytes;

	if (backlog_fills_batch(&log->backlog, log->size_bytes))
		log->backlog = (struct backlog){0};
	if (log->drive == NULL || !backlog_has_waited(&log->backlog, now))
		return (false);
	bytes = backlog_padding_bytes(&log->backlog);
	if (!drive_may_pad(log->drive, bytes, now))
		return (false);
	bytes += aligning_bytes(log, bytes, now);
	if (drive_claim_overhead(log->drive, bytes, now) != REASON_ADMITTED)
		return (false);
	drive_settle(log->drive, bytes, bytes, now);
	*padding_bytes = bytes;
	return (true);
}

void
log_end_batch(struct log *log, uint64_t padding_bytes)
{
	log->extras.padding_bytes += (double)padding_bytes;
	advance_head(log, padding_bytes);
	log->backlog = (struct backlog){0};
}

void
log_halve(struct log *log)
{
	for (struct eviction_entry *link = log->bodies.ends.newer;
	     link != &log->bodies.ends; link = link->newer)
		entry_at(link)->log_position +=
		    (log->head - entry_at(link)->log_position) / 2;
}
