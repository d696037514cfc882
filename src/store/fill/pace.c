/* When a fill has to wait: for its drive, for its readers, or for RAM. */

#include "config.h"

#include "store/parts.h"

#include "core/eviction/ram.h"

/* Readers and writes wake a waiting fill. For free RAM it has to poll. */
#define SHORTEST_NAP_SECONDS 0.05
#define LONGEST_NAP_SECONDS 0.5

/* A fill that waits so long for the drive gives up on flash. */
#define WRITE_PATIENCE_SECONDS 5

/* A user that has not begun to read by then is waiting for the whole body. */
#define READER_PATIENCE_SECONDS 1

/* Fills that a client waits for may overfill RAM by this part of the buffer. */
#define AWAITED_PARTS 4

/*
 * Past that, a body that is needed whole may still take WHOLE_ALLOWANCE_BYTES.
 * Only one at a time may take more: it has the overdraft. Another may take that
 * over after a while, as the first may be waiting for it, like an ESI page for
 * its fragment.
 */
#define WHOLE_ALLOWANCE_BYTES (1 << 20)
#define OVERDRAFT_TURN_SECONDS 5

static bool
waits_for_drive(const struct body *body)
{
	return (body->pending_pieces > 0 && !body->fill->gave_up);
}

/* Whether some reader is less than so far from the end. */
static bool
has_reader_within(const struct body *body, uint64_t bytes)
{
	const struct body_reader *reader;

	DL_FOREACH (body->readers, reader)
		if (reader->needed_offset + bytes > body->length)
			return (true);
	return (false);
}

/* The fastest reader sets the pace, or a stalled one would hold up the rest. */
static bool
is_too_far_ahead(struct body *body, double now)
{
	const struct body_plan *plan = &body->fill->plan;

	if (waits_for_drive(body)) {
		volume_lock(body->volume);
		return (body->volume->backlog.bytes >=
		    volume_queue_limit_bytes(body->volume) / 2);
	}
	if (plan->lead_bytes == 0 || !plan->streamed || PEEK(body->in_tier) ||
	    body->length < plan->lead_bytes || !ram_has_only_copy(body))
		return (false);
	if (body->readers == NULL)
		return (now - body->fill->begun_at < READER_PATIENCE_SECONDS);
	return (!has_reader_within(body, plan->lead_bytes));
}

/* Whether what its readers have had is worth keeping for later clients. */
static bool
is_worth_keeping(const struct body *body, size_t more_bytes)
{
	const struct body_plan *plan = &body->fill->plan;
	struct store *store = body->shard->store;
	uint64_t limit_bytes = ram_limit_bytes(store);
	bool can_fit = plan->expected_bytes <= limit_bytes;

	if (plan->read_once || body->state == BODY_DRAINING)
		return (false);
	if (can_fit && (plan->stays || ram_has_free(store, more_bytes)))
		return (true);
	return (ram_may_displace(body->ram_bytes, limit_bytes,
	    can_fit ? body_worth(body, PLACE_RAM, PEEK(body->used_at)) : 0,
	    PEEK(store->going_worth)));
}

/* For any piece but the first. It releases the shard's lock. */
bool
pace_allows_piece(struct body *body, size_t bytes)
{
	struct store *store = body->shard->store;
	struct fill *fill = body->fill;
	bool allows;

	if (fill->plan.streamed && !is_worth_keeping(body, bytes))
		(void)ram_shed(body, body->state == BODY_FILLING);
	allows = fill->cleared || !is_too_far_ahead(body, store->hooks.now());
	shard_unlock(body->shard);
	if (allows &&
	    !(ram_make_room(store, bytes, body) &&
		ram_fits_download(store, bytes))) {
		fill->was_short = true;
		allows = fill->cleared;
		/* Counts the body as in use until its first reader closes. */
		PUBLISH(body->spared_until, store->hooks.now());
	}
	if (allows) {
		fill->cleared = false;
		fill->stuck_since = 0;
	}
	return (allows);
}

static bool
take_overdraft(struct body *body, double now)
{
	struct store *store = body->shard->store;
	struct body *overdrawn = store->overdrawn_by;

	if (overdrawn == body)
		return (true);
	if (overdrawn != NULL &&
	    now - store->overdrawn_at < OVERDRAFT_TURN_SECONDS)
		return (false);
	store->overdrawn_at = now;
	return (atomic_compare_exchange_strong(
	    &store->overdrawn_by, &overdrawn, body));
}

void
pace_end_overdraft(struct body *body)
{
	struct body *_Atomic *overdrawn = &body->shard->store->overdrawn_by;

	if (PEEK(*overdrawn) == body)
		atomic_compare_exchange_strong(overdrawn, &body, NULL);
}

/* Past the overdraft's limit the fetch fails, before the process runs out. */
bool
pace_forbids_body(const struct body *body)
{
	const struct store *store = body->shard->store;

	return (store->overdrawn_by == body &&
	    TALLIED(store->used_bytes) >
		ram_limit_bytes(store) + PEEK(store->overdraft_limit_bytes));
}

/* Whether a fill may go on in a full RAM. Each gets one piece at least. */
static bool
may_pass_limit(struct body *body, double now)
{
	struct store *store = body->shard->store;
	const struct fill *fill = body->fill;
	bool is_needed_whole = !fill->plan.streamed ||
	    (fill->awaited_whole &&
		(store->overdrawn_by == body ||
		    now - fill->stuck_since >= READER_PATIENCE_SECONDS));

	if (waits_for_drive(body))
		return (false);
	if (!ram_has_only_copy(body) || fill->plan.lead_bytes == LEAD_UNLIMITED)
		return (true);
	if ((is_needed_whole || has_reader_within(body, 1)) &&
	    TALLIED(store->used_bytes) + PIECE_BYTES <= ram_limit_bytes(store) +
		    PEEK(store->buffer_limit_bytes) / AWAITED_PARTS)
		return (true);
	return (is_needed_whole &&
	    (body->chunk_bytes < WHOLE_ALLOWANCE_BYTES ||
		take_overdraft(body, now)));
}

static void
nap(struct body *body, double now)
{
	struct store *store = body->shard->store;
	struct fill *fill = body->fill;
	bool for_ram = !is_too_far_ahead(body, now) && !waits_for_drive(body);

	if (waits_for_drive(body))
		volume_hurry(body->volume);
	TALLY(store->waits, for_ram && !fill->has_waited);
	fill->has_waited |= for_ram;
	TALLY(store->fills_waiting, for_ram);
	wait_for_signal(&fill->progress,
	    MIN(SHORTEST_NAP_SECONDS + (now - fill->stuck_since) / 4,
		LONGEST_NAP_SECONDS));
	TALLY(store->fills_waiting, -(int)for_ram);
}

void
body_wait(struct body *body)
{
	struct store *store = body->shard->store;
	struct fill *fill = body->fill;
	double now = store->hooks.now();

	assert(body_is_arriving(body));
	shard_lock(body->shard);
	if (fill->stuck_since == 0)
		fill->stuck_since = now;
	if (waits_for_drive(body) &&
	    (now - fill->stuck_since > WRITE_PATIENCE_SECONDS ||
		!volume_is_sound(body->volume)))
		fill->gave_up = true;
	if (!is_too_far_ahead(body, now)) {
		if (fill->was_short && fill->plan.streamed &&
		    !ram_fits_download(store, PIECE_BYTES))
			fill->awaited_whole = !ram_shed(body, 0);
		fill->cleared = ram_fits_download(store, PIECE_BYTES) ||
		    may_pass_limit(body, now);
	}
	if (!fill->cleared)
		nap(body, now);
	shard_unlock(body->shard);
}
