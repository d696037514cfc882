/*
 * The `device` argument, on a made-up /sys and /proc. The test samples the
 * account in place of its thread, so that minutes pass at once.
 */

#include "config.h"

#include <check.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "account/account_parts.h"

#include "support/home.h"
#include "support/run_tests.h"

#define MB (UINT64_C(1) << 20)
#define STALL_SECONDS 121

static char sys[64], error[1024], said[4096];
static struct block_device device;
static struct account *account;
static double now;

static void
put(const char *name, const char *file, const char *text)
{
	char path[256];
	FILE *stream;

	snprintf(path, sizeof path, "class/block/%s/%s", name, file);
	ck_assert_ptr_nonnull(stream = fopen(path, "w"));
	fprintf(stream, "%s\n", text);
	fclose(stream);
}

static void
set_count(const char *name, unsigned megabytes)
{
	char line[64];

	snprintf(line, sizeof line, "1 2 3 4 5 6 %u 8 9", megabytes * 2048);
	put(name, "stat", line);
}

/* As in sysfs, the listing has links to directories that lie elsewhere. */
static void
add_device(const char *parent, const char *name, const char *subdirectory)
{
	char directory[128], path[256], link[128];

	snprintf(directory, sizeof directory, "devices/%s", parent);
	mkdir(directory, 0700);
	snprintf(directory, sizeof directory, "devices/%s/%s", parent, name);
	ck_assert_int_eq(mkdir(directory, 0700), 0);
	snprintf(path, sizeof path, "%s/%s", directory, subdirectory);
	mkdir(path, 0700);
	snprintf(path, sizeof path, "../../%s", directory);
	snprintf(link, sizeof link, "class/block/%s", name);
	ck_assert_int_eq(symlink(path, link), 0);
	set_count(name, 0);
}

static void
make_sys(void)
{
	static const char *const folders[] = {
	    "class", "class/block", "dev", "dev/block", "devices"};
	static const char *const volumes[][2] = {{"dm-0", "made-up"},
	    {"dm-1", "my--vg-my--lv"}, {"dm-12", "made-sdx"}};

	snprintf(sys, sizeof sys, "%s/XXXXXX", home);
	ck_assert_int_eq(chdir(mkdtemp(sys)), 0);
	for (size_t i = 0; i < sizeof folders / sizeof *folders; i++)
		mkdir(folders[i], 0700);
	for (size_t i = 0; i < sizeof volumes / sizeof *volumes; i++) {
		add_device("virtual", volumes[i][0], "dm");
		put(volumes[i][0], "dm/name", volumes[i][1]);
	}
	add_device("pci", "sdx", "queue");
	add_device("pci/sdx", "sdx1", "");
	add_device("pci", "cciss!c9d0", "");
	add_device("virtual", "nvme90n1", "queue");
	add_device("virtual/nvme90n1", "nvme90n1p2", "");
	add_device("pci", "nvme90c0n1", "");
	add_device("pci", "nvme90c33n1", "");
	add_device("pci", "nvme90c0n11", "");
	add_device("pci", "nvme901c0n1", "");
}

static bool
find(const char *given)
{
	return (block_device_find(&device, given, sys, error, sizeof error));
}

static uint64_t
megabytes_of(const char *given)
{
	uint64_t bytes;

	ck_assert_msg(find(given), "%s", error);
	ck_assert(block_device_bytes(&device, &bytes));
	return (bytes / MB);
}

static void
assert_says(const char *text, const char *part)
{
	ck_assert_msg(
	    strstr(text, part) != NULL, "no '%s' in '%s'", part, text);
}

START_TEST(every_name_of_a_device_is_found_without_dev)
{
	static const char *const names[][2] = {
	    {"sdx", "sdx"},
	    {"/dev/sdx1", "sdx1"},
	    {"/dev/cciss/c9d0", "cciss!c9d0"},
	    {"/dev/dm-12", "dm-12"},
	    {"made/up", "dm-0"},
	    {"made-up", "dm-0"},
	    {"/dev/made/up", "dm-0"},
	    {"/dev/mapper/made-up", "dm-0"},
	    {"my-vg/my-lv", "dm-1"},
	    {"/dev/mapper/my--vg-my--lv", "dm-1"},
	    {"/dev/made/sdx", "dm-12"},
	};

	for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
		set_count(names[i][1], 100 + i);
		ck_assert_uint_eq(megabytes_of(names[i][0]), 100 + i);
		ck_assert_str_eq(device.name, names[i][1]);
	}
}
END_TEST

START_TEST(a_name_of_no_device_is_refused)
{
	static const char *const names[] = {"", "..", "/dev/", "made", "made/u",
	    "other/sdx", "/dev/mapper/sdx", "my/vg-my-lv", "dm-*", "/dev/null",
	    "/dev/disk/by-id/made-up-drive"};
	char long_name[2 * PATH_MAX] = "a/";

	memset(long_name + 2, '-', sizeof long_name - 3);
	ck_assert(!find(long_name));
	for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
		ck_assert_msg(!find(names[i]), "%s", names[i]);
		assert_says(error, "lsblk");
	}
	assert_says(error, "PrivateDevices");
}
END_TEST

START_TEST(a_node_is_known_by_its_number)
{
	char node[128];

	/* 240 is kept for local use. The node is never opened. */
	snprintf(node, sizeof node, "%s/sdx", sys);
	if (mknod(node, S_IFBLK, makedev(240, 7)) != 0) {
		puts("skipped: this user may not make a device node");
		return;
	}
	ck_assert_int_eq(
	    symlink("../../devices/virtual/dm-1", "dev/block/240:7"), 0);
	ck_assert(find(node));
	ck_assert_str_eq(device.name, "dm-1");
}
END_TEST

START_TEST(a_multipath_drive_counts_its_own_paths_once)
{
	char directory[128];

	snprintf(directory, sizeof directory, "%s/class/block/nvme90n1", sys);
	set_count("nvme90c0n1", 30);
	set_count("nvme90c33n1", 12);
	set_count("nvme90c0n11", 500);
	set_count("nvme901c0n1", 500);
	ck_assert_uint_eq(megabytes_of("/dev/nvme90n1"), 42);
	ck_assert_uint_eq(megabytes_of(directory), 42);
	ck_assert_uint_eq(megabytes_of("nvme90c0n1"), 30);
	ck_assert_uint_eq(megabytes_of("nvme90n1p2"), 0);
	/* A newer kernel counts on both, and keeps a lost path's writes. */
	set_count("nvme90n1", 42);
	ck_assert_uint_eq(megabytes_of("nvme90n1"), 42);
	set_count("nvme90c0n1", 0);
	ck_assert_uint_eq(megabytes_of("nvme90n1"), 42);
}
END_TEST

static void
log_line(const char *line)
{
	size_t length = strlen(said);

	snprintf(said + length, sizeof said - length, "%s\n", line);
}

/* The whole megabytes charged, after a sample so much later. */
static uint64_t
charged_after(double seconds)
{
	account_measure(account, now += seconds);
	return (drive_report(account->drive, now).written_bytes / MB);
}

/* The process writes so much, and the model knows of a part. */
static void
write_megabytes(unsigned real, unsigned modelled)
{
	static uint64_t count_bytes = 70 * MB;
	FILE *io = fopen("io", "w");

	count_bytes += real * MB;
	fprintf(io, "read_bytes: 1\nwrite_bytes: %" PRIu64 "\n", count_bytes);
	fclose(io);
	account_settle(account, 0, modelled * MB);
}

/* Goes on from the ledger of the last call's account, if that saved one. */
static void
start(const char *name)
{
	struct account_config options = {
	    .storage_name = "flash",
	    .instance_path = sys,
	    .state = "ledger",
	    .settings = settings_blank(),
	};

	if (account != NULL) {
		struct drive *drive = account->drive;

		account_close(account);
		drive_free(drive);
	}
	options.settings.size_bytes = 1024 * MB;
	options.settings.ghost_memory_bytes = MB;
	options.settings.rate_bytes_per_second = MB;
	ck_assert(settings_complete(&options.settings, error, sizeof error));
	now = account_now();
	account = account_open(drive_new(&options.settings, now, 1), &options,
	    error, sizeof error);
	ck_assert_msg(account != NULL, "%s", error);
	account->config.settings = options.settings;
	pthread_mutex_lock(&account->lock);
	account_adopt(account, now);
	pthread_mutex_unlock(&account->lock);
	ck_assert(find(name));
	account->applied.device = device;
	account->applied.log = log_line;
	account->process_counter_path = "io";
	write_megabytes(0, 0);
	account_choose_count(account);
	account_resume_count(account, now);
	charged_after(0);
}

static void
stall(void)
{
	write_megabytes(20, 17);
	charged_after(1);
	charged_after(STALL_SECONDS);
}

START_TEST(the_process_takes_over_from_the_devices_last_step)
{
	set_count("sdx", 500);
	start("sdx");
	write_megabytes(4, 2);
	set_count("sdx", 505);
	ck_assert_uint_eq(charged_after(1), 5);
	write_megabytes(20, 17);
	ck_assert_uint_eq(charged_after(1), 22);
	ck_assert_str_eq(said, "");
	ck_assert_uint_eq(charged_after(STALL_SECONDS), 25);
	write_megabytes(3, 1);
	ck_assert_uint_eq(charged_after(1), 28);
	ck_assert_ptr_null(account->meter.trouble);
	ck_assert_uint_eq(account->meter_errors, 1);
}
END_TEST

START_TEST(the_cause_of_a_still_count_is_logged)
{
	static const char *const causes[][2] = {{"sdx", "iostats is 0"},
	    {"sdx1", "iostats is 0"}, {"nvme90n1p2", "multipath"},
	    {"made/up", "another device"}};

	put("sdx", "queue/iostats", "0");
	start(causes[_i][0]);
	stall();
	assert_says(said, causes[_i][1]);
	assert_says(said, "process's own count");
}
END_TEST

START_TEST(a_count_that_moves_again_charges_only_what_is_new)
{
	/* It goes on, catches up, shows another writer too, or is reset. */
	static const unsigned steps[][2] = {
	    {501, 20}, {520, 20}, {527, 27}, {3, 20}};

	set_count("sdx", 500);
	start("sdx");
	stall();
	set_count("sdx", steps[_i][0]);
	ck_assert_uint_eq(charged_after(1), steps[_i][1]);
	assert_says(said, "used again");
	set_count("sdx", steps[_i][0] + 6);
	ck_assert_uint_eq(charged_after(1), steps[_i][1] + 6);
}
END_TEST

START_TEST(a_restart_during_the_fallback_goes_on_from_the_devices_count)
{
	set_count("sdx", 500);
	start("sdx");
	stall();
	account_save_ledger(account, 0);
	set_count("sdx", 504);
	start("sdx");
	ck_assert_uint_eq(charged_after(1), 24);
}
END_TEST

START_TEST(a_process_count_that_mixes_disks_is_no_fallback)
{
	start("sdx");
	account->applied.other_disks = true;
	stall();
	ck_assert_uint_eq(charged_after(1), 17);
	assert_says(said, "only the model is charged");
	set_count("sdx", 1);
	charged_after(1);
	ck_assert_ptr_null(account->meter.trouble);
}
END_TEST

START_TEST(a_ledger_that_never_saw_the_paths_is_not_charged_their_past)
{
	start("nvme90n1");
	account_save_ledger(account, 0);
	set_count("nvme90c0n1", 900);
	start("nvme90n1");
	ck_assert_uint_eq(charged_after(1), 0);
	account_save_ledger(account, 0);
	set_count("nvme90c0n1", 907);
	start("nvme90n1");
	ck_assert_uint_eq(charged_after(1), 7);
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("device");

	tcase_set_timeout(tests, 60);
	tcase_add_unchecked_fixture(tests, make_home, remove_home);
	tcase_add_checked_fixture(tests, make_sys, NULL);
	tcase_add_test(tests, every_name_of_a_device_is_found_without_dev);
	tcase_add_test(tests, a_name_of_no_device_is_refused);
	tcase_add_test(tests, a_node_is_known_by_its_number);
	tcase_add_test(tests, a_multipath_drive_counts_its_own_paths_once);
	tcase_add_test(
	    tests, a_ledger_that_never_saw_the_paths_is_not_charged_their_past);
	tcase_add_test(tests, a_process_count_that_mixes_disks_is_no_fallback);
	tcase_add_loop_test(tests, the_cause_of_a_still_count_is_logged, 0, 4);
	tcase_add_test(
	    tests, the_process_takes_over_from_the_devices_last_step);
	tcase_add_loop_test(
	    tests, a_count_that_moves_again_charges_only_what_is_new, 0, 4);
	tcase_add_test(tests,
	    a_restart_during_the_fallback_goes_on_from_the_devices_count);
	return (run_tests(tests));
}
