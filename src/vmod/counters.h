/* Varnish's counters are not atomic, so threads update them with these. */

#ifndef ADMIT_VMOD_COUNTERS_H
#define ADMIT_VMOD_COUNTERS_H

#include <ctype.h>
#include <stdint.h>

#include "core/bounds.h"

/* Varnish 6.0's generated headers use these without declaring them. */
struct vsc_seg;
struct vsmw_cluster;

#define COUNT(counter, amount) \
	((void)__atomic_fetch_add(&(counter), (amount), __ATOMIC_RELAXED))
#define SHOW(gauge, value) __atomic_store_n(&(gauge), (value), __ATOMIC_RELAXED)
#define COUNTED(counter) __atomic_load_n(&(counter), __ATOMIC_RELAXED)

static inline uint64_t
as_counter(double value)
{
	return ((uint64_t)at_most(at_least(value, 0), 0x1p62));
}

/* The Prometheus exporter exits if a counter's name has a dash. */
static inline void
counter_name_clean(char *name)
{
	for (; *name != '\0'; name++)
		if (!isalnum((unsigned char)*name))
			*name = '_';
}

#endif
