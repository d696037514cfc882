/* The price of the budget: counts requests, and shows them to the shadow. */

#ifndef ADMIT_VMOD_ADMISSION_PRICE_H
#define ADMIT_VMOD_ADMISSION_PRICE_H

#include "vmod/stevedore/object.h"

void price_note_hit(struct object *);

/*
 * Once its length is known. It `was_on_flash` if the drive had a body for it:
 * the miss is then not the budget's doing, and would be one anywhere.
 */
void price_note_miss(const struct object *, bool was_on_flash);

/* How much of a sliced object is wanted shows only once it has been sent. */
void price_note_download(
    const struct object *sliced, uint64_t sent_bytes, uint64_t fetched_bytes);

#endif
