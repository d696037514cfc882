#include "config.h"

#include <math.h>
#include <stdio.h>

#include "vmod/sizing.h"

#include "account/machine.h"
#include "vmod/memory.h"
#include "vmod/registry.h"

#define MB 0x1p20

/* The memos, and what prefetch learns by default. */
#define PROCESS_TABLE_BYTES (24 * MB)

/* The policies, a batch of writes, and the shadow in a dry run. */
#define DRIVE_TABLE_BYTES (22 * MB)

/* The roots of the store's index take 8 bytes for each MB, and recovery 1. */
#define STORE_TABLE_SHARE 0.00001

/* The order of a draft's parts: these, and then each drive's. */
enum {
	BUFFER_PART,
	RAM_TIER_PART,
	TABLES_PART,
	PROCESS_PARTS
};
enum {
	GHOST_PART,
	OBJECTS_PART,
	DRIVE_PARTS
};

struct draft {
	size_t drive_count;
	struct flash *drives[FLASH_LIMIT];
	struct memory_part parts[PROCESS_PARTS + DRIVE_PARTS * FLASH_LIMIT];
	struct memory_plan plan;
};

static struct memory_plan in_force;

static struct memory_part *
parts_of(struct draft *draft, size_t drive)
{
	return (&draft->parts[PROCESS_PARTS + DRIVE_PARTS * drive]);
}

/* The largest that the VCL names, or 0. */
static double
named_buffer_bytes(const struct vcl_config *config)
{
	double bytes = 0;

	for (size_t i = 0; i < config->drive_count; i++)
		if (config->options[i].names_buffer)
			bytes = fmax(
			    bytes, config->options[i].settings.buffer_bytes);
	return (bytes);
}

/* Whether the drive's VCL stays in use: an active one replaces the last. */
static bool
stays_in_use(const struct flash *flash, const struct vcl_config *config)
{
	return (flash->follows != NULL && flash->weight > 0 &&
	    (flash->follows->is_labelled || config->is_labelled));
}

/* One buffer serves all drives, also those that follow another VCL in use. */
static struct memory_part
buffer_of(const struct vcl_config *config)
{
	double bytes = named_buffer_bytes(config);

	for (unsigned i = 0; i < flash_count(); i++)
		if (stays_in_use(flash_at(i), config))
			bytes = fmax(
			    bytes, named_buffer_bytes(flash_at(i)->follows));
	return ((struct memory_part){MEMORY_BUFFER, bytes == 0,
	    bytes > 0 ? bytes : config->options[0].settings.buffer_bytes});
}

static struct memory_part
objects_of(const struct flash_options *options)
{
	return (
	    (struct memory_part){MEMORY_OBJECTS, !options->names_object_memory,
		options->settings.object_memory_bytes});
}

/* A drive on a malloc storage has its bodies in RAM too. */
static double
table_bytes_of(const struct flash *flash)
{
	double bytes = (double)flash->device_bytes;

	return (DRIVE_TABLE_BYTES + STORE_TABLE_SHARE * bytes +
	    (storage_kind(flash->storage) == STORAGE_MALLOC ? bytes : 0));
}

/* With no options, the drive keeps the sizes that it has. */
static void
add_drive(struct draft *draft, struct flash *flash,
    const struct flash_options *options)
{
	struct memory_part *parts = parts_of(draft, draft->drive_count);

	assert(draft->drive_count < FLASH_LIMIT);
	draft->drives[draft->drive_count++] = flash;
	draft->parts[TABLES_PART].bytes += table_bytes_of(flash);
	parts[GHOST_PART] =
	    (struct memory_part){MEMORY_GHOST, false, flash->ghost_bytes};
	parts[OBJECTS_PART] = flash->wanted_objects;
	if (options == NULL)
		return;
	parts[OBJECTS_PART] = objects_of(options);
	if (flash->ghost_bytes == 0) {
		parts[GHOST_PART].bytes = options->settings.ghost_memory_bytes;
		parts[GHOST_PART].is_default = !options->names_ghost_memory;
	}
}

/* The VCL's drives come first, in its order. */
static void
make_draft(struct draft *draft, const struct vcl_config *config,
    double ram_bytes, bool as_declared)
{
	draft->drive_count = 0;
	draft->parts[BUFFER_PART] = buffer_of(config);
	draft->parts[RAM_TIER_PART] =
	    (struct memory_part){MEMORY_RAM_TIER, false, ram_bytes};
	draft->parts[TABLES_PART] =
	    (struct memory_part){MEMORY_TABLES, false, PROCESS_TABLE_BYTES};
	for (size_t i = 0; i < config->drive_count; i++)
		add_drive(draft, config->drives[i],
		    as_declared ? &config->options[i] : NULL);
	for (unsigned i = 0; i < flash_count(); i++)
		if (!config_has_drive(config, flash_at(i)))
			add_drive(draft, flash_at(i), NULL);
	draft->plan = memory_plan_fit(draft->parts,
	    PROCESS_PARTS + DRIVE_PARTS * draft->drive_count,
	    machine_memory_bytes());
}

bool
sizing_make_ghosts(const struct vcl_config *config, struct vsb *message)
{
	struct draft draft;

	make_draft(&draft, config, (double)config->ram_bytes, true);
	for (size_t i = 0; i < config->drive_count; i++) {
		struct flash *flash = config->drives[i];
		double bytes = parts_of(&draft, i)[GHOST_PART].bytes;

		if (flash->ghost_bytes > 0)
			continue;
		if (!drive_replace_ghost(flash->drive, (uint64_t)bytes)) {
			VSB_printf(message,
			    "admit.drive(storage.%s): no memory for a ghost of "
			    "%.0f bytes: lower ghost_memory\n",
			    flash->name, bytes);
			return (false);
		}
		flash->ghost_bytes = bytes;
		account_load_history(flash->account);
	}
	return (true);
}

static void
log_plan(const struct memory_plan *plan)
{
	char line[512];

	fprintf(stderr,
	    "admit: memory: up to %.0f MB of the machine's %.0f MB: buffer "
	    "%.0f, RAM tier %.0f, ghost_memory %.0f, object_memory %.0f, "
	    "tables %.0f, spare %.0f\n",
	    plan->total_bytes / MB, plan->machine_bytes / MB,
	    plan->bytes[MEMORY_BUFFER] / MB, plan->bytes[MEMORY_RAM_TIER] / MB,
	    plan->bytes[MEMORY_GHOST] / MB, plan->bytes[MEMORY_OBJECTS] / MB,
	    plan->bytes[MEMORY_TABLES] / MB, plan->spare_bytes / MB);
	if (plan->fits)
		return;
	snprintf(line, sizeof line,
	    "admit: memory may grow to %.0f MB, more than half of the "
	    "machine's %.0f MB, and the child may be killed: lower buffer, "
	    "admit.ram(), ghost_memory or object_memory, or use a smaller "
	    "storage, as the tables take %.0f MB",
	    plan->total_bytes / MB, plan->machine_bytes / MB,
	    plan->bytes[MEMORY_TABLES] / MB);
	log_trouble(line);
}

static bool
is_in_force(const struct memory_plan *plan)
{
	for (int use = 0; use < MEMORY_USES; use++)
		if (plan->bytes[use] != in_force.bytes[use])
			return (false);
	return (plan->machine_bytes == in_force.machine_bytes);
}

void
sizing_apply(const struct vcl_config *config, bool sets_tier)
{
	struct draft draft;

	for (size_t i = 0; i < config->drive_count; i++)
		if (config->drives[i]->follows == config)
			config->drives[i]->wanted_objects =
			    objects_of(&config->options[i]);
	make_draft(&draft, config,
	    sets_tier ? (double)config->ram_bytes :
			in_force.bytes[MEMORY_RAM_TIER],
	    false);
	memory_set_plan(&draft.plan);
	for (size_t i = 0; i < draft.drive_count; i++)
		flash_limit_objects(draft.drives[i],
		    (uint64_t)parts_of(&draft, i)[OBJECTS_PART].bytes);
	if (!is_in_force(&draft.plan))
		log_plan(&draft.plan);
	in_force = draft.plan;
}
