/* The price of the budget: counts requests, and shows them to the shadow. */

#ifndef ADMIT_VMOD_ADMISSION_PRICE_H
#define ADMIT_VMOD_ADMISSION_PRICE_H

#include "vmod/stevedore/object.h"

void price_note_hit(struct object *);

/*
 * Once its length is known. It `was_on_flash` if the drive had a body for it:
 * the miss is then not the budget's doing, and would be one anywhere.
 */
void price_note_miss(const struct object *, bool was_on_flash, bool was_304);

/* A sliced object's bytes count as they go to a client, and as they arrive. */
void price_note_sent(const struct slices *, uint64_t bytes);
void price_note_fetched(const struct slices *, uint64_t bytes);

#endif
