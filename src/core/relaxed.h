/*
 * Values that one thread publishes under a lock and others read without it.
 * Each stands alone: a reader may see a new one beside an old one.
 */

#ifndef ADMIT_CORE_RELAXED_H
#define ADMIT_CORE_RELAXED_H

#include <stdatomic.h>

#define PEEK(field) atomic_load_explicit(&(field), memory_order_relaxed)
#define PUBLISH(field, value) \
	atomic_store_explicit(&(field), (value), memory_order_relaxed)

/* Keeps what is written often away from what every decision reads. */
#define CACHE_LINE_BYTES 64
#define OWN_CACHE_LINE _Alignas(CACHE_LINE_BYTES)

#endif
