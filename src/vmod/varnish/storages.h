/* Varnish's file and malloc storage, from the inside. */

#ifndef ADMIT_VMOD_VARNISH_STORAGES_H
#define ADMIT_VMOD_VARNISH_STORAGES_H

#include "vmod/varnish/compat.h"

enum storage_kind {
	STORAGE_FILE,
	STORAGE_MALLOC,
	STORAGE_OTHER,
};

enum storage_kind storage_kind(VCL_STEVEDORE);
VCL_STEVEDORE storage_transient(void);

/* INFINITY for a malloc storage with no limit. */
double storage_size_bytes(VCL_STEVEDORE);
int storage_fd(VCL_STEVEDORE);

/* What the module has in a storage, for Varnish's counters and its limit. */
struct storage_use {
	uint64_t bytes, objects;
};

/* *shown starts as zeros, and is the caller's to keep. */
void storage_show_use(
    VCL_STEVEDORE, struct storage_use, struct storage_use *shown);

/*
 * Evicts Varnish's own objects while the storage, with ours, is over its size.
 */
void storage_evict_excess(struct worker *, VCL_STEVEDORE malloc_storage);

/* Starts a thread that has a worker with a log, and calls step() for ever. */
void worker_start(
    const char *name, void (*step)(struct worker *, void *), void *arg);

#endif
