/*
 * The parsed requests, in a nameless temporary file. The log is read once,
 * however many runs follow, and memory does not grow with its length.
 */

#ifndef ADMIT_CLI_SIMULATE_SPOOL_H
#define ADMIT_CLI_SIMULATE_SPOOL_H

#include <stdbool.h>
#include <stddef.h>

#include "cli/simulate/batch.h"

struct spool;

/* Each of these dies on an I/O error. */
struct spool *spool_new(void);
void spool_free(struct spool *);
void spool_append(struct spool *, const struct batch *);

/* False past the end. Any thread may read once the appending is over. */
bool spool_read(const struct spool *, size_t index, struct batch *);

#endif
