/*
 * How the model serves an object that the module cuts into slices.
 *
 * Its head stands for Varnish's object, and has the ttl and the version. Its
 * slices are bodies that are fresh for as long as the head lasts.
 */

#ifndef ADMIT_CORE_MODEL_LARGE_H
#define ADMIT_CORE_MODEL_LARGE_H

#include "core/model/serve.h"

/* The request fares as its worst slice does. Counts the bytes of hits too. */
struct service large_serve(
    struct model *, const struct model_request *, uint64_t asked_bytes);

#endif
