#include "config.h"

#include <stdatomic.h>

#include "vmod/vcl_config.h"

#include "vmod/memory.h"
#include "vmod/registry.h"
#include "vmod/stevedore/object.h"
#include "vmod/varnish/storages.h"

static const struct extension *_Atomic extension;

bool
called_from(VRT_CTX, const char *function, unsigned methods, const char *names)
{
	CHECK_OBJ_NOTNULL(ctx, VRT_CTX_MAGIC);
	if ((ctx->method & methods) != 0)
		return (true);
	VRT_fail(ctx, "admit.%s(): call it from %s", function, names);
	return (false);
}

/*
 * A drive that is left out gets weight zero, so keys on other drives stay where
 * they are. If all are left out, the key keeps its drive, whose veto sends the
 * body to RAM.
 */
static struct flash *
choose_among(struct flash *const *drives, const struct drive_share *targets,
    size_t count, uint64_t key)
{
	size_t first = drive_choose(key, targets, count), next;
	struct drive_share working[FLASH_LIMIT];

	if (!volume_is_left_out(drives[first]->volume))
		return (drives[first]);
	for (size_t i = 0; i < count; i++) {
		working[i] = targets[i];
		if (volume_is_left_out(drives[i]->volume))
			working[i].weight = 0;
	}
	next = drive_choose(key, working, count);
	return (
	    drives[volume_is_left_out(drives[next]->volume) ? first : next]);
}

static struct flash *
choose_drive_in_use(uint64_t key)
{
	struct drive_share targets[FLASH_LIMIT];
	struct flash *drives[FLASH_LIMIT];
	size_t count = 0;

	for (unsigned i = 0; i < flash_count(); i++) {
		drives[count] = flash_at(i);
		targets[count] = (struct drive_share){
		    drives[count]->name_hash, drives[count]->weight};
		if (targets[count].weight > 0)
			count++;
	}
	return (count > 0 ? choose_among(drives, targets, count, key) :
			    flash_for_key(key));
}

struct flash *
config_choose_drive(const struct vcl_config *config, uint64_t key)
{
	if (config->drive_count == 0)
		return (choose_drive_in_use(key));
	return (choose_among(
	    config->drives, config->targets, config->drive_count, key));
}

/*
 * Varnish takes its storages in turn. A malloc beside a file gets no turn: it
 * is often Debian's default of 256 MB, and would take half of all objects.
 */
static bool
keeps_its_turn(
    const struct vcl_config *config, VCL_STEVEDORE storage, VCL_STEVEDORE drive)
{
	return (storage != NULL && storage != storage_transient() &&
	    storage != config->ram && storage != memory_tier() &&
	    flash_of_storage(storage) == NULL &&
	    !(storage_kind(storage) == STORAGE_MALLOC &&
		storage_kind(drive) == STORAGE_FILE));
}

/* A refresh of our object stays with us, as we may have its bytes already. */
void
config_offer_drive(
    const struct vcl_config *config, struct busyobj *bo, VCL_STEVEDORE drive)
{
	if (!keeps_its_turn(config, bo->storage, drive) ||
	    object_of(bo->stale_oc) != NULL)
		bo->storage = drive;
}

bool
config_has_drive(const struct vcl_config *config, const struct flash *flash)
{
	for (size_t i = 0; i < config->drive_count; i++)
		if (config->drives[i] == flash)
			return (true);
	return (config->drive_count == 0 && flash != NULL);
}

void
extension_register(const struct extension *given)
{
	extension = given;
}

int
extension_event(
    VRT_CTX, enum vcl_event_e event, const struct vcl_config *config)
{
	return (extension != NULL ? extension->event(ctx, event, config) : 0);
}

bool
extension_owns_request(VRT_CTX)
{
	return (extension != NULL && extension->is_own_request(ctx));
}

bool
extension_ends_subroutine(VRT_CTX)
{
	return (extension != NULL && extension->ends_subroutine(ctx));
}
