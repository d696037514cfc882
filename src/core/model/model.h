/*
 * A model of Varnish, with the module or without: what each request finds, and
 * what it costs. `admit simulate` feeds it a log, and the module a sample of
 * its own requests. It is for one thread at a time.
 */

#ifndef ADMIT_CORE_MODEL_MODEL_H
#define ADMIT_CORE_MODEL_MODEL_H

#include "core/model/state.h"

/* It must not be copied. False if memory runs out; release it even then. */
bool model_init(
    struct model *, const struct model_setup *, const struct settings *);
void model_release(struct model *);

enum model_outcome model_serve(struct model *, const struct model_request *);

#endif
