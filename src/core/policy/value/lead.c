#include "config.h"

#include <math.h>
#include <sys/param.h>

#include "core/policy/value/lead.h"

/* Shares of the store: plenty of writes in hand, and well behind in hits. */
#define AMPLE_WRITES_SHARE 0.25
#define LOST_HITS_SHARE 0.125

/* The hit ratio that bets may cost. With none, they would never be resumed. */
#define SLACK_HIT_RATIO 0.005

/* With this share of the store ahead of it, an object is about to be lost. */
#define STALE_SHARE 0.875

static double
clamp(double number, double least, double most)
{
	return (fmax(least, fmin(number, most)));
}

void
lead_advance(struct lead *lead, double size_bytes, double usual_bytes,
    uint64_t spent_bytes)
{
	lead->size_bytes = size_bytes;
	lead->objects = size_bytes / usual_bytes;
	ghost_limit_set(&lead->lru, size_bytes);
	lead->bytes =
	    clamp(lead->bytes - (double)(spent_bytes - lead->spent_bytes),
		-size_bytes, size_bytes);
	lead->hits = clamp(lead->hits, -lead->objects, lead->objects);
	lead->spent_bytes = spent_bytes;
}

/* When it was last fetched is not known, so a gap stands for a chance. */
static double
find_fresh_chance(const struct request *request, struct lead_sample sample)
{
	double gap = (double)(request->tick - sample.earlier_tick);

	if (sample.earlier_tick == 0 || request->candidate->changed ||
	    !(gap < sample.life_ticks))
		return (0);
	return (1 - gap / (gap + sample.life_ticks));
}

void
lead_note(
    struct lead *lead, const struct request *request, struct lead_sample sample)
{
	const struct candidate *candidate = request->candidate;
	double bytes = (double)MAX(candidate->footprint_bytes,
	    stock_footprint_of(candidate->body_bytes));
	double fresh = find_fresh_chance(request, sample);
	bool stock_has = ghost_limit_includes(&lead->lru, sample.earlier_tick);
	bool we_have = request->found != PLACE_NOWHERE || candidate->in_buffer;

	if (bytes > lead->size_bytes)
		return;
	bytes *= sample.weight;
	ghost_limit_note(&lead->lru, bytes, sample.earlier_tick, request->tick);
	lead->bytes += bytes * (1 - fresh * stock_has);
	lead->hits += sample.weight * SLACK_HIT_RATIO;
	if (sample.credit_is_free && (we_have || request_is_open(request)))
		lead->hits += sample.weight * fresh * (we_have - stock_has);
}

double
lead_in_writes(const struct lead *lead)
{
	return (
	    clamp(lead->bytes / (AMPLE_WRITES_SHARE * lead->size_bytes), 0, 1));
}

double
lead_trust(const struct lead *lead)
{
	return (
	    clamp(1 + lead->hits / (LOST_HITS_SHARE * lead->objects), 0, 1));
}

bool
lead_is_stale(const struct lead *lead, uint64_t tick)
{
	return (ghost_limit_bytes_since(&lead->lru, tick) >
	    STALE_SHARE * lead->size_bytes);
}
