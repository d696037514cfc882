/* The size of each object, for the requests that do not give it. */

#ifndef ADMIT_TRACE_SIZES_H
#define ADMIT_TRACE_SIZES_H

#include <stdbool.h>
#include <stdint.h>

/* All zeros is an empty table. */
struct sizes {
	struct known_size *table;
};

/* False for want of memory. */
bool sizes_set(struct sizes *, uint64_t key, uint64_t body_bytes);

/* Keeps a larger size: in a log, the smaller is an aborted transfer. */
bool sizes_raise(struct sizes *, uint64_t key, uint64_t body_bytes);

/* Leaves *body_bytes alone where the size is unknown. */
bool sizes_get(const struct sizes *, uint64_t key, uint64_t *body_bytes);

void sizes_clear(struct sizes *);

#endif
