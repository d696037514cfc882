/*
 * How slices get their bytes. intake_put() and intake_revive() need
 * slices->lock, and drop it while they call the store.
 */

#ifndef ADMIT_VMOD_SLICES_INTAKE_H
#define ADMIT_VMOD_SLICES_INTAKE_H

#include "vmod/slices/slices.h"

/*
 * The bytes lie within one slice. Stores those that it lacks, if it is partial
 * or a reader wants it. If it is now whole, *completed is that slice, for the
 * caller to slice_leave(). False if memory runs out.
 */
bool intake_put(struct slices *, const struct body_plan *, uint64_t offset,
    const uint8_t *bytes, size_t length, struct slice **completed);

/*
 * With `revalidate`: finds the span's slices on flash, from before a restart.
 */
void intake_revive(struct slices *, struct span, unsigned class_index);

/* Without the lock: makes a slice of what body_save() gave in the last run. */
void intake_load(struct slices *, uint64_t offset, unsigned class_index,
    const uint8_t *saved, size_t length);

#endif
