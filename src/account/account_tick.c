/* What the account's thread does, a few times a second. */

#include "config.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/footprint.h"
#include "account/account_parts.h"
#include "account/endurance.h"

#define RETRY_SECONDS 2

/* Keeps the time that an idle drive has earned safe from a power cut. */
#define IDLE_SAVE_SECONDS 3600

#define RECENT_INTERVALS 5

/* Wear that is not measured yet has room in this much of the burst, at most. */
#define UNMEASURED_BURST_SHARE 0.5

/* The file system's own blocks come unforeseen, a few after each sync. */
#define NEXT_BLOCKS_BYTES (64 << 10)

/* Between two samples, writes take no more than this part of the credit. */
#define SAMPLES_PER_CREDIT 32
#define LEAST_SAMPLE_BYTES (128 << 10)

static bool
same_terms(const struct settings *a, const struct settings *b)
{
	struct terms x = endurance_terms(a), y = endurance_terms(b);

	return (x.allowance_bytes == y.allowance_bytes &&
	    x.rate_bytes_per_second == y.rate_bytes_per_second &&
	    x.dry_run == y.dry_run);
}

static void
move_ledger(struct account *account)
{
	ledger_file_close(&account->file);
	memcpy(account->file.path, account->applied.ledger_path, PATH_MAX);
	account->ledger_stale = true;
	account->ledger_failing = false;
	account->history_length = 0;
	account->learned = true;
	if (*account->file.path == '\0')
		drive_set_ceiling(account->drive, UINT64_MAX);
}

static void
take_config(struct account *account)
{
	struct active_config *applied = &account->applied,
			     *config = &account->config;
	bool recount = false, rerated = false;

	pthread_mutex_lock(&account->lock);
	if (config->serial != applied->serial) {
		recount = applied->serial == 0 ||
		    config->other_disks != applied->other_disks ||
		    strcmp(config->device.counter_path,
			applied->device.counter_path) != 0;
		rerated = !same_terms(&config->settings, &applied->settings);
		*applied = *config;
	}
	pthread_mutex_unlock(&account->lock);
	if (strcmp(applied->ledger_path, account->file.path) != 0)
		move_ledger(account);
	if (recount)
		account_choose_count(account);
	if (rerated)
		account->daily = (struct fading_rate){0};
	account->ledger_stale |= recount || rerated;
}

/* In its last burst the lifetime has ever less to lend, and then no rate. */
static void
follow_lifetime(struct account *account, double now)
{
	double seconds_left;

	pthread_mutex_lock(&account->lock);
	account_catch_up(account, now);
	seconds_left = endurance_seconds_left(&account->ledger);
	if (seconds_left <= account->config.settings.burst_seconds)
		account_adopt(account, now);
	pthread_mutex_unlock(&account->lock);
	if (seconds_left == 0 && !account->end_announced)
		account_say(account,
		    "the lifetime has ended: what is left of the endurance "
		    "may be spent, and then nothing is admitted. Raise tbw and "
		    "lifetime, or replace the drive and remove its ledger");
	account->end_announced = seconds_left == 0;
}

static bool
ledger_is_due(const struct account *account, double now)
{
	double seconds = now - account->ledger_saved_at;

	if (account->ledger_failing)
		return (seconds >= RETRY_SECONDS);
	return (account->ledger_stale ||
	    write_ahead_is_short(&account->write_ahead) ||
	    seconds >= IDLE_SAVE_SECONDS);
}

static void
keep_lease(struct account *account)
{
	double now = account_now();
	struct drive_report report = drive_report(account->drive, now);
	struct demand demand = {
	    .largest_bytes = atomic_exchange(&account->largest_bytes, 0),
	    .refused = atomic_exchange(&account->refused, false),
	};
	struct write_ahead *write_ahead = &account->write_ahead;

	write_ahead_observe(
	    write_ahead, &report, &account->applied.settings, demand, now);
	if (*account->file.path == '\0' || account->is_unsettled ||
	    !ledger_is_due(account, now))
		return;
	account_save_ledger(account, write_ahead_next_bytes(write_ahead));
	write_ahead->save_seconds =
	    fmax(write_ahead->save_seconds, account_now() - now);
	/* A disk in trouble must not stop the caching. */
	drive_set_ceiling(account->drive,
	    account->ledger_failing ? UINT64_MAX : write_ahead->recorded_bytes);
}

/* Wear too small to charge needs room, but must not take all of a burst. */
static double
uncharged_need_bytes(const struct wear_meter *meter, double burst_bytes)
{
	if (meter->slack_bytes == 0)
		return (0);
	return (fmin((double)meter->tolerated_bytes + NEXT_BLOCKS_BYTES,
	    fmax(0, burst_bytes - (double)meter->slack_bytes)));
}

/* Leaves room under the line for the writes that no decision reserves. */
static void
plan_ahead(struct account *account, const struct drive_report *report)
{
	double burst_bytes = report->line_bytes - report->earned_bytes;
	double credit = report->line_bytes - (double)report->written_bytes;
	double sample_bytes = account->write_ahead.margin_bytes / 4;

	drive_set_aside(account->drive,
	    (uint64_t)(LAST_WRITE_BYTES +
		account_saves_need_bytes(account, report) +
		fmin(2 * account->meter.peak_excess_bytes,
		    burst_bytes * UNMEASURED_BURST_SHARE) +
		uncharged_need_bytes(&account->meter, burst_bytes)));
	if (!account->applied.settings.dry_run)
		sample_bytes = fmin(sample_bytes, credit / SAMPLES_PER_CREDIT);
	account->bytes_until_wake =
	    (int64_t)fmax(sample_bytes, LEAST_SAMPLE_BYTES);
}

static double
add_to_rate(struct fading_rate *rate, double bytes, double seconds,
    double window_seconds)
{
	double kept = exp(-seconds / window_seconds);

	rate->bytes = rate->bytes * kept + bytes;
	rate->seconds = rate->seconds * kept + seconds;
	/* A start's own writes, over its first milliseconds, are no rate. */
	return (rate->bytes / fmax(rate->seconds, fmin(1, window_seconds)));
}

static void
publish(struct account *account, const struct drive_report *drive, double now)
{
	struct wear_meter *meter = &account->meter;
	double bytes =
	    (double)(drive->written_bytes - account->written_when_reported);
	double seconds = now - account->reported_at;
	struct account_report report = {
	    .ready = !account->is_unsettled,
	    .ledger_on_disk = account->file.fd >= 0 && !account->ledger_failing,
	    .ledger_errors = account->ledger_errors,
	    .history_bytes = account->own_bytes,
	    .measured = meter->trouble == NULL,
	    .meter_errors = account->meter_errors,
	    .measured_bytes = meter->measured_bytes,
	    .unmodelled_bytes = meter->unmodelled_bytes,
	    .recent_bytes_per_second = add_to_rate(&account->recent, bytes,
		seconds,
		RECENT_INTERVALS * account->applied.settings.interval_seconds),
	    .daily_bytes_per_second =
		add_to_rate(&account->daily, bytes, seconds, SECONDS_PER_DAY),
	};

	report.daily_seconds = account->daily.seconds;
	if (report.measured && meter->modelled_bytes > account->own_bytes)
		report.amplification = (double)meter->measured_bytes /
		    (double)meter->modelled_bytes;
	account->written_when_reported = drive->written_bytes;
	account->reported_at = now;
	pthread_mutex_lock(&account->lock);
	account->report = report;
	pthread_mutex_unlock(&account->lock);
}

static void
finish_tick(struct account *account)
{
	double now = account_now();
	struct drive_report report = drive_report(account->drive, now);

	plan_ahead(account, &report);
	publish(account, &report, now);
}

void
account_follow_spending(struct account *account)
{
	struct drive_report report;

	account_measure(account, account_now());
	report = drive_report(account->drive, account_now());
	plan_ahead(account, &report);
}

void
account_first_tick(struct account *account)
{
	double now = account_now();

	take_config(account);
	account_resume_count(account, now);
	account_measure(account, now);
	/* What earlier runs and other programs wrote is no sign of demand. */
	account->meter.peak_excess_bytes = 0;
	account->meter.measured_bytes = 0;
	account->write_ahead.used_bytes =
	    drive_report(account->drive, now).written_bytes;
	account->write_ahead.observed_at = account->history_saved_at = now;
	keep_lease(account);
	account->written_when_reported =
	    drive_report(account->drive, now).written_bytes;
	account->reported_at = now;
	finish_tick(account);
}

void
account_tick(struct account *account)
{
	struct history history;

	take_config(account);
	account_take_copy(account, account_now());
	follow_lifetime(account, account_now());
	account_measure(account, account_now());
	history = account_gather_history(account, false);
	keep_lease(account);
	account_save_history(account, &history);
	free(history.bytes);
	finish_tick(account);
	account->awaits_copy = account->is_unsettled;
}

/* Stops the admissions, so that the unused write-ahead can be given back. */
void
account_last_tick(struct account *account)
{
	struct drive_report report;
	struct history history;

	take_config(account);
	if (*account->file.path == '\0' || account->is_unsettled)
		return;
	drive_set_ceiling(account->drive, 0);
	history = account_gather_history(account, true);
	account->meter.slack_bytes = 0;
	account_measure(account, account_now());
	report = drive_report(account->drive, account_now());
	account_save_ledger(account,
	    report.written_bytes + report.reserved_bytes +
		FOOTPRINT_PAGE_BYTES);
	account_save_history(account, &history);
	free(history.bytes);
}
