/*
 * The account on real files, threads and signals. A account runs until its
 * process ends, so each run of "Varnish" is a child of the test.
 */

#include "config.h"

#include <check.h>
#include <math.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "account/files.h"
#include "account/account.h"
#include "account/ledger/ledger.h"

#include "support/home.h"
#include "support/run_tests.h"

#define MB (UINT64_C(1) << 20)
#define OWN_WRITES (MB / 4) /* more than the ledger and the history take */

#define AWAIT(condition)     \
	while (!(condition)) \
	usleep(5000)

static char error[1024];
static struct account_config options;
static struct drive *drive;
static struct account *account;
static atomic_int ticks;

static void
put(const char *path, const char *mode, const char *text)
{
	FILE *file = fopen(path, mode);

	fputs(text, file);
	fclose(file);
}

static const char *
contents(const char *path)
{
	static char text[8192];

	return (file_read_text(path, text, sizeof text) ? text : "");
}

static void
log_line(const char *line)
{
	put("log", "a", line);
}

static void
tick(void *counter)
{
	++*(atomic_int *)counter;
}

static void
set_up(void)
{
	const char *directory = enter_new_directory();

	setenv("ADMIT_STATE_DIR", directory, 1);
	options = (struct account_config){
	    .storage_name = "flash",
	    .instance_path = directory,
	    .state = "ledger",
	    .settings = settings_blank(),
	    .log = log_line,
	    .publish = tick,
	    .publish_arg = &ticks,
	};
	options.settings.size_bytes = 1024 * MB;
	options.settings.ghost_memory_bytes = MB;
	options.settings.rate_bytes_per_second = MB;
	options.settings.burst_seconds = 400;
	ck_assert(settings_complete(&options.settings, error, sizeof error));
}

static bool
try_open(void)
{
	drive = drive_new(&options.settings, account_now(), 1);
	account = account_open(drive, &options, error, sizeof error);
	if (account == NULL)
		drive_free(drive);
	else
		account_load_history(account);
	return (account != NULL);
}

static void
close_unused(void)
{
	account_close(account);
	drive_free(drive);
}

static void
start(void)
{
	ck_assert_msg(try_open(), "%s", error);
	account_apply(account, &options);
}

static struct drive_report
totals(void)
{
	return (drive_report(drive, account_now()));
}

/* As the module does it. */
static enum reason
store(uint64_t bytes)
{
	static uint64_t key;
	struct candidate candidate = {
	    .key = ++key * 0x9e3779b97f4a7c15,
	    .body_bytes = bytes,
	    .footprint_bytes = account_expected_bytes(account, bytes),
	    .ttl_seconds = INFINITY,
	    .weight = 1,
	    .place = PLACE_FLASH,
	};
	struct decision decision =
	    drive_decide(drive, &candidate, account_now());

	if (decision.reason == REASON_LEDGER)
		account_note_refusal(account, candidate.footprint_bytes);
	if (decision.reason == REASON_ADMITTED)
		account_settle(account, decision.reserved_bytes, bytes);
	return (decision.reason);
}

/* Stores 10 MB in another process, which ends by this signal, or 0: exit(). */
static void
earlier_run(int signal_number, void (*prepare)(void))
{
	pid_t pid = fork();
	int status;

	if (pid == 0) {
		signal(SIGTERM, SIG_DFL);
		start();
		if (prepare != NULL)
			prepare();
		if (store(10 * MB) != REASON_ADMITTED)
			_exit(1);
		if (signal_number != 0)
			raise(signal_number);
		exit(0);
	}
	waitpid(pid, &status, 0);
	ck_assert_int_eq(status, signal_number);
}

static struct ledger
read_ledger(const char *path)
{
	const char *text = contents(path);
	struct ledger ledger;

	ck_assert(ledger_parse(&ledger, text, strlen(text), error, 200));
	return (ledger);
}

static void
assert_says(const char *text, const char *part)
{
	ck_assert_msg(
	    strstr(text, part) != NULL, "no '%s' in '%s'", part, text);
}

static void
assert_written(uint64_t bytes)
{
	ck_assert_uint_ge(totals().written_bytes, bytes);
	ck_assert_uint_le(totals().written_bytes, bytes + OWN_WRITES);
}

/* A stand-in for /sys/class/block/NAME. */
static void
set_device_count(uint64_t megabytes)
{
	static char path[128];
	char line[128];

	snprintf(path, sizeof path, "%s/sdx", options.instance_path);
	options.device = path;
	mkdir(path, 0700);
	snprintf(line, sizeof line, "  1 2 3 4 5 6 %llu 8 9 10 11\n",
	    (unsigned long long)megabytes * 2048);
	put("sdx/next", "w", line);
	rename("sdx/next", "sdx/stat");
}

START_TEST(a_clean_exit_or_sigterm_keeps_the_exact_account)
{
	earlier_run(0, NULL);
	earlier_run(SIGTERM, NULL);
	start();
	assert_written(20 * MB);
}
END_TEST

START_TEST(a_crash_overcharges_by_no_more_than_the_lease)
{
	earlier_run(SIGKILL, NULL);
	start();
	ck_assert_uint_ge(totals().written_bytes, 10 * MB);
	ck_assert_uint_le(totals().written_bytes, 100 * MB);
}
END_TEST

START_TEST(time_down_earns_budget_and_a_restart_grants_none)
{
	double began = account_now();

	earlier_run(0, NULL);
	drive = drive_new(&options.settings, account_now(), 1);
	usleep(200000);
	account = account_open(drive, &options, error, sizeof error);
	account_apply(account, &options);
	ck_assert_double_ge(totals().earned_bytes, 0.2 * MB);
	ck_assert_double_le(
	    totals().earned_bytes, (account_now() - began) * MB + 4096);
}
END_TEST

START_TEST(nothing_is_admitted_that_the_ledger_does_not_cover)
{
	uint64_t stored = 0;

	start();
	ck_assert_int_eq(store(150 * MB), REASON_LEDGER);
	AWAIT(store(150 * MB) == REASON_ADMITTED);
	for (stored = 150 * MB; stored < 300 * MB;) {
		stored += store(MB) == REASON_ADMITTED ? MB : 0;
		ck_assert_uint_ge(read_ledger("ledger").charged_bytes, stored);
		usleep(1000);
	}
}
END_TEST

START_TEST(a_vcl_that_fails_to_load_changes_nothing_on_disk)
{
	char before[8192];

	ck_assert(try_open());
	close_unused();
	ck_assert_int_ne(access("ledger", F_OK), 0);
	earlier_run(0, NULL);
	snprintf(before, sizeof before, "%s", contents("ledger"));
	ck_assert(try_open());
	close_unused();
	ck_assert_str_eq(contents("ledger"), before);
	start();
}
END_TEST

START_TEST(a_damaged_or_newer_ledger_is_named_and_left_alone)
{
	const char *texts[] = {
	    "", "admit-ledger 1\nid 5\n", "admit-ledger 7\n"};

	for (int i = 0; i < 3; i++) {
		put("ledger", "w", texts[i]);
		ck_assert(!try_open());
		assert_says(error, options.instance_path);
		assert_says(error, i < 2 ? "/ledger is damaged" : "newer");
		ck_assert_str_eq(contents("ledger"), texts[i]);
	}
}
END_TEST

START_TEST(a_state_that_cannot_be_a_ledger_is_refused)
{
	const char *states[] = {"", "missing/ledger", ".", "fifo", "dangling"};

	ck_assert_int_eq(mkfifo("fifo", 0600), 0);
	ck_assert_int_eq(symlink("missing/ledger", "dangling"), 0);
	for (int i = 0; i < 5; i++) {
		options.state = states[i];
		ck_assert_msg(!try_open(), "%s", states[i]);
		assert_says(error, "state");
	}
}
END_TEST

START_TEST(two_drives_share_neither_a_ledger_nor_a_device)
{
	set_device_count(0);
	ck_assert(try_open());
	options.storage_name = "second";
	options.state = "./ledger";
	ck_assert(!try_open());
	assert_says(error, "belongs to storage.flash");
	options.state = "other";
	ck_assert(!try_open());
	assert_says(error, "sdx is charged to storage.flash");
}
END_TEST

START_TEST(instances_of_one_name_get_their_own_default_ledgers)
{
	options.state = NULL;
	options.instance_path = "/a/v1";
	earlier_run(0, NULL);
	options.instance_path = "/b/v1";
	start();
	assert_written(0);
	options.instance_path = "/a/v1";
	start();
	assert_written(10 * MB);
}
END_TEST

START_TEST(without_the_default_directory_it_warns_until_there_is_one)
{
	options.state = NULL;
	setenv("ADMIT_STATE_DIR", "later", 1);
	start();
	assert_says(contents("log"), "kept in memory");
	ck_assert(!account_report(account).ledger_on_disk);
	ck_assert_int_eq(store(150 * MB), REASON_ADMITTED);
	AWAIT(ticks > 0);
	mkdir("later", 0700);
	account_apply(account, &options);
	AWAIT(account_report(account).ledger_on_disk);
}
END_TEST

START_TEST(a_new_state_takes_the_account_along_but_not_anothers_file)
{
	options.state = "taken";
	earlier_run(0, NULL);
	options.state = "ledger";
	start();
	store(20 * MB);
	options.state = "taken";
	ck_assert(!account_accepts(account, &options, error, sizeof error));
	assert_says(error, "another account");
	options.state = "moved";
	ck_assert(account_accepts(account, &options, error, sizeof error));
	account_apply(account, &options);
	AWAIT(access("moved", F_OK) == 0);
	ck_assert_uint_eq(read_ledger("moved").id, read_ledger("ledger").id);
	ck_assert_uint_ge(read_ledger("moved").charged_bytes, 20 * MB);
}
END_TEST

START_TEST(a_file_put_in_the_ledgers_place_is_not_overwritten)
{
	start();
	put("notes", "w", "precious");
	rename("notes", "ledger");
	AWAIT(store(150 * MB) == REASON_ADMITTED);
	AWAIT(account_report(account).ledger_errors > 0);
	ck_assert_str_eq(contents("ledger"), "precious");
}
END_TEST

START_TEST(a_disk_that_takes_no_writes_is_counted_and_outlasted)
{
	start();
	/* Unlike a directory's mode, this stops root too. */
	mkdir("ledger.new", 0700);
	AWAIT(store(150 * MB) == REASON_ADMITTED);
	AWAIT(account_report(account).ledger_errors > 0);
	ck_assert(!account_report(account).ledger_on_disk);
	assert_says(contents("log"), "/ledger cannot be written");
	ck_assert_int_eq(store(300 * MB), REASON_BUDGET);
	rmdir("ledger.new");
	AWAIT(account_report(account).ledger_on_disk);
	ck_assert_uint_ge(read_ledger("ledger").charged_bytes, 150 * MB);
}
END_TEST

START_TEST(a_device_is_charged_for_all_writers_also_while_down)
{
	set_device_count(500);
	earlier_run(0, NULL);
	set_device_count(530);
	start();
	assert_written(30 * MB);
	set_device_count(550);
	AWAIT(account_report(account).measured_bytes == 20 * MB);
	assert_written(50 * MB);
}
END_TEST

START_TEST(a_device_count_that_is_reset_or_unreadable_is_unavailable)
{
	set_device_count(500);
	start();
	ck_assert(account_report(account).measured);
	if (_i == 0)
		set_device_count(3);
	else
		put("sdx/stat", "w", "1 2 3\n");
	AWAIT(!account_report(account).measured);
	assert_says(contents("log"), _i == 0 ? "reset" : "cannot be read");
	ck_assert_uint_eq(account_report(account).meter_errors, 1);
	store(10 * MB);
	assert_written(10 * MB);
}
END_TEST

START_TEST(a_reset_while_down_does_not_hide_later_writes)
{
	set_device_count(500);
	earlier_run(0, NULL);
	set_device_count(3);
	start();
	ck_assert(!account_report(account).measured);
	AWAIT(ticks > 0);
	set_device_count(23);
	AWAIT(account_report(account).measured_bytes == 20 * MB);
	assert_written(30 * MB);
}
END_TEST

START_TEST(a_device_that_does_not_exist_is_refused)
{
	options.device = "/dev/no-such-drive";
	ck_assert(!try_open());
	assert_says(error, "/sys/class/block/no-such-drive/stat");
}
END_TEST

START_TEST(past_its_lifetime_a_drive_spends_what_is_left_and_no_more)
{
	options.settings.rate_bytes_per_second = NAN;
	options.settings.capacity_bytes = NAN;
	options.settings.tbw = 30e-6;
	options.settings.lifetime_seconds = 0.5;
	ck_assert(settings_complete(&options.settings, error, sizeof error));
	start();
	AWAIT(strstr(contents("log"), "lifetime has ended") != NULL);
	ck_assert_double_eq_tol(totals().line_bytes, 30e6, 1);
	AWAIT(store(20 * MB) == REASON_ADMITTED);
	ck_assert_int_eq(store(10 * MB), REASON_BUDGET);
}
END_TEST

static size_t
save_word(void *word, void *bytes, size_t room)
{
	return (snprintf(bytes, room, "%s", (char *)word) + 1);
}

static void
load_word(void *word, const void *bytes, size_t length)
{
	memcpy(word, bytes, length);
}

static char word[16];

static void
attach_word(void)
{
	account_attach(
	    account, &(struct account_section){16, save_word, load_word, word});
}

START_TEST(a_section_is_saved_at_exit_and_charged)
{
	snprintf(word, sizeof word, "learned");
	earlier_run(0, attach_word);
	*word = '\0';
	ck_assert_uint_gt(read_ledger("ledger").history_bytes, 0);
	start();
	attach_word();
	ck_assert_str_eq(word, "learned");
}
END_TEST

START_TEST(the_history_is_saved_again_and_again_within_its_share)
{
	struct ledger ledger;

	options.settings.interval_seconds = 0.001;
	options.settings.burst_seconds = 40;
	start();
	attach_word();
	for (double end = account_now() + 1; account_now() < end;
	     usleep(1000)) {
		store(8192);
		account_note_refusal(account, 0);
	}
	AWAIT((ledger = read_ledger("ledger")).history_bytes > 8192);
	ck_assert_double_lt(ledger.history_bytes, 0.005 * totals().line_bytes);
	ck_assert_int_eq(access("ledger.history", F_OK), 0);
}
END_TEST

START_TEST(a_damaged_history_is_harmless)
{
	earlier_run(0, attach_word);
	put("ledger.history", "r+", "admit-history 1\n\xff\xff\xff\xff");
	start();
	assert_written(10 * MB);
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("keeper");

	tcase_set_timeout(tests, 60);
	tcase_add_unchecked_fixture(tests, make_home, remove_home);
	tcase_add_checked_fixture(tests, set_up, NULL);
	tcase_add_test(tests, a_clean_exit_or_sigterm_keeps_the_exact_account);
	tcase_add_test(tests, a_crash_overcharges_by_no_more_than_the_lease);
	tcase_add_test(tests, time_down_earns_budget_and_a_restart_grants_none);
	tcase_add_test(
	    tests, nothing_is_admitted_that_the_ledger_does_not_cover);
	tcase_add_test(tests, a_vcl_that_fails_to_load_changes_nothing_on_disk);
	tcase_add_test(
	    tests, a_damaged_or_newer_ledger_is_named_and_left_alone);
	tcase_add_test(tests, a_state_that_cannot_be_a_ledger_is_refused);
	tcase_add_test(tests, two_drives_share_neither_a_ledger_nor_a_device);
	tcase_add_test(
	    tests, instances_of_one_name_get_their_own_default_ledgers);
	tcase_add_test(
	    tests, without_the_default_directory_it_warns_until_there_is_one);
	tcase_add_test(
	    tests, a_new_state_takes_the_account_along_but_not_anothers_file);
	tcase_add_test(
	    tests, a_file_put_in_the_ledgers_place_is_not_overwritten);
	tcase_add_test(
	    tests, a_disk_that_takes_no_writes_is_counted_and_outlasted);
	tcase_add_test(
	    tests, a_device_is_charged_for_all_writers_also_while_down);
	tcase_add_loop_test(tests,
	    a_device_count_that_is_reset_or_unreadable_is_unavailable, 0, 2);
	tcase_add_test(tests, a_reset_while_down_does_not_hide_later_writes);
	tcase_add_test(tests, a_device_that_does_not_exist_is_refused);
	tcase_add_test(
	    tests, past_its_lifetime_a_drive_spends_what_is_left_and_no_more);
	tcase_add_test(tests, a_section_is_saved_at_exit_and_charged);
	tcase_add_test(
	    tests, the_history_is_saved_again_and_again_within_its_share);
	tcase_add_test(tests, a_damaged_history_is_harmless);
	return (run_tests(tests));
}
