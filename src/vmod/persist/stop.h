/* A clean stop writes a list of the live objects to each persisting drive. */

#ifndef ADMIT_VMOD_PERSIST_STOP_H
#define ADMIT_VMOD_PERSIST_STOP_H

#include "vmod/flash.h"

/* Cuts all connections first. Returns within `seconds` unless a drive hangs. */
void stop_write_lists(
    struct worker *, struct flash *const *, unsigned count, double seconds);

#endif
