/* The calls of vcl_init, and their errors. */

#include "config.h"

#include <math.h>
#include <stdio.h>

#include "vmod/vcl_config.h"

#include "account/machine.h"
#include "core/memory_plan.h"
#include "vmod/in_use.h"
#include "vmod/memory.h"
#include "vmod/registry.h"
#include "vmod/varnish/takeover.h"

#include "vcc_admit_if.h"

#define MESSAGE_BYTES 1024

/* The rest of a store must stay free to take new objects. */
#define LARGEST_PINNED_SHARE 0.9

/* For a malloc storage with no limit: half of what the memory plan may take. */
#define UNLIMITED_MACHINE_SHARE (MEMORY_MACHINE_SHARE / 2)

#define LEAST_TRANSIT_BUFFER_BYTES (1 << 20)

/* Why the storage cannot be a drive or the RAM tier in this VCL, or NULL. */
static const char *
storage_objection(const struct vcl_config *config, VCL_STEVEDORE storage)
{
	if (storage == NULL)
		return ("name a storage, for example storage.flash");
	if (storage == storage_transient())
		return ("Transient is where rejected objects go: "
			"give varnishd a storage for this with -s");
	if (storage_kind(storage) != STORAGE_OTHER &&
	    !(can_take_over(storage) && can_take_over(storage_transient())))
		return ("another module, or an older build of this one, has "
			"taken over the storage or Transient: restart Varnish");
	if (storage == config->ram)
		return ("it is the RAM tier already: use another storage");
	for (size_t i = 0; i < config->drive_count; i++)
		if (config->drives[i]->storage == storage)
			return ("it is a drive already: declare each once");
	return (NULL);
}

static void
fail_storage(
    VRT_CTX, const char *function, VCL_STEVEDORE storage, const char *why)
{
	VRT_fail(ctx, "admit.%s(%s): %s", function,
	    storage == NULL ? "" : VRT_STEVEDORE_string(storage), why);
}

static struct settings
settings_of(const struct ARGUMENTS(drive) * args)
{
	struct settings s = settings_blank();

#define TAKE(field, name) (s.field = args->valid_##name ? args->name : s.field)
	TAKE(size_bytes, size);
	TAKE(tbw, tbw);
	TAKE(dwpd, dwpd);
	TAKE(lifetime_seconds, lifetime);
	TAKE(capacity_bytes, capacity);
	TAKE(rate_bytes_per_second, rate);
	TAKE(interval_seconds, interval);
	TAKE(burst_seconds, burst);
	TAKE(max_rate_bytes_per_second, max_rate);
	TAKE(ghost_multiple, ghost);
	TAKE(ghost_memory_bytes, ghost_memory);
	TAKE(written_terabytes, written);
	TAKE(buffer_bytes, buffer);
	TAKE(object_memory_bytes, object_memory);
	TAKE(slice_bytes, slice);
	TAKE(slice_above_bytes, slice_above);
#undef TAKE
	s.policy = settings_find_name(args->policy, policy_names, POLICY_KINDS);
	s.optimize =
	    settings_find_name(args->optimize, optimize_names, OPTIMIZE_KINDS);
	s.dry_run = args->dry_run;
	return (s);
}

/* Limits size to the storage's. A dwpd still counts from the size given. */
static void
fit_size(VCL_STEVEDORE storage, struct settings *settings)
{
	double storage_bytes = storage_size_bytes(storage);
	char line[MESSAGE_BYTES];

	if (!isfinite(storage_bytes) && isnan(settings->size_bytes))
		settings->size_bytes =
		    floor(UNLIMITED_MACHINE_SHARE * machine_memory_bytes());
	if (!isfinite(storage_bytes) || settings->size_bytes <= storage_bytes)
		return;
	if (!isnan(settings->size_bytes)) {
		snprintf(line, sizeof line,
		    "admit.drive(%s): size is %.0f bytes but the storage has "
		    "%.0f, which is used: leave size out",
		    VRT_STEVEDORE_string(storage), settings->size_bytes,
		    storage_bytes);
		log_trouble(line);
		if (!isnan(settings->dwpd) && isnan(settings->capacity_bytes))
			settings->capacity_bytes = settings->size_bytes;
	}
	settings->size_bytes = storage_bytes;
}

static bool
read_options(const struct ARGUMENTS(drive) * args,
    struct flash_options *options, char *error)
{
	int64_t transit_bytes =
	    args->valid_transit_buffer ? args->transit_buffer : 0;

	options->settings = settings_of(args);
	options->names_buffer = args->valid_buffer;
	options->names_ghost_memory = args->valid_ghost_memory;
	options->names_object_memory = args->valid_object_memory;
	options->read_ahead = args->read_ahead;
	options->persist =
	    args->persist && storage_kind(args->storage) == STORAGE_FILE;
	options->revalidate = args->revalidate || options->persist;
	options->lead_bytes = args->valid_transit_buffer && transit_bytes == 0 ?
	    LEAD_UNLIMITED :
	    (uint64_t)transit_bytes;
	fit_size(args->storage, &options->settings);
	if (!settings_complete(&options->settings, error, MESSAGE_BYTES))
		return (false);
	if (transit_bytes != 0 && transit_bytes < LEAST_TRANSIT_BUFFER_BYTES)
		snprintf(error, MESSAGE_BYTES,
		    "transit_buffer is %jd but must be 1MB or more, or 0B for "
		    "no limit",
		    (intmax_t)transit_bytes);
	else if (args->valid_state && (args->state == NULL || !*args->state))
		snprintf(error, MESSAGE_BYTES,
		    "state is empty: give the ledger's path, or leave it out");
	else if (args->valid_device && (args->device == NULL || !*args->device))
		snprintf(error, MESSAGE_BYTES,
		    "device is empty: name one such as \"nvme0n1\", or leave "
		    "it out");
	else {
		REPLACE(options->state, args->valid_state ? args->state : NULL);
		REPLACE(
		    options->device, args->valid_device ? args->device : NULL);
		return (true);
	}
	return (false);
}

VCL_VOID
vmod_drive(VRT_CTX, struct ARGUMENTS(drive) * args)
{
	struct vcl_config *config = args->arg1->priv;
	struct flash_options options = {0};
	char error[MESSAGE_BYTES];
	struct flash *flash = NULL;
	const char *objection;

	if (!called_from(ctx, "drive", VCL_MET_INIT, "vcl_init"))
		return;
	objection = storage_objection(config, args->storage);
	if (objection == NULL && storage_kind(args->storage) == STORAGE_OTHER)
		objection = "this kind of storage is not supported: use file";
	if (objection == NULL && args->storage == memory_tier())
		objection = "it is the RAM tier of the VCL in use: use another";
	if (objection == NULL && read_options(args, &options, error)) {
		in_use_lock();
		flash = flash_declare(
		    args->storage, &options, error, MESSAGE_BYTES);
		in_use_unlock();
	}
	if (flash == NULL) {
		flash_options_free(&options);
		fail_storage(ctx, "drive", args->storage,
		    objection != NULL ? objection : error);
		return;
	}
	config->drives[config->drive_count] = flash;
	config->options[config->drive_count] = options;
	config->targets[config->drive_count++] = (struct drive_share){
	    .name_hash = flash->name_hash,
	    .weight = options.settings.rate_bytes_per_second,
	};
}

VCL_VOID
vmod_ram(VRT_CTX, struct vmod_priv *priv, VCL_STEVEDORE storage, VCL_BYTES size)
{
	struct vcl_config *config = priv->priv;
	const char *objection;

	if (!called_from(ctx, "ram", VCL_MET_INIT, "vcl_init"))
		return;
	objection = storage_objection(config, storage);
	if (objection == NULL && config->ram != NULL)
		objection = "there is a RAM tier already: declare only one";
	if (objection == NULL &&
	    (storage_kind(storage) != STORAGE_MALLOC ||
		flash_of_storage(storage) != NULL))
		objection = "this takes a malloc storage that is not a drive, "
			    "for example -s ram=malloc,8G";
	if (objection == NULL && size <= 0)
		objection = "size must be above zero, for example size = 8GB";
	if (objection != NULL) {
		fail_storage(ctx, "ram", storage, objection);
		return;
	}
	config->ram = storage;
	config->ram_bytes =
	    (uint64_t)fmin((double)size, storage_size_bytes(storage));
}

/* CLASS_NONE if the VCL has failed. */
static unsigned
named_class(VRT_CTX, const char *function, const char *name)
{
	unsigned index;

	if (!called_from(ctx, function, VCL_MET_INIT, "vcl_init"))
		return (CLASS_NONE);
	index = class_index(name);
	if (index != CLASS_NONE && index != CLASS_OTHER)
		return (index);
	VRT_fail(ctx,
	    "admit.%s(): class must be up to %d letters, digits, _ "
	    "and -, and one of at most %d names",
	    function, CLASS_NAME_LENGTH, CLASS_SLOTS - 2);
	return (CLASS_NONE);
}

VCL_VOID
vmod_pin(VRT_CTX, struct vmod_priv *priv, VCL_STRING name, VCL_REAL share)
{
	struct vcl_config *config = priv->priv;
	unsigned index = named_class(ctx, "pin", name);
	double total_share = share;

	if (index == CLASS_NONE)
		return;
	for (unsigned i = 0; i < CLASS_SLOTS; i++)
		total_share += i == index ? 0 : config->classes.pin_shares[i];
	if (!(share > 0) || total_share > LARGEST_PINNED_SHARE)
		VRT_fail(ctx,
		    "admit.pin(\"%s\"): share is %g but must be above zero, "
		    "and all shares together at most %g, for example "
		    "share = 0.1",
		    name, share, LARGEST_PINNED_SHARE);
	else
		config->classes.pin_shares[index] = share;
}

VCL_VOID
vmod_share(VRT_CTX, struct ARGUMENTS(share) * args)
{
	struct vcl_config *config = args->arg1->priv;
	unsigned index = named_class(ctx, "share", args->class);
	const char *objection;

	if (index == CLASS_NONE)
		return;
	objection = settings_set_share(config->classes.budget_shares, index,
	    args->valid_least ? args->least : NAN,
	    args->valid_most ? args->most : NAN);
	if (objection != NULL)
		VRT_fail(
		    ctx, "admit.share(\"%s\"): %s", args->class, objection);
}
