/* A start puts the objects of the last stop's lists back into the cache. */

#ifndef ADMIT_VMOD_PERSIST_START_H
#define ADMIT_VMOD_PERSIST_START_H

#include "vmod/flash.h"

/*
 * For drives that have just come into use, and that persist. It takes no more
 * than so long, unless a drive hangs, and logs and counts how each has fared.
 */
void start_read_lists(
    struct worker *, struct flash *const *, unsigned count, double seconds);

/* For the manager's child of that number. No other manager's has this name. */
uint64_t start_name_child(const struct flash *, uint64_t number);

/* For another thread: whether a read hangs, and no more objects will come back.
 */
bool start_has_given_up(void);

/* For a drive that cannot have its objects back. */
void start_report(struct flash *, enum restart, uint64_t object_count);

#endif
