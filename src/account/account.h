/*
 * What a drive does off the request path: its ledger, its saved history and
 * its measured wear. Knows nothing of Varnish.
 *
 * One thread makes the calls that take options, and account_close(). Any thread
 * may make the others, and they never wait for I/O.
 */

#ifndef ADMIT_ACCOUNT_ACCOUNT_H
#define ADMIT_ACCOUNT_ACCOUNT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "account/ledger/ledger_copy.h"
#include "core/drive.h"

/* The account copies what it needs. */
struct account_config {
	const char *storage_name;
	const char *instance_path; /* the working directory, varnishd's -n */
	const char *state; /* the user's argument, or NULL for the default */
	const char *device; /* or NULL */
	struct settings settings; /* completed */

	bool expects_copy; /* account_offer_copy() will be called */
	void (*log)(const char *line);
	/* Called about once a second, with no lock of the account's held. */
	void (*publish)(void *arg);
	void *publish_arg;
};

struct account_report {
	bool ready; /* it has begun, and awaits no copy */
	bool ledger_on_disk;
	uint64_t ledger_errors;
	uint64_t history_bytes; /* written for the ledger and the history */
	bool measured; /* false: the system's count is unavailable */
	uint64_t meter_errors; /* times that it became so */
	uint64_t measured_bytes;
	uint64_t unmodelled_bytes; /* charged on top of the footprints */
	double amplification; /* measured over modelled; 0 if unavailable */
	double recent_bytes_per_second; /* over about five intervals */
	double daily_bytes_per_second; /* over about a day, on these terms */
	double daily_seconds; /* how much of a day that is so far */
	uint64_t endurance_bytes; /* 0 where the budget is a bare rate */
	uint64_t worn_bytes; /* `written`, and all charged since */
	double lifetime_left_seconds;
};

/* Something else that is learned, saved in the same file as the history. */
struct account_section {
	size_t most_bytes;
	/* Returns the length, or 0. Called from the account's thread. */
	size_t (*save)(void *arg, void *bytes, size_t room);
	void (*load)(void *arg, const void *bytes, size_t length);
	void *arg; /* lives as long as the process */
};

struct account;

/* The steady clock that the drives run on. */
double account_now(void);

/*
 * Reads the ledger into a new drive, and changes nothing on disk: the VCL may
 * yet fail to load. On NULL, error names the cause and cure.
 */
struct account *account_open(struct drive *, const struct account_config *,
    char *error, size_t error_size);

/* For the thread that gives options. Empty for a ledger in memory. */
const char *account_ledger_path(const struct account *);

/* Once, when the ghost has its size, before account_apply() or _attach(). */
void account_load_history(struct account *);

/* Whether a later VCL may declare the drive with these options. */
bool account_accepts(struct account *, const struct account_config *,
    char *error, size_t error_size);

/*
 * A VCL has gone warm: reconfigures the drive. After the first call the account
 * runs until the process ends, and saves at a clean exit.
 */
void account_apply(struct account *, const struct account_config *);

/* Loads the section, if one was saved, and saves it from now on. */
void account_attach(struct account *, const struct account_section *);

/* For an account that was never applied. */
void account_close(struct account *);

/* A decision was refused with REASON_LEDGER, for want of this many bytes. */
void account_note_refusal(struct account *, uint64_t wanted_bytes);

/*
 * The store carries a copy of the account, and offers it once. An account that
 * has no ledger admits nothing until then, and goes on from the copy.
 */
void account_make_copy(struct account *, uint8_t bytes[LEDGER_COPY_BYTES]);
void account_offer_copy(
    struct account *, const uint8_t bytes[LEDGER_COPY_BYTES]);
bool account_awaits_copy(const struct account *);

/* It runs in the handler of SIGTERM and SIGINT, while the accounts still do. */
void account_call_before_signal_ends(void (*function)(void));

/* The faster credit goes, the more often the system's count is read. */
void account_note_spending(struct account *, uint64_t bytes);

/* Up to so much is being written, one write at a time, until it is settled. */
void account_begin_write(struct account *, uint64_t bytes);

/* Settles a reservation with what was written for it, which may be nothing. */
struct balance account_settle(
    struct account *, uint64_t reserved_bytes, uint64_t footprint_bytes);

/*
 * What to reserve for a footprint, given the amplification measured so far.
 * Called before each decision, it also tells the ledger how large objects are.
 */
uint64_t account_expected_bytes(struct account *, uint64_t footprint_bytes);

struct account_report account_report(struct account *);

#endif
