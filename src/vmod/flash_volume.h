/* A drive's volume: what it is made on, its thread, and its hooks. */

#ifndef ADMIT_VMOD_FLASH_VOLUME_H
#define ADMIT_VMOD_FLASH_VOLUME_H

#include "vmod/flash.h"

/* False if another varnishd has the file. */
bool flash_volume_claim(struct flash *, char *error, size_t size);

/* After account_open(). It writes nothing. False if memory runs out. */
bool flash_volume_open(struct flash *, double size_bytes);

/* Waits a moment for the bodies of an earlier run to be found. */
void flash_volume_start(struct flash *);

/* Spends budget on bytes that are no body's, if it returns REASON_ADMITTED. */
enum reason flash_volume_claim_overhead(struct flash *, uint64_t bytes);

/* For a drive on a file. Syncs the file first, so that the list is durable. */
bool flash_volume_keep_ticket(struct flash *, const struct ticket *);

/* Waits a moment for what is queued to be written. */
void flash_volume_flush(struct flash *);

#endif
