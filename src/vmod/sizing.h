/*
 * Sizes the memory of all drives to the machine. A drive that has been in use
 * keeps its memory, so it counts also where the VCL does not declare it.
 *
 * Both are called under in_use_lock(), for a VCL that declares a drive.
 */

#ifndef ADMIT_VMOD_SIZING_H
#define ADMIT_VMOD_SIZING_H

#include "vmod/vcl_config.h"

/*
 * For a VCL that goes warm, as only then are all its sizes known. Gives each
 * new drive its ghost and its history. On false, the message says why.
 */
bool sizing_make_ghosts(const struct vcl_config *, struct vsb *message);

/*
 * Call it once `follows` is set for the VCL's drives. Sets the buffer and every
 * drive's object_memory, and logs the plan if it has changed. Without
 * `sets_tier`, the RAM tier keeps the size that it has.
 */
void sizing_apply(const struct vcl_config *, bool sets_tier);

#endif
