/*
 * What the budget costs in hits. Counts requests, and passes them to the
 * shadow: a model of the same cache with no budget.
 */

#ifndef ADMIT_VMOD_ADMISSION_PRICE_H
#define ADMIT_VMOD_ADMISSION_PRICE_H

#include "vmod/stevedore/object.h"

void price_note_hit(struct object *);

/*
 * Call this once the length is known. `is_stocks_too`: the miss was forced, or
 * the drive had a body for the object, so the budget did not cause it.
 */
void price_note_miss(const struct object *, bool is_stocks_too, bool was_304);

/* A sliced object's bytes count as they go to a client, and as they arrive. */
void price_note_sent(const struct slices *, uint64_t bytes);

/* Any other body has counted with its miss, but for bytes that come twice. */
void price_note_fetched(
    const struct slices *, uint64_t bytes, bool is_repeated);

#endif
