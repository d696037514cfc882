/*
 * The store with nothing around it, for benchmarks: every write is granted, and
 * the least recently used body leaves. Any failure ends the program.
 */

#ifndef ADMIT_TESTS_SUPPORT_BARE_STORE_H
#define ADMIT_TESTS_SUPPORT_BARE_STORE_H

#include "store/store.h"

#define BARE_BODY_BYTES 1000

double bare_now(void);
struct store *bare_store(uint64_t buffer_bytes);

/* Recovered. */
struct volume *bare_volume(struct store *, struct device *);

/* The calls that the module makes for a small body, streamed to one client. */
void bare_miss(struct store *, struct volume *, uint64_t key, struct holder *,
    bool admitted);
void bare_hit(struct body *);

#endif
