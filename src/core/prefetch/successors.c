#include "config.h"

#include <math.h>
#include <stddef.h>

#include "core/prefetch/hints.h"
#include "core/prefetch/scramble.h"
#include "core/prefetch/successors.h"

/* Counts are in fractions of a request, so that they can fade. */
#define VISIT_WEIGHT 64

/*
 * A muted visit counts a little against the hints: wrong ones lapse in time,
 * and right ones lapse just long enough to be seen followed again.
 */
#define MUTED_VISIT_WEIGHT 2

/* Counts halve here. More is steadier; less follows a new order sooner. */
#define MEMORY_VISITS 32

/* Added to the visits, so that two of two is less than twenty of twenty. */
#define DOUBT_WEIGHT (VISIT_WEIGHT * 0.5)

/* What a newcomer that finds no free slot takes off the weakest. */
#define WEAR_WEIGHT (VISIT_WEIGHT / 4)

#define DELAY_SMOOTHING 4

void
successors_visit(struct successors *all, bool muted)
{
	all->visits += muted ? MUTED_VISIT_WEIGHT : VISIT_WEIGHT;
	if (all->visits < MEMORY_VISITS * VISIT_WEIGHT)
		return;
	all->visits /= 2;
	for (int i = 0; i < SUCCESSORS_MAX; i++)
		all->slot[i].follows /= 2;
}

static void
follow_again(struct successor *known, uint16_t fingerprint, int milliseconds)
{
	if (known->follows < MEMORY_VISITS * VISIT_WEIGHT)
		known->follows += VISIT_WEIGHT;
	if (fingerprint != known->first_client)
		known->other_clients |= 1U << fingerprint % 16;
	known->delay_milliseconds +=
	    (milliseconds - known->delay_milliseconds) / DELAY_SMOOTHING;
}

const struct successor *
successors_follow(
    struct successors *all, uint64_t key, uint64_t client, double delay_seconds)
{
	/* With the key mixed in, no two clients look alike everywhere. */
	uint16_t fingerprint = (uint16_t)scramble(scramble(client) ^ key);
	int milliseconds =
	    (int)(1000 * fmin(fmax(delay_seconds, 0), HINT_LIFE_SECONDS));
	struct successor *weakest = all->slot;

	for (int i = 0; i < SUCCESSORS_MAX; i++) {
		struct successor *slot = &all->slot[i];

		if (slot->follows > 0 && slot->key == key) {
			follow_again(slot, fingerprint, milliseconds);
			return (slot);
		}
		if (slot->follows < weakest->follows)
			weakest = slot;
	}
	if (weakest->follows >= VISIT_WEIGHT) {
		weakest->follows -= WEAR_WEIGHT;
		return (NULL);
	}
	*weakest = (struct successor){
	    .key = key,
	    .first_client = fingerprint,
	    .follows = VISIT_WEIGHT,
	    .delay_milliseconds = (uint16_t)milliseconds,
	};
	return (weakest);
}

unsigned
successor_clients(const struct successor *successor)
{
	if (successor->follows == 0)
		return (0);
	return (1 + (unsigned)__builtin_popcount(successor->other_clients));
}

unsigned
successor_followers(const struct successor *successor)
{
	return ((successor->follows + VISIT_WEIGHT - 1U) / VISIT_WEIGHT);
}

static bool
ranks_before(const struct successor *a, const struct successor *b)
{
	if (a->follows != b->follows)
		return (a->follows > b->follows);
	return (a->delay_milliseconds < b->delay_milliseconds);
}

unsigned
successors_rank(const struct successors *all, struct hint_rule rule,
    const struct successor *ranked[SUCCESSORS_MAX])
{
	double least_follows = rule.share * (all->visits + DOUBT_WEIGHT);
	unsigned count = 0;

	for (int i = 0; i < SUCCESSORS_MAX; i++) {
		const struct successor *slot = &all->slot[i];
		unsigned at;

		if (slot->follows < least_follows ||
		    successor_clients(slot) < rule.threshold)
			continue;
		for (at = count++; at > 0 && ranks_before(slot, ranked[at - 1]);
		     at--)
			ranked[at] = ranked[at - 1];
		ranked[at] = slot;
	}
	return (count);
}
