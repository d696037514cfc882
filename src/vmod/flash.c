/* A drive's credit, on its way from the budget to the volume and back. */

#include "config.h"

#include <stdarg.h>
#include <stdio.h>
#include <sys/param.h>

#include "vmod/flash.h"

#include "core/footprint.h"

void
log_trouble(const char *line)
{
	VSL(SLT_Error, NO_TRANSACTION, "%s", line);
	fprintf(stderr, "%s\n", line);
}

void
flash_log(const struct flash *flash, const char *format, ...)
{
	char text[384], line[512];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof text, format, arguments);
	va_end(arguments);
	snprintf(line, sizeof line, "admit: %s: %s", flash->name, text);
	log_trouble(line);
}

enum reason
flash_veto(struct flash *flash, uint64_t body_bytes)
{
	if (!volume_can_hold(flash->volume, body_bytes))
		return (REASON_TOO_LARGE);
	if (!volume_is_sound(flash->volume))
		return (REASON_DEVICE);
	return (volume_is_behind(flash->volume) ? REASON_MAX_RATE :
						  REASON_ADMITTED);
}

/* Before each claim, as a burst can spend all credit between any two ticks. */
static void
keep_credit_for_list(struct flash *flash)
{
	uint64_t bytes = volume_list_bytes(flash->volume);

	drive_keep_for_overhead(
	    flash->drive, bytes > 0 ? bytes + (uint64_t)LAST_WRITE_BYTES : 0);
}

struct decision
flash_judge(struct flash *flash, struct candidate candidate, enum place found,
    struct credit *credit)
{
	uint64_t footprint_bytes =
	    MAX(candidate.footprint_bytes, footprint_of(1));
	bool wants_write = found != PLACE_FLASH &&
	    (candidate.place == PLACE_AUTO || candidate.place == PLACE_FLASH);
	enum reason veto = wants_write ?
	    flash_veto(flash, candidate.body_bytes) :
	    REASON_ADMITTED;
	struct decision decision;

	keep_credit_for_list(flash);
	if (veto != REASON_ADMITTED)
		candidate.place = PLACE_RAM;
	candidate.footprint_bytes = wants_write && veto == REASON_ADMITTED ?
	    account_expected_bytes(flash->account, footprint_bytes) :
	    footprint_bytes;
	decision = found == PLACE_NOWHERE ?
	    drive_decide(flash->drive, &candidate, account_now()) :
	    drive_hit(flash->drive, &candidate, found, account_now());
	if (veto != REASON_ADMITTED)
		decision.reason = veto;
	if (decision.reason == REASON_LEDGER)
		account_note_refusal(flash->account, candidate.footprint_bytes);
	if (decision.reason == REASON_ADMITTED)
		*credit =
		    (struct credit){decision.reserved_bytes, footprint_bytes};
	return (decision);
}

enum reason
flash_claim_more(struct flash *flash, struct candidate *candidate,
    uint64_t bytes, struct credit *credit)
{
	enum reason reason;

	keep_credit_for_list(flash);
	candidate->footprint_bytes =
	    account_expected_bytes(flash->account, bytes);
	reason = drive_claim_more(flash->drive, candidate, account_now());
	if (reason == REASON_LEDGER)
		account_note_refusal(
		    flash->account, candidate->footprint_bytes);
	if (reason == REASON_ADMITTED) {
		credit->reserved_bytes += candidate->footprint_bytes;
		credit->footprint_bytes += bytes;
	}
	return (reason);
}

/*
 * The caller holds `settling` from reading the balance until here. Otherwise
 * the volume's thread could overwrite a fetch's newer balance with an older
 * one.
 */
static void
show_balance(struct flash *flash, struct balance balance)
{
	struct VSC_admit *counters = flash->counters;
	double line_bytes = balance.earned_bytes + balance.burst_bytes;
	double credit_bytes = line_bytes - (double)balance.written_bytes -
	    (double)balance.reserved_bytes;

	/* budget_bytes first, or varnishstat could show writes above it. */
	counters->budget_bytes = as_counter(line_bytes);
	counters->written_bytes = balance.written_bytes;
	counters->reserved_bytes = balance.reserved_bytes;
	counters->credit_bytes = as_counter(credit_bytes);
	counters->debt_bytes = as_counter(-credit_bytes);
}

uint64_t
flash_spend(struct flash *flash, struct credit *credit)
{
	uint64_t bytes = credit->footprint_bytes;

	AZ(pthread_mutex_lock(&flash->settling));
	flash->granted_bytes += bytes;
	flash->surplus_bytes += credit->reserved_bytes - bytes;
	/* Until the next balance is shown, 0 would say that all is written. */
	flash->counters->reserved_bytes = MAX(flash->counters->reserved_bytes,
	    flash->granted_bytes + flash->surplus_bytes);
	AZ(pthread_mutex_unlock(&flash->settling));
	account_note_spending(flash->account, bytes);
	*credit = (struct credit){0};
	return (bytes);
}

void
flash_refund(struct flash *flash, struct credit *credit)
{
	if (credit->reserved_bytes == 0)
		return;
	AZ(pthread_mutex_lock(&flash->settling));
	show_balance(
	    flash, account_settle(flash->account, credit->reserved_bytes, 0));
	AZ(pthread_mutex_unlock(&flash->settling));
	*credit = (struct credit){0};
}

/* Releases the same share of surplus_bytes as of granted_bytes. */
void
flash_settle(
    struct flash *flash, uint64_t granted_bytes, uint64_t written_bytes)
{
	uint64_t surplus_bytes;

	AZ(pthread_mutex_lock(&flash->settling));
	surplus_bytes = flash->surplus_bytes;
	if (granted_bytes < flash->granted_bytes)
		surplus_bytes = (uint64_t)((double)surplus_bytes *
		    (double)granted_bytes / (double)flash->granted_bytes);
	flash->granted_bytes -= granted_bytes;
	flash->surplus_bytes -= surplus_bytes;
	show_balance(flash,
	    account_settle(
		flash->account, granted_bytes + surplus_bytes, written_bytes));
	AZ(pthread_mutex_unlock(&flash->settling));
}

void
flash_publish_account(struct flash *flash)
{
	AZ(pthread_mutex_lock(&flash->settling));
	show_balance(flash, drive_balance(flash->drive, account_now()));
	AZ(pthread_mutex_unlock(&flash->settling));
}
