/* The HTTP side of `admit origin`. */

#ifndef ADMIT_CLI_ORIGIN_SERVER_H
#define ADMIT_CLI_ORIGIN_SERVER_H

#include "cli/common/origin_objects.h"
#include "cli/origin/headers.h"

struct origin;

/* Takes over a listening socket and serves it on threads of its own. */
struct origin *origin_start(
    int listener, const struct objects *, const struct origin_options *);
void origin_stop(struct origin *);

#endif
