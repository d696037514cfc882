/* Writes the ledger and the history, and charges the drive for both. */

#include "config.h"

#include <assert.h>
#include <errno.h>
#include <math.h>
#include <string.h>

#include "core/footprint.h"
#include "account/account_parts.h"

/* All history files together take no more of the budget than this. */
#define HISTORY_BUDGET_SHARE 0.005

/*
 * The history is saved this often if the share pays for all of it, twice: once
 * now and once at shutdown. After the patience, whatever fits will do.
 */
#define HISTORY_INTERVALS 10
#define HISTORY_PATIENCE_INTERVALS 360

struct ledger_save {
	struct ledger_file *file;
	struct ledger ledger;
	bool saved;
	char error[ACCOUNT_MESSAGE_SIZE];
};

struct history_save {
	const char *ledger_path;
	const struct history *history;
	bool saved;
	int error;
};

static void
charge_own_write(struct account *account, uint64_t bytes)
{
	account->own_bytes += bytes;
	drive_settle(account->drive, 0,
	    wear_meter_model(&account->meter, bytes), account_now());
}

static struct ledger
entry(struct account *account, uint64_t charged_bytes)
{
	struct moment moment = procfs_moment();
	uint64_t paid_bytes;
	bool has_count = account_device_paid(account, &paid_bytes);
	struct ledger ledger;

	pthread_mutex_lock(&account->lock);
	account_catch_up(account, moment.boot_seconds);
	ledger = account->ledger;
	pthread_mutex_unlock(&account->lock);
	if (charged_bytes < ledger.charged_bytes)
		charged_bytes = ledger.charged_bytes;
	*ledger.device = '\0';
	ledger.device_seen_bytes = ledger.device_paid_bytes = 0;
	if (has_count) {
		memcpy(ledger.device, account->applied.device.name,
		    sizeof ledger.device);
		ledger.device_seen_bytes = account->raw_count_bytes;
		ledger.device_paid_bytes =
		    paid_bytes + (charged_bytes - ledger.charged_bytes);
	}
	ledger.charged_bytes = charged_bytes;
	ledger.saved = moment;
	return (ledger);
}

static void
write_ledger(void *arg)
{
	struct ledger_save *save = arg;

	save->saved = ledger_file_write(
	    save->file, &save->ledger, save->error, sizeof save->error);
}

void
account_save_ledger(struct account *account, uint64_t charged_bytes)
{
	struct ledger_save save = {
	    .file = &account->file, .ledger = entry(account, charged_bytes)};

	account_measure_during(account, write_ledger, &save);
	if (save.saved) {
		charge_own_write(account, FOOTPRINT_PAGE_BYTES);
		account->write_ahead.recorded_bytes = save.ledger.charged_bytes;
		account->ledger_stale = false;
	}
	if (save.saved && account->ledger_failing)
		account_say(account, "the ledger %s is written again",
		    account->file.path);
	if (!save.saved && !account->ledger_failing)
		account_say(account,
		    "%s. The budget still holds, but a restart would know "
		    "only of the writes in the store's copy of the account",
		    save.error);
	account->ledger_errors += !save.saved;
	account->ledger_failing = !save.saved;
	account->ledger_saved_at = account_now();
}

static const struct account_section *
section_of(const struct account *account)
{
	const struct account_section *section = &account->applied.section;

	return (section->save != NULL ? section : NULL);
}

/* Only this thread changes the ledger's history_bytes. */
static double
history_allowance_bytes(
    const struct account *account, const struct drive_report *report)
{
	return (fmax(0,
	    report->line_bytes * HISTORY_BUDGET_SHARE -
		(double)account->ledger.history_bytes));
}

static double
history_full_bytes(
    const struct account *account, const struct drive_report *report)
{
	return ((double)footprint_round_up(
	    history_file_full_bytes(report, section_of(account))));
}

double
account_saves_need_bytes(
    struct account *account, const struct drive_report *report)
{
	if (*account->file.path == '\0')
		return (0);
	return (FOOTPRINT_PAGE_BYTES +
	    fmin(history_allowance_bytes(account, report),
		2 * history_full_bytes(account, report)));
}

static size_t
history_room_bytes(struct account *account, bool last, double now)
{
	double intervals = (now - account->history_saved_at) /
	    account->applied.settings.interval_seconds;
	struct drive_report report;
	double room, full;

	if (*account->file.path == '\0' || !account->learned ||
	    (!last &&
		(account->ledger_failing || intervals < HISTORY_INTERVALS)))
		return (0);
	report = drive_report(account->drive, now);
	full = history_full_bytes(account, &report);
	room = history_allowance_bytes(account, &report) / (last ? 1 : 2);
	if (room >= full)
		return ((size_t)full);
	if (!last && intervals < HISTORY_PATIENCE_INTERVALS)
		return (0);
	/* An older file that says much more is the better one to keep. */
	if (room < (double)account->history_length / 2)
		return (0);
	return ((size_t)room / FOOTPRINT_PAGE_BYTES * FOOTPRINT_PAGE_BYTES);
}

struct history
account_gather_history(struct account *account, bool last)
{
	double now = account_now();
	size_t room = history_room_bytes(account, last, now);
	struct history history;

	if (room == 0)
		return ((struct history){0});
	/* The one before has been saved or given up. */
	assert(account->meter.unwritten_bytes == 0);
	account->learned = false;
	account->history_saved_at = now;
	history =
	    history_file_gather(account->drive, section_of(account), room, now);
	assert(history.length <= room);
	account->meter.unwritten_bytes = footprint_round_up(history.length);
	charge_own_write(account, footprint_round_up(history.length));
	pthread_mutex_lock(&account->lock);
	account->ledger.history_bytes += footprint_round_up(history.length);
	pthread_mutex_unlock(&account->lock);
	account->ledger_stale |= history.length > 0;
	return (history);
}

static void
write_history(void *arg)
{
	struct history_save *save = arg;

	save->saved = history_file_write(save->ledger_path, save->history);
	save->error = errno;
}

static void
save_history(struct account *account, const struct history *history)
{
	struct history_save save = {
	    .ledger_path = account->file.path, .history = history};

	account_measure_during(account, write_history, &save);
	if (save.saved) {
		account->history_length = history->length;
		return;
	}
	account->ledger_errors++;
	account_say(account,
	    "the history %s.history cannot be written (%s), so the next start "
	    "will know less",
	    account->file.path, strerror(save.error));
}

/* Beside a ledger that is not ours, the history is not ours either. */
void
account_save_history(struct account *account, const struct history *history)
{
	if (history->length > 0 && !account->ledger_failing)
		save_history(account, history);
	account->meter.unwritten_bytes = 0;
}
