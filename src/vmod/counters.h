/* Varnish's counters are plain words; these keep threads from losing counts. */

#ifndef ADMIT_VMOD_COUNTERS_H
#define ADMIT_VMOD_COUNTERS_H

#include <stdint.h>

#define COUNT(counter, amount) \
	((void)__atomic_fetch_add(&(counter), (amount), __ATOMIC_RELAXED))
#define UNCOUNT(counter, amount) \
	((void)__atomic_fetch_sub(&(counter), (amount), __ATOMIC_RELAXED))
#define COUNTED(counter) __atomic_load_n(&(counter), __ATOMIC_RELAXED)

#endif
