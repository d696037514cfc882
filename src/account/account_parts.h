/* What the account's own files share. */

#ifndef ADMIT_ACCOUNT_ACCOUNT_PARTS_H
#define ADMIT_ACCOUNT_ACCOUNT_PARTS_H

#include <pthread.h>
#include <semaphore.h>

#include "account/ledger/history_file.h"
#include "account/account.h"
#include "account/device/block_device.h"
#include "account/procfs.h"
#include "account/ledger/write_ahead.h"
#include "account/ledger/ledger_file.h"
#include "account/wear_meter.h"

#define ACCOUNT_MESSAGE_SIZE 768

#define NANOSECONDS 1000000000L

/* Ticks come this often unasked, and no closer than the pause when asked. */
#define TICK_NANOSECONDS (NANOSECONDS / 4)
#define PAUSE_NANOSECONDS (NANOSECONDS / 200)

/* What the VCL that went warm last has asked for. */
struct active_config {
	unsigned serial;
	struct settings settings;
	char ledger_path[PATH_MAX]; /* empty for memory */
	struct block_device device;
	bool other_disks; /* the process writes to more disks than drives */
	struct account_section section;
	void (*log)(const char *line);
	void (*publish)(void *arg);
	void *publish_arg;
};

struct fading_rate {
	double bytes, seconds;
};

/* The process's count stands in for a device's that stands still. */
struct fallback {
	bool active;
	bool process_marked;
	struct wear_mark process; /* when the device's count last moved */
	struct wear_mark device; /* what it had been paid, when it was left */
};

/* The thread that writes the files. It is given one save at a time. */
struct saver {
	bool running; /* false during the first tick, which saves by itself */
	sem_t asked, done;
	void (*save)(void *arg);
	void *arg;
};

struct account {
	struct drive *drive;
	char *storage_name;

	/* The VCL thread's. */
	struct account *next_open;
	char *state; /* the argument behind config.ledger_path */
	struct history saved_section;
	bool running;

	/* Shared with the request path, which takes no lock here. */
	struct wear_meter meter;
	_Atomic uint64_t size_bytes;
	_Atomic uint64_t largest_bytes;
	_Atomic int64_t bytes_until_wake; /* granted or written */
	_Atomic uint64_t writing_bytes; /* the system may count them first */
	atomic_bool refused;
	atomic_bool learned; /* something, since the history was saved */
	atomic_bool woken;
	sem_t alarm;

	/* Without a ledger, nothing is written until the store has been read.
	 */
	atomic_bool awaits_copy; /* until the first lease after that */
	bool is_unsettled; /* until it has been read */
	atomic_bool copy_was_offered; /* the next two are set by then */
	bool has_copy;
	struct ledger copy;
	struct ledger loaded; /* as the file had it */

	/* Shared with the code that ends the process. */
	struct account *next_running;
	atomic_bool stopping, stopped;

	/* Under the lock, which is never held across I/O. */
	pthread_mutex_t lock;
	struct active_config config;
	struct ledger ledger;
	double aged_at;
	struct account_report report;

	/* The account's thread's, once it runs. */
	struct active_config applied;
	struct saver saver;
	struct ledger_file
	    file; /* the saver's during a save, but for its path */
	struct write_ahead write_ahead;
	double ledger_saved_at;
	uint64_t ledger_errors, own_bytes;
	double history_saved_at;
	size_t history_length;
	uint64_t raw_count_bytes, meter_errors;
	const char *process_counter_path;
	struct fallback fallback;
	struct fading_rate recent, daily;
	uint64_t written_when_reported;
	double reported_at;
	bool ledger_stale, ledger_failing, meter_complained, end_announced;
};

/* account.c */
void account_say(struct account *, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
/* Under the lock: brings the ledger up to the drive's account. */
void account_catch_up(struct account *, double now);
/* Under the lock: puts the drive on the ordered settings. */
void account_adopt(struct account *, double now);

/* account_copy.c */
void account_take_copy(struct account *, double now);

/* account_thread.c */
void account_start(struct account *);
void account_wake(struct account *);
struct account *account_first_running(void);
/* Detached, and deaf to the signals that end the process. Returns an errno. */
int account_create_thread(void *(*run)(void *), void *arg);
/* False if it was not posted in time. */
bool account_wait_for(sem_t *, long nanoseconds);

/* account_saver.c */
int account_start_saver(struct account *);
/* Returns when the save has. */
void account_measure_during(struct account *, void (*save)(void *), void *arg);

/* account_tick.c */
void account_first_tick(struct account *);
void account_tick(struct account *);
void account_last_tick(struct account *);
/* The part of a tick that cannot wait for a save. */
void account_follow_spending(struct account *);

/* account_wear.c */
void account_choose_count(struct account *);
void account_resume_count(struct account *, double now);
void account_measure(struct account *, double now);
/* For the ledger. False if there is no device's count to go on from. */
bool account_device_paid(struct account *, uint64_t *paid_bytes);

/* account_save.c */
void account_save_ledger(struct account *, uint64_t charged_bytes);
/* The history if it is due, charged already; the caller frees its bytes. */
struct history account_gather_history(struct account *, bool last);
void account_save_history(struct account *, const struct history *);
/* The credit that the coming saves need. */
double account_saves_need_bytes(struct account *, const struct drive_report *);

#endif
