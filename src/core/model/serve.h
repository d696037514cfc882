/* How the model serves one body: a whole object's, or a slice's. */

#ifndef ADMIT_CORE_MODEL_SERVE_H
#define ADMIT_CORE_MODEL_SERVE_H

#include "core/model/state.h"

/* What became of a request. */
struct service {
	enum model_outcome outcome;
	enum place found; /* for a hit; PLACE_NOWHERE is the buffer */
};

/* Counts what it fetches and writes, but not the request. */
struct service serve_body(struct model *, const struct model_request *);

/* Writes it to flash without asking the policy. The caller pays. */
void serve_keep(struct model *, const struct model_request *, struct rating);

void serve_count_bytes(struct model *, struct service, double asked_bytes);

/* The request as the drive sees it. */
struct candidate serve_describe(
    const struct model_request *, uint64_t body_bytes);

#endif
