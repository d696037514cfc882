/* A start puts the objects of the last stop's lists back into the cache. */

#ifndef ADMIT_VMOD_PERSIST_START_H
#define ADMIT_VMOD_PERSIST_START_H

#include "vmod/flash.h"

/*
 * For drives that persist and have just come into use. Returns within `seconds`
 * unless a drive hangs. Reports each drive's outcome.
 */
void start_read_lists(
    struct worker *, struct flash *const *, unsigned count, double seconds);

/* A name for the nth child of this manager, which no other manager's has. */
uint64_t start_name_child(const struct flash *, uint64_t number);

/*
 * For the waiting thread: whether a read hangs, so no more objects will come.
 */
bool start_has_given_up(void);

/* Logs and counts how many objects are back, or why none are. */
void start_report(struct flash *, enum restart, uint64_t object_count);

#endif
