/* A clean stop writes a list of the live objects to each drive that persists.
 */

#ifndef ADMIT_VMOD_PERSIST_STOP_H
#define ADMIT_VMOD_PERSIST_STOP_H

#include "vmod/flash.h"

/* Cuts all connections first. It takes no more than so long, unless a drive
 * hangs. */
void stop_write_lists(
    struct worker *, struct flash *const *, unsigned count, double seconds);

#endif
