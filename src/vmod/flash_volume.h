/* A drive's volume: what it is made on, its thread, and its hooks. */

#ifndef ADMIT_VMOD_FLASH_VOLUME_H
#define ADMIT_VMOD_FLASH_VOLUME_H

#include "vmod/flash.h"

/* False if another varnishd has the file. */
bool flash_volume_claim(struct flash *, char *error, size_t size);

/* Once it has its account. It writes nothing. False if memory runs out. */
bool flash_volume_open(struct flash *, double size_bytes);

/* Waits a moment for the bodies of an earlier run to be found. */
void flash_volume_start(struct flash *);

/* A grant for the module's own bytes, if it answers REASON_ADMITTED. */
enum reason flash_volume_claim_overhead(struct flash *, uint64_t bytes);

/* For a drive on a file. It first makes sure that what was written stays. */
bool flash_volume_keep_ticket(struct flash *, const struct ticket *);

/* Waits a moment for what is queued to be written. */
void flash_volume_flush(struct flash *);

#endif
