/*
 * A rejected object becomes a hit-for-miss marker. With no marker its clients
 * would wait for each other; a hit-for-pass would keep it out while it is hot.
 */

#include "config.h"

#include <math.h>

#include "vmod/markers.h"

#include "vmod/internals.h"
#include "vmod/writers.h"

/* Longer spares a crowd some waiting; shorter spares Transient 0.8 KB each. */
#define MARKER_SECONDS 2

static bool
has_rival(const struct fetch *fetch)
{
	struct writers *writers;
	bool found;

	if (!IS_UNCOALESCED(fetch->bo))
		return (false);
	writers = writers_lock(fetch->key);
	found = writers_has_rival(writers, fetch->bo, fetch->key);
	writers_unlock(writers);
	return (found);
}

bool
marker_is_rejection(const struct fetch *fetch)
{
	return (
	    fetch->made_uncacheable || fetch->try.outcome == OUTCOME_REJECTED);
}

void
marker_limit_life(const struct fetch *fetch)
{
	struct objcore *oc = fetch->bo->fetch_objcore;
	double age_seconds = VTIM_real() - oc->t_origin;
	double ttl = age_seconds + MARKER_SECONDS;
	bool uncacheable = fetch->bo->uncacheable;

	if ((oc->flags & OC_F_HFP) != 0)
		return;
	/* Varnish's own markers and short-lived objects are left alone. */
	if (!marker_is_rejection(fetch) &&
	    (fetch->try.outcome != OUTCOME_NOT_OFFERED || uncacheable ||
		oc->ttl + oc->grace + oc->keep < shortlived_seconds()))
		return;

	/* Lookups skip a ttl of 0; a marker would hide the stored copy. */
	if (has_rival(fetch))
		ttl = 0;
	oc->ttl = (float)(uncacheable ? ttl : fmin(ttl, oc->ttl));
	oc->grace = oc->keep = 0;
}

bool
marker_needs_pacing(const struct fetch *fetch)
{
	uint64_t limit_bytes = fetch->try.flash->transit_buffer_bytes;

	/* Nobody reads the body of a background fetch. */
	return (limit_bytes > 0 && !fetch->bo->is_bgfetch &&
	    (!fetch->try.length.certain ||
		fetch->try.length.bytes > limit_bytes));
}

#if HAVE_TRANSIT_BUFFER

void
marker_start_pacing(struct fetch *fetch)
{
	struct boc *boc = fetch->bo->fetch_objcore->boc;

	/* Varnish holds up to four allocations of this size. */
	if (boc->transit_buffer == 0)
		boc->transit_buffer =
		    fetch->try.flash->transit_buffer_bytes / 4;
}

void
marker_pace(struct fetch *fetch)
{
	(void)fetch;
}

#else

/* How much is fetched between two looks at the client's progress. */
#define PACE_STEP_BYTES (256 << 10)
#define PACE_FIRST_NAP_SECONDS 0.0002
#define PACE_LONGEST_NAP_SECONDS 0.05

/* A client that has taken nothing by then waits for the whole body: ESI. */
#define PACE_START_SECONDS 0.5

void
marker_start_pacing(struct fetch *fetch)
{
	/* Delivery frees whole allocations, so they must be small. */
	fetch_allocate_in_chunks(fetch->bo);
}

void
marker_pace(struct fetch *fetch)
{
	const struct objcore *oc = fetch->bo->fetch_objcore;
	uint64_t limit_bytes = fetch->try.flash->transit_buffer_bytes;
	uint64_t fetched_bytes = FETCHED_BYTES(oc->boc), held_bytes;
	double nap = PACE_FIRST_NAP_SECONDS, waited = 0;

	if (limit_bytes == 0 || fetched_bytes < limit_bytes ||
	    fetched_bytes < fetch->try.paced_bytes + PACE_STEP_BYTES)
		return;
	/* Every way out of a delivery, its timeouts too, cancels the fetch. */
	while ((__atomic_load_n(&oc->flags, __ATOMIC_RELAXED) & OC_F_CANCEL) ==
		0 &&
	    (held_bytes = store_held_bytes(oc)) > limit_bytes) {
		if (held_bytes == fetched_bytes &&
		    waited > PACE_START_SECONDS) {
			fetch->try.paced_bytes = 2 * fetched_bytes;
			return;
		}
		VTIM_sleep(nap);
		waited += nap;
		nap = fmin(2 * nap, PACE_LONGEST_NAP_SECONDS);
	}
	fetch->try.paced_bytes = fetched_bytes;
}

#endif
