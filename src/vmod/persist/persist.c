/* A thread with a Varnish worker of its own reads and writes the lists. */

#include "config.h"

#include <math.h>
#include <semaphore.h>

#include "vmod/persist/persist.h"

#include "vmod/persist/start.h"
#include "vmod/persist/stop.h"
#include "vmod/registry.h"
#include "vmod/varnish/active_vcl.h"
#include "vmod/varnish/objcores.h"
#include "vmod/varnish/silence.h"
#include "vmod/varnish/statistics.h"

/*
 * The start and the stop each get half of cli_timeout, but no more than this,
 * which is well under systemd's 90 s.
 */
#define MOST_SECONDS 60

/* If a drive hangs, persist_stop() returns after this multiple of the limit. */
#define PATIENCE_FACTOR 1.2
#define POLL_SECONDS 0.002

static sem_t asked;
static atomic_bool is_running, is_starting, is_stopping, has_stopped;

/* The drives whose lists the thread is to read. */
static struct flash *starting[FLASH_LIMIT];
static unsigned starting_count;
static bool awaits_xkey;

static double
limit_seconds(void)
{
	return (fmin(MOST_SECONDS, cli_timeout_seconds() / 2));
}

static void
write_lists(struct worker *wrk)
{
	struct flash *drives[FLASH_LIMIT];
	unsigned count = 0;

	for (unsigned i = 0; i < flash_count(); i++)
		if (flash_at(i)->persist)
			drives[count++] = flash_at(i);
	if (count > 0)
		stop_write_lists(wrk, drives, count, limit_seconds());
}

static void
work(struct worker *wrk, void *unused)
{
	(void)unused;
	if (sem_wait(&asked) != 0)
		return;
	if (is_starting) {
		start_read_lists(
		    wrk, starting, starting_count, limit_seconds());
		statistics_publish(wrk);
		is_starting = false;
	} else if (is_stopping && !has_stopped) {
		write_lists(wrk);
		has_stopped = true;
	}
}

void
persist_stop(void)
{
	double until = account_now() + PATIENCE_FACTOR * limit_seconds();

	if (!is_running)
		return;
	is_stopping = true;
	sem_post(&asked);
	while (!has_stopped && account_now() < until)
		VTIM_sleep(POLL_SECONDS);
}

/*
 * Holds up the child's start until no more objects can come back: one that came
 * back after a purge would undo the purge.
 */
static void
read_lists(void)
{
	is_starting = true;
	sem_post(&asked);
	while (is_starting && !start_has_given_up())
		VTIM_sleep(POLL_SECONDS);
}

bool
persist_awaits_xkey(void)
{
	return (awaits_xkey);
}

/* Puts new drives in `starting`, or reports that it is too late for them. */
static void
sort_out_new_drives(bool is_before_start)
{
	static unsigned seen_count;
	enum restart too_late =
	    awaits_xkey ? RESTART_BEFORE_XKEY : RESTART_TOO_LATE;

	starting_count = 0;
	if ((awaits_xkey = is_before_start && xkey_is_yet_to_load()))
		return;
	for (; seen_count < flash_count(); seen_count++) {
		struct flash *flash = flash_at(seen_count);

		if (flash->persist && is_before_start)
			starting[starting_count++] = flash;
		else if (flash->persist)
			start_report(flash,
			    flash->ticket.version != 0 ? too_late :
							 RESTART_NO_LIST,
			    0);
	}
}

void
persist_follow(bool is_before_start)
{
	bool persists = false;

	/* The thread may still hang in the read of an earlier VCL's list. */
	sort_out_new_drives(is_before_start && !is_starting);
	for (unsigned i = 0; i < flash_count(); i++)
		persists |= flash_at(i)->persist;
	silence_at_stop(persists);
	if (persists && !is_running) {
		AZ(sem_init(&asked, 0, 0));
		worker_start("admit-persist", work, NULL);
		is_running = true;
		account_call_before_signal_ends(persist_stop);
	}
	if (starting_count > 0)
		read_lists();
}
