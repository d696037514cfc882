/* Starts each account's thread, and gives it a last tick at exit. */

#include "config.h"

#include <assert.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "account/account_parts.h"

#define PUBLISH_SECONDS 0.9

/* Twenty seconds: well inside the manager's and systemd's own patience. */
#define EXIT_PATIENCE_PAUSES 4000

/* Varnish may have made its own threads' small stacks the default. */
#define STACK_BYTES (1 << 20)

/* Only ever grows, so that a signal handler can walk it. */
static struct account *_Atomic running_accounts;

static void (*_Atomic before_signal_ends)(void);

void
account_call_before_signal_ends(void (*function)(void))
{
	before_signal_ends = function;
}

struct account *
account_first_running(void)
{
	return (running_accounts);
}

void
account_wake(struct account *account)
{
	if (!account->woken && !atomic_exchange(&account->woken, true))
		sem_post(&account->alarm);
}

static void
pause_briefly(void)
{
	nanosleep(&(struct timespec){.tv_nsec = PAUSE_NANOSECONDS}, NULL);
}

bool
account_wait_for(sem_t *semaphore, long nanoseconds)
{
	struct timespec until;

	clock_gettime(CLOCK_MONOTONIC, &until);
	until.tv_nsec += nanoseconds;
	until.tv_sec += until.tv_nsec / NANOSECONDS;
	until.tv_nsec %= NANOSECONDS;
	return (sem_clockwait(semaphore, CLOCK_MONOTONIC, &until) == 0);
}

static void
await_tick(struct account *account)
{
	pause_briefly();
	(void)account_wait_for(&account->alarm, TICK_NANOSECONDS);
	account->woken = false;
}

static void *
keep(void *arg)
{
	struct account *account = arg;
	double published_at = 0;

	pthread_setname_np(pthread_self(), "admit-account");
	while (!account->stopping) {
		/* The tick that ends that wait makes the ledger: show it. */
		if (account->awaits_copy)
			published_at = 0;
		account_tick(account);
		if (account_now() - published_at >= PUBLISH_SECONDS &&
		    account->applied.publish != NULL) {
			published_at = account_now();
			account->applied.publish(account->applied.publish_arg);
		}
		await_tick(account);
	}
	account_last_tick(account);
	account->stopped = true;
	return (NULL);
}

/*
 * Safe in a signal handler. The wait has an end because a disk can hang, and
 * because the interrupted thread may hold a lock that an account needs.
 */
static void
stop_all(void)
{
	int pauses = 0;

	for (struct account *k = running_accounts; k != NULL;
	     k = k->next_running) {
		k->stopping = true;
		sem_post(&k->alarm);
	}
	for (struct account *k = running_accounts; k != NULL;
	     k = k->next_running)
		while (!k->stopped && pauses++ < EXIT_PATIENCE_PAUSES)
			pause_briefly();
}

/* The handler has been reset, so the signal then does what it would have. */
static void
stop_all_and_die(int number)
{
	if (before_signal_ends != NULL)
		before_signal_ends();
	stop_all();
	raise(number);
}

/*
 * Asked by its manager, the child calls exit(). But systemd's SIGTERM and a
 * terminal's SIGINT go to the child as well, which would die on the spot.
 */
static void
hook_the_end(void)
{
	static const int signals[] = {SIGTERM, SIGINT};
	struct sigaction before,
	    action = {.sa_handler = stop_all_and_die, .sa_flags = SA_RESETHAND};

	atexit(stop_all);
	for (size_t i = 0; i < sizeof signals / sizeof *signals; i++)
		if (sigaction(signals[i], NULL, &before) == 0 &&
		    before.sa_handler == SIG_DFL)
			sigaction(signals[i], &action, NULL);
}

int
account_create_thread(void *(*run)(void *), void *arg)
{
	pthread_attr_t attributes;
	sigset_t blocked, before;
	pthread_t thread;
	int error;

	/* The handler waits for this thread, so it must run on another. */
	sigemptyset(&blocked);
	sigaddset(&blocked, SIGTERM);
	sigaddset(&blocked, SIGINT);
	pthread_sigmask(SIG_BLOCK, &blocked, &before);
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_BYTES);
	pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
	error = pthread_create(&thread, &attributes, run, arg);
	pthread_attr_destroy(&attributes);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return (error);
}

void
account_start(struct account *account)
{
	int error;

	assert(!account->running);
	if (running_accounts == NULL)
		hook_the_end();
	account->next_running = running_accounts;
	running_accounts = account;
	/* Here, so that the first request finds the ledger ahead. */
	account_first_tick(account);
	if ((error = account_start_saver(account)) == 0 &&
	    (error = account_create_thread(keep, account)) == 0)
		return;
	account->stopped = true;
	drive_set_ceiling(account->drive, UINT64_MAX);
	pthread_mutex_lock(&account->lock);
	account->report =
	    (struct account_report){.ready = true, .ledger_errors = 1};
	pthread_mutex_unlock(&account->lock);
	account_say(account,
	    "cannot start a thread (%s), so the ledger is kept in memory and "
	    "wear is not measured: raise the limit on threads and restart",
	    strerror(error));
}
