/* The one store of the process, with its buffer and its RAM tier. */

#ifndef ADMIT_VMOD_MEMORY_H
#define ADMIT_VMOD_MEMORY_H

#include "core/memory_plan.h"
#include "store/store.h"
#include "vmod/varnish/compat.h"

/* One thread at a time calls these three. False if memory runs out. */
bool memory_open(const struct store_hooks *);
void memory_set_plan(const struct memory_plan *);
void memory_set_tier(VCL_STEVEDORE, uint64_t size_bytes);

struct store *memory_store(void);
uint64_t memory_buffer_bytes(void);

/* The storage that admit.ram() has named in the VCL in use, or NULL. */
VCL_STEVEDORE memory_tier(void);

/* Brings RAM back within its limits, and shows the counters. */
void memory_tick(struct worker *);

#endif
