/* The drives that VCLs have declared. */

#ifndef ADMIT_VMOD_REGISTRY_H
#define ADMIT_VMOD_REGISTRY_H

#include "vmod/flash.h"

/* The first four are under in_use_lock(). On NULL, error says why. */
struct flash *flash_declare(
    VCL_STEVEDORE, const struct flash_options *, char *error, size_t size);
void flash_undeclare(struct flash *);
void flash_limit_objects(struct flash *, uint64_t memory_bytes);
void flash_apply(
    struct flash *, const struct flash_options *, const struct class_terms *);
void flash_options_free(struct flash_options *);

/* The drives that have been in use. Their number only grows. */
unsigned flash_count(void);
struct flash *flash_at(unsigned index);

/* Among the drives that have been in use, or NULL. */
struct flash *flash_of_storage(VCL_STEVEDORE);

/* Any of those drives, chosen by the key. flash_count() must be above 0. */
struct flash *flash_for_key(uint64_t key);

/* The same in every run. */
uint64_t hash_name(const char *);

#endif
