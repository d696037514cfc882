/*
 * What a drive's requests would come to without the module and, in a dry run,
 * with its budget enforced. The model gets a sample of the keys, and the same
 * part of the space and the budget. The part is halved whenever the sample
 * outgrows its memory. After SHARDS (Waldspurger et al., FAST 2015).
 *
 * A few large objects can be most of the bytes, and such a sample would have
 * too many of them or none. So stock's model takes a larger part of those, each
 * shrunk by as much.
 *
 * Any thread may call any function but shadow_free().
 */

#ifndef ADMIT_CORE_MODEL_SHADOW_H
#define ADMIT_CORE_MODEL_SHADOW_H

#include "core/model/model.h"

/* Each takes about 140 bytes, in each of the two models. */
#define SHADOW_OBJECTS 50000

/* For all keys. A hot key would sway a count of hits, but hardly these. */
struct shadow_sums {
	double misses, rejections, written_bytes;
	double missed_bytes; /* that the origin sends for those misses */
};

struct shadow_report {
	struct shadow_sums stock, enforced;
};

struct shadow;

/* NULL if memory runs out. */
struct shadow *shadow_new(const struct settings *, uint64_t seed);
void shadow_free(struct shadow *);
void shadow_configure(struct shadow *, const struct settings *, double now);

/*
 * The key must be a well-mixed hash. A hit never waits, and may be left out.
 * Returns the time until which more hits would do no more than keep the object
 * recent in stock's LRU.
 */
double shadow_serve(struct shadow *, const struct model_request *, bool is_hit);
struct shadow_report shadow_report(struct shadow *);

#endif
