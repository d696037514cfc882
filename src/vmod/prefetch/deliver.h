/* Learning from a response, hinting on it, and acting on its hints. */

#ifndef ADMIT_VMOD_PREFETCH_DELIVER_H
#define ADMIT_VMOD_PREFETCH_DELIVER_H

#include "vmod/compat.h"
#include "vmod/prefetch/setup.h"

void prefetch_deliver(VRT_CTX, const struct prefetch_setup *);

#endif
