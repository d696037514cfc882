#include "config.h"

#include <limits.h>
#include <stdio.h>
#include <strings.h>
#include <sys/param.h>
#include <sys/random.h>
#include <unistd.h>

#include "vmod/registry.h"

#include "core/hash.h"
#include "vmod/flash_volume.h"
#include "vmod/memory.h"
#include "vmod/publish.h"

/* How late an idle object leaves the buffer, and a counter is shown. */
#define HOUSEKEEPING_SECONDS 0.1

static VTAILQ_HEAD(, flash) declared = VTAILQ_HEAD_INITIALIZER(declared);
static unsigned declared_count;

/* An entry is written before running_count covers it, and never again. */
static struct flash *running[FLASH_LIMIT];
static atomic_uint running_count;

void
flash_options_free(struct flash_options *options)
{
	REPLACE(options->state, NULL);
	REPLACE(options->device, NULL);
}

static void
tick(void *arg)
{
	publish_drive(arg);
}

static struct account_config
account_config(struct flash *flash, const struct flash_options *options)
{
	static char instance_path[PATH_MAX];

	if (*instance_path == '\0' &&
	    getcwd(instance_path, sizeof instance_path) == NULL)
		*instance_path = '\0';
	return ((struct account_config){
	    .storage_name = flash->name,
	    .instance_path = instance_path,
	    .state = options->state,
	    .device = options->device,
	    .settings = options->settings,
	    .expects_copy = true,
	    .log = log_trouble,
	    .publish = tick,
	    .publish_arg = flash,
	});
}

static void
flash_free(struct flash *flash)
{
	if (flash->account != NULL)
		account_close(flash->account);
	if (flash->volume != NULL)
		volume_free(flash->volume);
	shadow_free(flash->shadow);
	drive_free(flash->drive);
	AZ(pthread_mutex_destroy(&flash->settling));
	FREE_OBJ(flash);
}

/* The Prometheus exporter fails on two counters of one name. */
static bool
name_counters(struct flash *flash, char *error, size_t size)
{
	const struct flash *other;

	snprintf(
	    flash->counter_name, sizeof flash->counter_name, "%s", flash->name);
	counter_name_clean(flash->counter_name);
	VTAILQ_FOREACH (other, &declared, list)
		if (strcasecmp(other->counter_name, flash->counter_name) == 0) {
			snprintf(error, size,
			    "its counters would be named like those of "
			    "storage.%s: rename one of the two",
			    other->name);
			return (false);
		}
	return (true);
}

uint64_t
hash_name(const char *name)
{
	uint64_t hash = 0;

	while (*name != '\0')
		hash = hash_mix(hash + (unsigned char)*name++);
	return (hash);
}

static struct flash *
flash_new(VCL_STEVEDORE storage, const struct flash_options *options,
    char *error, size_t size)
{
	struct settings settings = options->settings;
	struct account_config for_account;
	struct flash *flash;
	uint64_t seed;

	if (getrandom(&seed, sizeof seed, 0) != sizeof seed) {
		snprintf(error, size, "the kernel gives no random numbers");
		return (NULL);
	}
	ALLOC_OBJ(flash, FLASH_MAGIC);
	if (flash == NULL) {
		snprintf(error, size, "out of memory");
		return (NULL);
	}
	AZ(pthread_mutex_init(&flash->settling, NULL));
	flash->storage = storage;
	flash->name = VRT_STEVEDORE_string(storage) + strlen("storage.");
	flash->name_hash = hash_name(flash->name);
	if (!name_counters(flash, error, size) ||
	    !flash_volume_claim(flash, error, size)) {
		flash_free(flash);
		return (NULL);
	}
	/* sizing_make_ghosts() sets the real size when the VCL goes warm. */
	settings.ghost_memory_bytes = LEAST_GHOST_MEMORY_BYTES;
	flash->drive = drive_new(&settings, account_now(), seed);
	for_account = account_config(flash, options);
	if (flash->drive == NULL)
		snprintf(error, size, "out of memory");
	else
		flash->account =
		    account_open(flash->drive, &for_account, error, size);
	if (flash->account != NULL &&
	    flash_volume_open(flash, options->settings.size_bytes))
		flash->shadow = shadow_new(&options->settings, seed + 1);
	if (flash->account != NULL && flash->shadow == NULL)
		snprintf(error, size, "no memory for the store's index");
	if (flash->shadow == NULL) {
		flash_free(flash);
		return (NULL);
	}
	return (flash);
}

struct flash *
flash_declare(VCL_STEVEDORE storage, const struct flash_options *options,
    char *error, size_t size)
{
	struct flash *flash;

	VTAILQ_FOREACH (flash, &declared, list)
		if (flash->storage == storage)
			break;
	if (flash != NULL) {
		struct account_config changed = account_config(flash, options);

		if (!account_accepts(flash->account, &changed, error, size))
			return (NULL);
	} else if (declared_count == FLASH_LIMIT) {
		snprintf(error, size, "at most %d drives can be declared",
		    FLASH_LIMIT);
		return (NULL);
	} else {
		flash = flash_new(storage, options, error, size);
		if (flash == NULL)
			return (NULL);
		VTAILQ_INSERT_TAIL(&declared, flash, list);
		declared_count++;
	}
	flash->declarations++;
	return (flash);
}

void
flash_undeclare(struct flash *flash)
{
	CHECK_OBJ_NOTNULL(flash, FLASH_MAGIC);
	if (--flash->declarations > 0 || flash->counters != NULL)
		return;
	VTAILQ_REMOVE(&declared, flash, list);
	declared_count--;
	flash_free(flash);
}

static void
keep_house(struct worker *wrk, void *unused)
{
	uint64_t pinned_bytes[CLASS_SLOTS] = {0};

	(void)unused;
	memory_tick(wrk);
	for (unsigned i = 0, count = running_count; i < count; i++) {
		publish_health(running[i]);
		publish_volume(wrk, running[i], pinned_bytes);
		flash_publish_account(running[i]);
		publish_estimates(running[i]);
	}
	for (unsigned i = 0; i < CLASS_SLOTS; i++)
		SHOW(class_counts[i].pinned_bytes, pinned_bytes[i]);
	VTIM_sleep(HOUSEKEEPING_SECONDS);
}

static void
limit_volume(struct flash *flash, const struct flash_options *options,
    const double pin_shares[CLASS_SLOTS])
{
	struct volume_limits limits = {
	    .size_bytes = MIN(
		(uint64_t)options->settings.size_bytes, flash->device_bytes),
	    .memory_bytes = flash->limits.memory_bytes,
	    .expects_list = options->persist,
	    .read_ahead = options->read_ahead,
	};
	uint64_t pinned_classes = 0;

	for (unsigned i = 0; i < CLASS_SLOTS; i++) {
		limits.pin_bytes[i] =
		    (uint64_t)(pin_shares[i] * (double)limits.size_bytes);
		pinned_classes |= (uint64_t)(pin_shares[i] > 0) << i;
	}
	flash->pinned_classes = pinned_classes;
	flash->limits = limits;
	volume_set_limits(flash->volume, &limits);
}

void
flash_limit_objects(struct flash *flash, uint64_t memory_bytes)
{
	flash->limits.memory_bytes = memory_bytes;
	volume_set_limits(flash->volume, &flash->limits);
}

void
flash_apply(struct flash *flash, const struct flash_options *options,
    const struct class_terms *classes)
{
	struct account_config for_account = account_config(flash, options);
	bool first = flash->counters == NULL;

	if (first) {
		flash->counters =
		    VSC_admit_New(NULL, NULL, "%s", flash->counter_name);
		/* Or written_bytes would read 0 while the ledger syncs. */
		flash_publish_account(flash);
	}
	flash->lead_bytes = options->lead_bytes;
	flash->slice_bytes = (uint64_t)options->settings.slice_bytes;
	flash->slice_above_bytes =
	    (uint64_t)options->settings.slice_above_bytes;
	flash->revalidate = options->revalidate;
	flash->persist = options->persist;
	flash->counters->dry_run = options->settings.dry_run;
	limit_volume(flash, options, classes->pin_shares);
	account_apply(flash->account, &for_account);
	flash->counters->policy = options->settings.policy;
	shadow_configure(flash->shadow, &options->settings, account_now());
	classes_show_shares(classes->budget_shares);
	publish_drive(flash);
	if (!first)
		return;
	flash_volume_start(flash);
	running[running_count] = flash;
	if (running_count++ == 0)
		worker_start("admit-house", keep_house, NULL);
}

unsigned
flash_count(void)
{
	return (running_count);
}

struct flash *
flash_at(unsigned index)
{
	return (running[index]);
}

struct flash *
flash_of_storage(VCL_STEVEDORE storage)
{
	for (unsigned i = 0, count = running_count; i < count; i++)
		if (running[i]->storage == storage)
			return (running[i]);
	return (NULL);
}

struct flash *
flash_for_key(uint64_t key)
{
	return (running[key % running_count]);
}
