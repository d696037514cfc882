/* When a drive is left out, how it is probed, and when it is taken back. */

#include "config.h"

#include <errno.h>
#include <string.h>

#include "support/store_case.h"

#define TICK_SECONDS 0.1

static struct diagnosis diagnosis;

static void
tick(void)
{
	rig_pass_time(TICK_SECONDS);
	diagnosis = volume_watch(rig.volume);
	while (volume_work(rig.volume, 0))
		continue;
}

/* Returns how long it took. */
static double
await(enum condition condition, double most_seconds)
{
	int ticks = 0;

	do {
		tick();
		ck_assert_double_le(++ticks * TICK_SECONDS, most_seconds);
	} while (diagnosis.condition != condition);
	return (ticks * TICK_SECONDS);
}

static void
expect_for(double seconds, enum condition condition)
{
	for (int i = 0; i * TICK_SECONDS < seconds; i++) {
		tick();
		ck_assert_int_eq(diagnosis.condition, condition);
	}
}

static struct object *
put_on_flash(uint64_t key)
{
	struct object *object = put(key, 100 * KB, PAID);

	rig_flush(&rig);
	return (object);
}

static void
fail_a_read(uint64_t key)
{
	struct object *object = put_on_flash(key);

	device.read_error = EIO;
	ck_assert(!object_is_whole(object));
	rig_drop(&rig, object);
}

static void
fail_a_write(uint64_t key)
{
	device.write_error = ENOSPC;
	rig_drop(&rig, put_on_flash(key));
}

START_TEST(one_error_leaves_no_drive_out)
{
	for (uint64_t key = 1; key < 10; key++) {
		(_i == 0 ? fail_a_read : fail_a_write)(key);
		device.read_error = device.write_error = 0;
		expect_for(11, CONDITION_IN_USE);
	}
}
END_TEST

START_TEST(a_working_drive_is_never_probed)
{
	uint64_t written_bytes, reads;

	lay_to_rest(1, 3, 100 * KB);
	written_bytes = device.written_bytes;
	reads = device.reads;
	expect_for(60, CONDITION_IN_USE);
	ck_assert_uint_eq(device.written_bytes, written_bytes);
	ck_assert_uint_eq(device.reads, reads);
}
END_TEST

START_TEST(neither_damage_nor_a_short_file_leaves_it_out)
{
	for (uint64_t key = 1; key < 50; key++) {
		struct object *object = put_on_flash(key);

		if (_i == 0)
			memset(device.bytes, 0, 6 * MB);
		else
			device.read_error = ENODATA;
		ck_assert(!object_is_whole(object));
		device.read_error = 0;
		rig_drop(&rig, object);
		expect_for(0.1, CONDITION_IN_USE);
	}
	expect_for(30, CONDITION_IN_USE);
}
END_TEST

START_TEST(an_unreadable_drive_is_spared_and_keeps_its_bodies)
{
	struct object *kept = put_on_flash(1), *asked = put_on_flash(2);
	uint64_t errors;

	lay_to_rest(3, 1, 100 * KB);
	fail_a_read(4);
	await(CONDITION_UNREADABLE, 0.5);
	ck_assert_int_eq(diagnosis.error, EIO);
	ck_assert(!volume_is_sound(rig.volume));
	errors = volume_report(rig.volume).read_errors;
	ck_assert(!object_is_whole(asked));
	ck_assert(!is_resting(3, 100 * KB));
	ck_assert_uint_eq(volume_report(rig.volume).read_errors, errors);
	expect_for(10, CONDITION_UNREADABLE);

	device.read_error = 0;
	await(CONDITION_IN_USE, 6);
	ck_assert_uint_eq(diagnosis.outages, 1);
	expect_on_flash_and_drop(kept);
	ck_assert(is_resting(3, 100 * KB));
	rig_drop(&rig, asked);
}
END_TEST

START_TEST(a_drive_that_fails_in_recovery_is_not_written_but_read_again)
{
	struct object *early;

	lay_to_rest(1, 3, 100 * KB);
	rig_stop(&rig);
	device.read_error = EIO;
	rig_start(&rig, &device);
	early = put(4, 2 * MB, PAID);
	await(CONDITION_UNREADABLE, 0.2);
	expect_for(30, CONDITION_UNREADABLE);
	ck_assert(volume_report(rig.volume).recovering);
	ck_assert_uint_eq(device.written_bytes, 0);
	rig_drop(&rig, early);

	device.read_error = 0;
	await(CONDITION_IN_USE, 15);
	lay_to_rest(5, 1, 100 * KB);
	ck_assert_uint_eq(count_resting(1, 3, 100 * KB), 3);
}
END_TEST

static void
fail_only_this_read(void *reads_before)
{
	device.read_error = (*(int *)reads_before)-- == 0 ? EIO : 0;
}

START_TEST(one_failed_read_holds_up_no_recovery)
{
	int reads_before = _i;

	lay_to_rest(1, 3, 100 * KB);
	device.during_read = fail_only_this_read;
	device.arg = &reads_before;
	restart();
	device.during_read = NULL;
	ck_assert_uint_eq(volume_report(rig.volume).read_errors, 1);
	ck_assert(!volume_report(rig.volume).recovering);
}
END_TEST

START_TEST(a_full_drive_is_read_and_its_probes_are_few_and_charged)
{
	struct object *kept = put_on_flash(1);
	uint64_t written_bytes;

	fail_a_write(2);
	await(CONDITION_UNWRITABLE, 5);
	ck_assert_int_eq(diagnosis.error, ENOSPC);
	ck_assert(object_is_whole(kept));
	written_bytes = device.written_bytes;
	expect_for(3600, CONDITION_UNWRITABLE);
	ck_assert_uint_lt(device.written_bytes - written_bytes, 3 * MB);

	device.write_error = 0;
	await(CONDITION_IN_USE, 50);
	ck_assert_uint_eq(rig.written_bytes, device.written_bytes);
	rig_drop(&rig, kept);
	lay_to_rest(3, 1, 100 * KB);
	restart();
	ck_assert(is_resting(1, 100 * KB) && is_resting(3, 100 * KB));
}
END_TEST

START_TEST(no_probe_is_written_without_a_grant)
{
	uint64_t written_bytes;

	fail_a_write(1);
	await(CONDITION_UNWRITABLE, 5);
	device.write_error = 0;
	rig.refuses_overhead = true;
	written_bytes = device.written_bytes;
	expect_for(30, CONDITION_UNWRITABLE);
	ck_assert_uint_eq(device.written_bytes, written_bytes);
	rig.refuses_overhead = false;
	await(CONDITION_IN_USE, 15);
}
END_TEST

START_TEST(each_relapse_doubles_the_trial)
{
	for (int relapses = 0; relapses < 5; relapses++) {
		fail_a_read(1 + relapses);
		await(CONDITION_UNREADABLE, 0.5);
		device.read_error = 0;
		ck_assert_double_eq_tol(
		    await(CONDITION_IN_USE, 100), 4 << relapses, 0.5);
	}
	expect_for(601, CONDITION_IN_USE);
	fail_a_read(9);
	await(CONDITION_UNREADABLE, 0.5);
	device.read_error = 0;
	await(CONDITION_IN_USE, 5);
}
END_TEST

/* As the watching thread would see it, while the write has not returned. */
static void
hang(void *queued, struct fake_write write)
{
	(void)write;
	device.before_write = NULL;
	*(struct object **)queued =
	    rig_put(&rig, (struct content){2, 0, 100 * KB}, PAID);
	rig_pass_time(4);
	ck_assert_int_eq(volume_watch(rig.volume).condition, CONDITION_IN_USE);
	rig_pass_time(2);
	diagnosis = volume_watch(rig.volume);
}

START_TEST(a_write_that_hangs_leaves_it_out_and_frees_the_queue)
{
	struct object *queued = NULL;

	device.before_write = hang;
	device.arg = (void *)&queued;
	rig_drop(&rig, put_on_flash(1));
	ck_assert_int_eq(diagnosis.condition, CONDITION_UNWRITABLE);
	ck_assert_int_eq(diagnosis.error, ETIMEDOUT);
	ck_assert_int_eq(body_home(queued->holder.body), HOME_BUFFER);
	ck_assert(object_is_whole(queued));
	rig_drop(&rig, queued);
	await(CONDITION_IN_USE, 6);
}
END_TEST

START_TEST(a_drive_that_drops_its_writes_is_left_out)
{
	device.drops_writes = true;
	for (uint64_t key = 1; key <= 8; key++) {
		struct object *object = put_on_flash(key);

		ck_assert(!object_is_whole(object));
		rig_drop(&rig, object);
	}
	await(CONDITION_UNWRITABLE, 5);
	ck_assert_int_eq(diagnosis.error, EBADMSG);
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("health");

	tcase_set_timeout(tests, 120);
	tcase_add_checked_fixture(tests, start, stop);
	tcase_add_loop_test(tests, one_error_leaves_no_drive_out, 0, 2);
	tcase_add_test(tests, a_working_drive_is_never_probed);
	tcase_add_loop_test(
	    tests, neither_damage_nor_a_short_file_leaves_it_out, 0, 2);
	tcase_add_test(
	    tests, an_unreadable_drive_is_spared_and_keeps_its_bodies);
	tcase_add_test(tests,
	    a_drive_that_fails_in_recovery_is_not_written_but_read_again);
	tcase_add_loop_test(tests, one_failed_read_holds_up_no_recovery, 0, 3);
	tcase_add_test(
	    tests, a_full_drive_is_read_and_its_probes_are_few_and_charged);
	tcase_add_test(tests, no_probe_is_written_without_a_grant);
	tcase_add_test(tests, each_relapse_doubles_the_trial);
	tcase_add_test(
	    tests, a_write_that_hangs_leaves_it_out_and_frees_the_queue);
	tcase_add_test(tests, a_drive_that_drops_its_writes_is_left_out);
	return (run_tests(tests));
}
