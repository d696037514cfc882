/* What prefetching does in each subroutine that the includes hook. */

#ifndef ADMIT_PREFETCH_HOOKS_H
#define ADMIT_PREFETCH_HOOKS_H

#include "vmod/varnish/compat.h"

/* True if the subroutine has returned or failed. */
bool prefetch_ends_subroutine(VRT_CTX);

#endif
