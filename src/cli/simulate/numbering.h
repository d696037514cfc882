/*
 * Gives each distinct key a small number, in order of first appearance. That
 * is the simulator's only hash lookup: every run then indexes plain arrays.
 */

#ifndef ADMIT_CLI_SIMULATE_NUMBERING_H
#define ADMIT_CLI_SIMULATE_NUMBERING_H

#include <stddef.h>
#include <stdint.h>

#include "trace/trace.h"

struct numbering;

struct numbering *numbering_new(void);
void numbering_free(struct numbering *);

/* Fills numbers[0..count). */
void numbering_assign(struct numbering *, const struct trace_request *,
    size_t count, uint32_t *numbers);

#endif
