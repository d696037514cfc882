/* Large zeroed arrays that are read at random, on huge pages where offered. */

#ifndef ADMIT_CLI_SIMULATE_ARRAY_H
#define ADMIT_CLI_SIMULATE_ARRAY_H

#include <stddef.h>

#define CACHE_LINE_BYTES 64 /* every array starts on one */

/* Both die when memory runs out. free() releases the array. */
void *array_new(size_t count, size_t item_bytes);

/* Makes *room at least `needed` items, keeping those that are there. */
void *array_grow(void *array, size_t *room, size_t needed, size_t item_bytes);

#endif
