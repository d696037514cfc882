#include "config.h"

#include <math.h>
#include <sys/random.h>
#include <unistd.h>

#include "vmod/flash_volume.h"

#include "account/store_file.h"
#include "vmod/memory.h"

#define NAP_SECONDS 0.1
#define POLL_SECONDS 0.005
#define RECOVERY_PATIENCE_SECONDS 0.5
#define FLUSH_PATIENCE_SECONDS 2
#define COMPLAINT_SECONDS 60

/*
 * If the budget has reserved the bytes, counts them as granted to the volume.
 */
static enum reason
spend(struct flash *flash, enum reason reason, uint64_t bytes)
{
	if (reason == REASON_LEDGER)
		account_note_refusal(flash->account, bytes);
	if (reason == REASON_ADMITTED)
		(void)flash_spend(flash, &(struct credit){bytes, bytes});
	return (reason);
}

enum reason
flash_volume_claim_overhead(struct flash *flash, uint64_t bytes)
{
	return (spend(flash,
	    drive_claim_overhead(flash->drive, bytes, account_now()), bytes));
}

static bool
grant(void *arg, uint64_t write_bytes, uint64_t lacking_bytes)
{
	struct flash *flash = arg;

	if (lacking_bytes > 0 &&
	    flash_volume_claim_overhead(flash, lacking_bytes) !=
		REASON_ADMITTED)
		return (false);
	account_begin_write(flash->account, write_bytes);
	return (true);
}

static bool
grant_carry(void *arg, unsigned class_index, uint64_t bytes)
{
	struct flash *flash = arg;

	if (spend(flash,
		drive_claim_carry(
		    flash->drive, class_index, bytes, account_now()),
		bytes) != REASON_ADMITTED)
		return (false);
	COUNT_CLASS(class_index, written_bytes, bytes);
	COUNT_CLASS(class_index, carried_bytes, bytes);
	return (true);
}

/* Like a carry, it may take any credit but the list's. */
static enum reason
grant_label(void *arg, uint64_t bytes)
{
	struct flash *flash = arg;

	return (spend(flash,
	    drive_claim_carry(flash->drive, 0, bytes, account_now()), bytes));
}

static void
settle(void *arg, uint64_t granted_bytes, uint64_t written_bytes)
{
	flash_settle(arg, granted_bytes, written_bytes);
}

static float
worth(void *arg, const struct stored_body *body)
{
	const struct flash *flash = arg;

	return (drive_worth(flash->drive, body));
}

static bool
carries(void *arg, const struct stored_body *body)
{
	const struct flash *flash = arg;

	return (drive_carries(flash->drive, body, account_now()));
}

static void
evicted(void *arg, const struct stored_body *body)
{
	const struct flash *flash = arg;

	drive_evicted(flash->drive, body, account_now());
}

static bool
may_pad(void *arg, uint64_t padding_bytes)
{
	const struct flash *flash = arg;

	return (drive_may_pad(flash->drive, padding_bytes, account_now()));
}

static bool
may_align(void *arg, uint64_t padding_bytes)
{
	const struct flash *flash = arg;

	return (drive_may_align(flash->drive, padding_bytes, account_now()));
}

static uint64_t
vacate(void *arg, uint64_t offset, uint64_t length)
{
	struct flash *flash = arg;

	return (
	    lent_space_vacate(&flash->space, flash->writer, offset, length));
}

static void
write_failed(void *arg, int error)
{
	struct flash *flash = arg;

	if (account_now() - flash->complained_at < COMPLAINT_SECONDS)
		return;
	flash->complained_at = account_now();
	flash_log(flash,
	    "cannot write to the storage's file: %s. Responses are "
	    "delivered, but not kept there",
	    strerror(error));
}

_Static_assert(LEDGER_COPY_BYTES <= VOLUME_NOTE_BYTES, "the note is the copy");

static void
make_note(void *arg, uint8_t note[VOLUME_NOTE_BYTES])
{
	const struct flash *flash = arg;

	account_make_copy(flash->account, note);
}

static void
found_note(void *arg, const uint8_t note[VOLUME_NOTE_BYTES])
{
	const struct flash *flash = arg;

	account_offer_copy(flash->account, note);
}

static const struct volume_hooks hooks = {
    .grant = grant,
    .grant_carry = grant_carry,
    .grant_label = grant_label,
    .settle = settle,
    .worth = worth,
    .carries = carries,
    .evicted = evicted,
    .may_pad = may_pad,
    .may_align = may_align,
    .vacate = vacate,
    .write_failed = write_failed,
    .make_note = make_note,
    .found_note = found_note,
};

static bool
is_file(const struct flash *flash)
{
	return (storage_kind(flash->storage) == STORAGE_FILE);
}

bool
flash_volume_claim(struct flash *flash, char *error, size_t size)
{
	return (!is_file(flash) ||
	    store_file_lock(storage_fd(flash->storage), error, size));
}

static struct store_value
secret_of(const struct flash *flash)
{
	return ((struct store_value){storage_fd(flash->storage),
	    account_ledger_path(flash->account), "secret",
	    VOLUME_SECRET_BYTES});
}

static struct store_value
ticket_of(const struct flash *flash)
{
	return ((struct store_value){storage_fd(flash->storage),
	    account_ledger_path(flash->account), "ticket",
	    sizeof(struct ticket)});
}

/*
 * Both are kept as an attribute of the file and beside the ledger. A ticket
 * that is missing from a place that has the secret has been used already: by
 * another instance, or before the file was copied back.
 */
static void
read_secret_and_ticket(struct flash *flash)
{
	struct store_value secret = secret_of(flash), ticket = ticket_of(flash);
	unsigned places = store_value_read(&secret, flash->secret);

	flash->was_known = places != 0;
	if (store_value_read(&ticket, &flash->ticket) != places)
		flash->ticket = (struct ticket){0};
}

bool
flash_volume_keep_ticket(struct flash *flash, const struct ticket *bytes)
{
	struct store_value ticket = ticket_of(flash);

	return (
	    fdatasync(ticket.fd) == 0 && store_value_keep(&ticket, bytes) != 0);
}

bool
flash_volume_open(struct flash *flash, double size_bytes)
{
	double storage_bytes = storage_size_bytes(flash->storage);
	struct device *device;

	flash->device_bytes =
	    (uint64_t)(isfinite(storage_bytes) ? storage_bytes : size_bytes);
	flash->complained_at = -INFINITY;
	assert(getrandom(flash->secret, VOLUME_SECRET_BYTES, 0) ==
	    VOLUME_SECRET_BYTES);
	if (is_file(flash)) {
		read_secret_and_ticket(flash);
		device = device_of_file(
		    storage_fd(flash->storage), flash->device_bytes);
	} else
		device = device_of_memory(flash->device_bytes);
	if (device == NULL)
		return (false);
	flash->is_buffered = device->is_buffered;
	flash->volume =
	    volume_new(memory_store(), device, &hooks, flash, flash->secret);
	return (flash->volume != NULL);
}

static void
work(struct worker *wrk, void *arg)
{
	struct flash *flash = arg;

	if (flash->writer == NULL) {
		flash->writer = wrk;
		volume_recover(flash->volume,
		    is_file(flash) ? lent_space_claim(&flash->space) : 0);
	}
	(void)volume_work(flash->volume, NAP_SECONDS);
}

static void
take_file(struct flash *flash)
{
	struct store_value secret = secret_of(flash), ticket = ticket_of(flash);
	int fd = storage_fd(flash->storage);

	lent_space_close(&flash->space, flash->storage);
	if (!store_value_remove(&ticket))
		flash->ticket = (struct ticket){0};
	if (store_value_keep(&secret, flash->secret) == 0)
		flash_log(flash,
		    "the store's secret can be kept neither as an attribute "
		    "of its file nor beside a ledger, so the next start will "
		    "not find its bodies. Give admit.drive() a state");
	if (store_file_is_copied_on_write(fd))
		flash_log(flash,
		    "the file system copies on write, so the drive sees "
		    "scattered writes and wears faster than the budget allows "
		    "for. Use ext4 or XFS, or on Btrfs make the file with "
		    "chattr +C");
	else if (flash->is_buffered)
		flash_log(flash,
		    "the file system refuses direct I/O, so the kernel may "
		    "write more than the store does, and out of order, which "
		    "wears a drive faster. Use ext4 or XFS");
}

void
flash_volume_start(struct flash *flash)
{
	double until = account_now() + RECOVERY_PATIENCE_SECONDS;

	if (is_file(flash))
		take_file(flash);
	worker_start("admit-write", work, flash);
	while ((volume_report(flash->volume).recovering ||
		   account_awaits_copy(flash->account)) &&
	    account_now() < until)
		VTIM_sleep(POLL_SECONDS);
}

void
flash_volume_flush(struct flash *flash)
{
	double until = account_now() + FLUSH_PATIENCE_SECONDS;

	while (!volume_flush(flash->volume) && account_now() < until)
		VTIM_sleep(POLL_SECONDS);
}
