/* The account as the module sees it. Its own thread is in account_tick.c. */

#include "config.h"

#include <assert.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#include "core/hash.h"
#include "core/locked.h"
#include "core/memory_plan.h"
#include "account/account_parts.h"
#include "account/endurance.h"
#include "account/machine.h"

/* Amplification alone must not make an object too large for the store. */
#define INFLATED_STORE_DIVISOR 8

static struct account *open_accounts;

double
account_now(void)
{
	return (procfs_boot_seconds());
}

const char *
account_ledger_path(const struct account *account)
{
	return (account->config.ledger_path);
}

static void
say(void (*log)(const char *), const char *storage_name, const char *text)
{
	char line[ACCOUNT_MESSAGE_SIZE + 128];

	snprintf(line, sizeof line, "admit.drive(storage.%.64s): %s",
	    storage_name, text);
	if (log != NULL)
		log(line);
}

void
account_say(struct account *account, const char *format, ...)
{
	char text[ACCOUNT_MESSAGE_SIZE];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof text, format, arguments);
	va_end(arguments);
	say(account->applied.log, account->storage_name, text);
}

void
account_catch_up(struct account *account, double now)
{
	struct drive_report report = drive_report(account->drive, now);

	assert(is_locked(&account->lock));
	account->ledger.age_seconds += fmax(0, now - account->aged_at);
	account->aged_at = fmax(now, account->aged_at);
	account->ledger.earned_bytes = report.earned_bytes;
	account->ledger.charged_bytes = report.written_bytes;
}

void
account_adopt(struct account *account, double now)
{
	struct ledger *ledger = &account->ledger;
	struct settings settings;
	double earned_before;

	account_catch_up(account, now);
	earned_before = ledger->earned_bytes;
	endurance_adopt(ledger, &account->config.settings);
	settings = endurance_settings(ledger, &account->config.settings);
	drive_reconfigure(account->drive, &settings, now);
	if (ledger->earned_bytes != earned_before)
		drive_restore(account->drive,
		    ledger->earned_bytes - earned_before, 0, now);
}

/* Two drives on one ledger would share a budget; on one device, pay twice. */
static bool
is_unshared(const struct account *account, const char *ledger_path,
    const struct block_device *device, char *error, size_t error_size)
{
	for (struct account *other = open_accounts; other != NULL;
	     other = other->next_open) {
		if (other == account)
			continue;
		if (*ledger_path != '\0' &&
		    strcmp(ledger_path, other->config.ledger_path) == 0)
			snprintf(error, error_size,
			    "the ledger %s belongs to storage.%s: give each "
			    "drive its own state",
			    ledger_path, other->storage_name);
		else if (*device->name != '\0' &&
		    strcmp(device->name, other->config.device.name) == 0)
			snprintf(error, error_size,
			    "the device %s is charged to storage.%s already: "
			    "use one store a drive, or name each store's "
			    "partition",
			    device->name, other->storage_name);
		else
			continue;
		return (false);
	}
	return (true);
}

static bool
keeps_its_ledger(const struct account *account, const char *state)
{
	if (*account->config.ledger_path == '\0')
		return (false);
	if (state == NULL || account->state == NULL)
		return (state == account->state);
	return (strcmp(state, account->state) == 0);
}

/* Finds the ledger and the device. On true, message may hold a warning. */
static bool
locate(const struct account *account, const struct account_config *options,
    struct ledger_file *file, struct block_device *device, char *message,
    size_t message_size)
{
	*message = '\0';
	*device = (struct block_device){0};
	*file = (struct ledger_file){.fd = -1};
	if (keeps_its_ledger(account, options->state))
		memcpy(file->path, account->config.ledger_path, PATH_MAX);
	else if (ledger_file_locate(file, options->state,
		     options->instance_path, options->storage_name, message,
		     message_size) == LEDGER_MISPLACED)
		return (false);
	return ((options->device == NULL ||
		    block_device_find(device, options->device, "/sys", message,
			message_size)) &&
	    is_unshared(account, file->path, device, message, message_size));
}

static void
remember_place(struct account *account, const char *state, const char *path,
    const struct block_device *device)
{
	free(account->state);
	account->state = state != NULL ? strdup(state) : NULL;
	memcpy(account->config.ledger_path, path, PATH_MAX);
	account->config.device = *device;
}

static void
start_account(struct ledger *ledger, const struct moment *now)
{
	uint64_t bits = hash_mix((uint64_t)(now->boot_seconds * 1e9));

	(void)!getrandom(&bits, sizeof bits, GRND_NONBLOCK);
	*ledger = (struct ledger){
	    .id = bits >> 16,
	    .started_at = now->wall_seconds,
	    .saved = *now,
	};
}

static void
restore(struct account *account, const struct settings *settings)
{
	struct ledger *ledger = &account->ledger;
	struct moment moment = procfs_moment();
	struct settings until_used = *settings;
	double now = moment.boot_seconds;

	account->aged_at = now;
	if (account->file.fd < 0)
		start_account(ledger, &moment);
	account->loaded = *ledger;
	endurance_resume(ledger, &moment);
	/* What the drive has earned since it was made is in the ledger too. */
	drive_restore(account->drive,
	    ledger->earned_bytes -
		drive_report(account->drive, now).earned_bytes,
	    ledger->charged_bytes, now);
	/* Until a VCL is in use, time earns what it did while Varnish was down.
	 */
	until_used.rate_bytes_per_second = ledger->terms.rate_bytes_per_second;
	drive_reconfigure(account->drive, &until_used, now);
}

struct account *
account_open(struct drive *drive, const struct account_config *options,
    char *error, size_t error_size)
{
	struct account *account = calloc(1, sizeof *account);
	struct block_device device;

	if (account == NULL ||
	    (account->storage_name = strdup(options->storage_name)) == NULL) {
		snprintf(error, error_size, "out of memory");
		free(account);
		return (NULL);
	}
	account->drive = drive;
	account->process_counter_path = PROCFS_PROCESS_COUNTER;
	pthread_mutex_init(&account->lock, NULL);
	sem_init(&account->alarm, 0, 0);
	account->next_open = open_accounts;
	open_accounts = account;
	if (!locate(
		account, options, &account->file, &device, error, error_size) ||
	    (*account->file.path != '\0' &&
		!ledger_file_open(
		    &account->file, &account->ledger, error, error_size))) {
		account_close(account);
		return (NULL);
	}
	remember_place(account, options->state, account->file.path, &device);
	restore(account, &options->settings);
	account->awaits_copy = account->is_unsettled =
	    options->expects_copy && account->file.fd < 0;
	if (account->awaits_copy)
		drive_set_ceiling(drive, 0);
	return (account);
}

/* The file may come from a larger ghost. Nothing else needs the memory yet. */
void
account_load_history(struct account *account)
{
	double now = account_now();
	double most_bytes = MEMORY_MACHINE_SHARE * machine_memory_bytes() +
	    (double)drive_report(account->drive, now).ghost_memory_bytes;

	assert(!account->running);
	if (*account->file.path != '\0')
		account->history_length =
		    history_file_load(account->file.path, account->drive,
			(size_t)most_bytes, &account->saved_section, now);
}

bool
account_accepts(struct account *account, const struct account_config *options,
    char *error, size_t error_size)
{
	struct block_device device;
	struct ledger_file file;
	bool claimed;

	if (!locate(account, options, &file, &device, error, error_size))
		return (false);
	if (*file.path == '\0' ||
	    strcmp(file.path, account->config.ledger_path) == 0)
		return (true);
	claimed =
	    ledger_file_claim(&file, account->ledger.id, error, error_size);
	ledger_file_close(&file);
	return (claimed);
}

static unsigned
count_drives(void)
{
	unsigned count = 0;

	for (struct account *k = open_accounts; k != NULL; k = k->next_open)
		count++;
	return (count);
}

void
account_apply(struct account *account, const struct account_config *options)
{
	struct active_config *config = &account->config;
	bool other_disks = procfs_mapped_disks() > count_drives();
	bool warned = account->running && *config->ledger_path == '\0';
	char message[ACCOUNT_MESSAGE_SIZE];
	struct block_device device;
	struct ledger_file file;
	bool located =
	    locate(account, options, &file, &device, message, sizeof message);

	/* A VCL may go warm long after it was checked: then both stay put. */
	if (!located || (*message != '\0' && !warned))
		say(options->log, account->storage_name, message);
	pthread_mutex_lock(&account->lock);
	if (located)
		remember_place(account, options->state, file.path, &device);
	config->serial++;
	config->settings = options->settings;
	config->other_disks = other_disks;
	config->log = options->log;
	config->publish = options->publish;
	config->publish_arg = options->publish_arg;
	account_adopt(account, account_now());
	pthread_mutex_unlock(&account->lock);
	account->size_bytes = (uint64_t)options->settings.size_bytes;

	if (account->running)
		account_wake(account);
	else
		account_start(account);
	account->running = true;
}

void
account_attach(struct account *account, const struct account_section *section)
{
	struct history *saved = &account->saved_section;

	if (saved->length > 0)
		section->load(section->arg, saved->bytes, saved->length);
	free(saved->bytes);
	*saved = (struct history){0};
	pthread_mutex_lock(&account->lock);
	account->config.section = *section;
	account->config.serial++;
	pthread_mutex_unlock(&account->lock);
}

void
account_close(struct account *account)
{
	struct account **link = &open_accounts;

	assert(!account->running);
	while (*link != account)
		link = &(*link)->next_open;
	*link = account->next_open;
	ledger_file_close(&account->file);
	sem_destroy(&account->alarm);
	pthread_mutex_destroy(&account->lock);
	free(account->saved_section.bytes);
	free(account->state);
	free(account->storage_name);
	free(account);
}

/* Reads before it writes, so that threads share these cache lines. */
static void
note_offer(struct account *account, uint64_t bytes)
{
	uint64_t largest = account->largest_bytes;

	while (bytes > largest && bytes <= account->size_bytes &&
	    !atomic_compare_exchange_weak(
		&account->largest_bytes, &largest, bytes))
		continue;
	if (!account->learned)
		account->learned = true;
}

void
account_note_refusal(struct account *account, uint64_t wanted_bytes)
{
	note_offer(account, wanted_bytes);
	account->refused = true;
	account_wake(account);
}

void
account_note_spending(struct account *account, uint64_t bytes)
{
	if (atomic_fetch_sub(&account->bytes_until_wake, (int64_t)bytes) <=
	    (int64_t)bytes)
		account_wake(account);
}

void
account_begin_write(struct account *account, uint64_t bytes)
{
	account->writing_bytes = bytes;
}

struct balance
account_settle(
    struct account *account, uint64_t reserved_bytes, uint64_t footprint_bytes)
{
	struct balance balance = drive_settle(account->drive, reserved_bytes,
	    wear_meter_model(&account->meter, footprint_bytes), account_now());

	if (footprint_bytes > 0)
		account->writing_bytes = 0;
	account_note_spending(account, footprint_bytes);
	return (balance);
}

uint64_t
account_expected_bytes(struct account *account, uint64_t footprint_bytes)
{
	uint64_t bytes = wear_meter_expect(&account->meter, footprint_bytes);
	uint64_t most = account->size_bytes / INFLATED_STORE_DIVISOR;

	if (bytes > most)
		bytes = footprint_bytes > most ? footprint_bytes : most;
	note_offer(account, bytes);
	return (bytes);
}

struct account_report
account_report(struct account *account)
{
	const struct settings *settings = &account->config.settings;
	struct account_report report;

	pthread_mutex_lock(&account->lock);
	account_catch_up(account, account_now());
	report = account->report;
	report.worn_bytes = account->ledger.charged_bytes;
	if (account->config.settings.endurance_bytes > 0) {
		report.endurance_bytes = (uint64_t)settings->endurance_bytes;
		report.worn_bytes +=
		    (uint64_t)(settings->written_terabytes * BYTES_PER_TBW);
		report.lifetime_left_seconds =
		    endurance_seconds_left(&account->ledger);
	}
	pthread_mutex_unlock(&account->lock);
	return (report);
}
