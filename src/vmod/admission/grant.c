#include "config.h"

#include "vmod/admission/decide.h"

#include "vmod/memory.h"

/* A body of unknown length waits in RAM up to this part of the buffer. */
#define HELD_BUFFER_PARTS 8

/* A body this many times the length that was judged is judged again. */
#define SURPRISE_FACTOR 2

static enum step
judge_again(struct attempt *attempt, uint64_t body_bytes)
{
	attempt->found = PLACE_NOWHERE;
	attempt->candidate.body_bytes = body_bytes;
	attempt->candidate.footprint_bytes =
	    body_needs(attempt->body, body_bytes).bytes;
	return (STEP_JUDGE);
}

/* A refresh needs no credit until its bytes differ. */
static enum step
review_refresh(struct attempt *attempt, bool is_whole)
{
	uint64_t bytes = body_length(attempt->body);

	if (!body_needs(attempt->body, bytes).differs)
		return (STEP_FILLING);
	if (is_whole || bytes > attempt->length.bytes)
		attempt->length.bytes = bytes;
	return (judge_again(attempt, attempt->length.bytes));
}

/* Makes the reservation cover what an admitted body needs by now. */
static enum step
claim(struct attempt *attempt, uint64_t needed_bytes)
{
	uint64_t bytes = body_length(attempt->body);
	enum reason reason = flash_veto(attempt->flash, bytes);

	/* A body that is being written waits for a drive that is behind. */
	if (reason == REASON_MAX_RATE && attempt->granted_bytes > 0)
		reason = REASON_ADMITTED;
	if (reason == REASON_ADMITTED &&
	    needed_bytes > attempt->credit.footprint_bytes) {
		if (attempt->granted_bytes == 0 &&
		    bytes > SURPRISE_FACTOR * attempt->candidate.body_bytes)
			return (judge_again(attempt, bytes));
		reason = flash_claim_more(attempt->flash, &attempt->candidate,
		    needed_bytes - attempt->credit.footprint_bytes,
		    &attempt->credit);
	}
	if (reason == REASON_ADMITTED)
		return (STEP_GRANT);
	flash_refund(attempt->flash, &attempt->credit);
	attempt->decision.place = PLACE_NOWHERE;
	attempt->decision.reason = reason;
	return (STEP_FILLING);
}

/*
 * A body of known length is granted its credit at once. Any other stays in RAM
 * while it can, and until it is whole is written only to free space, so that it
 * evicts nothing for a write that may be given up.
 */
enum step
step_review(struct fetch *fetch)
{
	struct attempt *attempt = &fetch->attempt;
	uint64_t bytes = body_length(attempt->body), needed_bytes;
	bool is_whole = fetch->progress == PROGRESS_WHOLE;

	if (attempt->outcome == OUTCOME_REFRESH)
		return (bytes > 0 ? review_refresh(attempt, is_whole) :
				    STEP_FILLING);
	if (attempt->decision.place != PLACE_FLASH)
		return (STEP_FILLING);
	if (!is_whole && length_is_trusted(attempt->length) &&
	    bytes <= attempt->length.bytes)
		return (STEP_GRANT);
	if (fetch->progress == PROGRESS_ARRIVING &&
	    attempt->granted_bytes == 0 &&
	    bytes < memory_buffer_bytes() / HELD_BUFFER_PARTS)
		return (STEP_FILLING);
	needed_bytes = body_needs(attempt->body, bytes).bytes;
	if (is_whole ||
	    (needed_bytes > 0 &&
		volume_has_free(attempt->flash->volume, needed_bytes)))
		return (claim(attempt, needed_bytes));
	return (STEP_FILLING);
}

enum step
step_grant(struct fetch *fetch)
{
	struct attempt *attempt = &fetch->attempt;

	if (attempt->credit.footprint_bytes > 0) {
		attempt->granted_bytes += attempt->credit.footprint_bytes;
		body_grant(attempt->body,
		    flash_spend(attempt->flash, &attempt->credit));
	}
	return (STEP_FILLING);
}
