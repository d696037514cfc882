/*
 * How slices get their bytes. Both calls need the lock of the slices, and let
 * go of it while they call the store.
 */

#ifndef ADMIT_VMOD_SLICES_INTAKE_H
#define ADMIT_VMOD_SLICES_INTAKE_H

#include "vmod/slices/slices.h"

/*
 * Stores those of these bytes that their one slice lacks, if it has begun or a
 * reader wants it. *completed is that slice, in use, if it is now whole. False
 * if memory runs out.
 */
bool intake_put(struct slices *, const struct body_plan *, uint64_t offset,
    const uint8_t *bytes, size_t length, struct slice **completed);

/* With `revalidate`: takes slices from before a restart as they are. */
void intake_revive(struct slices *, struct span, unsigned class_index);

/* Without the lock: makes a slice of what body_save() gave in the last run. */
void intake_load(struct slices *, uint64_t offset, unsigned class_index,
    const uint8_t *saved, size_t length);

#endif
