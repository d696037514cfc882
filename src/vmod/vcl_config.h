/* What one VCL declared in vcl_init, which applies while it is in use. */

#ifndef ADMIT_VMOD_VCL_CONFIG_H
#define ADMIT_VMOD_VCL_CONFIG_H

#include "core/drive_choice.h"
#include "vmod/flash.h"

struct vcl_config {
	unsigned magic;
#define VCL_CONFIG_MAGIC 0x2be7c941
	const struct vcl *vcl;
	size_t drive_count; /* with none, it uses those of the VCL in use */
	struct flash *drives[FLASH_LIMIT];
	struct flash_options options[FLASH_LIMIT];
	struct drive_share targets[FLASH_LIMIT];
	VCL_STEVEDORE ram;
	uint64_t ram_bytes;
	struct class_terms classes;

	bool is_warm, is_calling;
	bool is_labelled; /* its requests put it in force, while inactive */
	_Atomic double called_at; /* a recent request, while inactive */
	VTAILQ_ENTRY(vcl_config) warm_list;
};

/* Fails the VCL unless the call comes from one of these subroutines. */
bool called_from(
    VRT_CTX, const char *function, unsigned methods, const char *names);

/* For a call that config_for_call() has let through. */
struct flash *config_choose_drive(const struct vcl_config *, uint64_t key);
bool config_has_drive(const struct vcl_config *, const struct flash *);

/*
 * Sets beresp.storage to the drive, unless Varnish's round robin has picked an
 * ordinary storage that keeps its turn.
 */
void config_offer_drive(
    const struct vcl_config *, struct busyobj *, VCL_STEVEDORE drive);

/* A part of the module that the rest does not depend on: prefetch. */
struct extension {
	/* Every event of every VCL. Only WARM can fail, with ctx->msg. */
	int (*event)(VRT_CTX, enum vcl_event_e, const struct vcl_config *);

	/*
	 * Whether the request is a prefetch, which says nothing of popularity.
	 */
	bool (*is_own_request)(VRT_CTX);

	/* Its part of admit.hook(). True if the subroutine has returned. */
	bool (*ends_subroutine)(VRT_CTX);
};

/* In vcl_init, and for the life of the process. */
void extension_register(const struct extension *);
int extension_event(VRT_CTX, enum vcl_event_e, const struct vcl_config *);
bool extension_owns_request(VRT_CTX);
bool extension_ends_subroutine(VRT_CTX);

#endif
