/* What a later run finds on a device, and what it must not believe. */

#include "config.h"

#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <xxhash.h>

#include "account/ledger/ledger_copy.h"
#include "core/hash.h"
#include "core/packing.h"
#include "support/store_case.h"

#define LABELLED ((struct offer){.labelled = true})
#define PAGE FOOTPRINT_PAGE_BYTES

/* Of keys 0 to 3 in both example stores. */
static const uint64_t example_lengths[] = {1, 1000, 5000, 270000};

static void
resize(uint64_t size_bytes)
{
	struct fake_device old;

	rig_flush(&rig);
	rig_stop(&rig);
	old = device;
	fake_device_init(&device, size_bytes);
	memcpy(device.bytes, old.bytes, MIN(size_bytes, old.device.size_bytes));
	fake_device_destroy(&old);
	rig_start(&rig, &device);
}

static void
open_example(const char *name, uint64_t file_bytes, uint64_t size_bytes)
{
	char path[4096];
	FILE *file;

	stop();
	snprintf(path, sizeof path, "%s/tests/data/%s", getenv("ADMIT_SRCDIR"),
	    name);
	fake_device_init(&device, size_bytes);
	ck_assert_ptr_nonnull(file = fopen(path, "rb"));
	ck_assert_uint_eq(fread(device.bytes, file_bytes, 1, file), 1);
	fclose(file);
	rig_start(&rig, &device);
}

static void
expect_example_account(void)
{
	struct ledger copy;

	ck_assert(ledger_copy_unpack(&copy, rig.note));
	ck_assert_uint_eq(copy.id, 83412775093211);
	ck_assert_uint_eq(copy.charged_bytes, 11742389506048);
	ck_assert_double_eq(copy.age_seconds, 7776000);
	ck_assert_double_eq(copy.terms.allowance_bytes, 150e12);
}

/* In the last round the segments have too many pieces for a summary. */
START_TEST(a_restart_anywhere_in_a_lap_loses_nothing)
{
	static const uint64_t lengths[] = {700 * KB, 20 * KB, 700};
	uint64_t length = lengths[_i], count = 27 * MB / length;

	start_anew(70 * MB);
	for (uint64_t round = 0; round < 6; round++) {
		struct volume_report before;

		lay_to_rest(round * count, count, length);
		before = volume_report(rig.volume);
		device.read_bytes = 0;
		restart();
		ck_assert_uint_ge(
		    volume_report(rig.volume).used_bytes + (_i == 2) * 100 * KB,
		    before.used_bytes);
		ck_assert_uint_le(volume_report(rig.volume).used_bytes,
		    before.used_bytes + MB);
		ck_assert_uint_eq(
		    count_resting(round * count, count, length), count);
	}
}
END_TEST

static void
expect_whole_or_absent(void *unused, struct fake_write write)
{
	struct fake_device image;
	struct store_rig next;
	struct object *object;

	(void)unused, (void)write;
	fake_device_init(&image, device.device.size_bytes);
	memcpy(image.bytes, device.bytes, device.device.size_bytes);
	rig_start(&next, &image);
	object = rig_revive(&next, 1);
	ck_assert(object == NULL || object_is_whole(object));
	rig_drop(&next, object);
	rig_stop(&next);
	fake_device_destroy(&image);
}

/* The process dies between two writes, and the drive loses nothing. */
START_TEST(a_crash_while_a_body_is_carried_over_does_not_cut_it)
{
	struct object *object = put(1, MB, PAID);

	/* Its label lies apart, as after a change of headers. */
	lay_to_rest(10, 3, MB);
	rig_drop(&rig, put(1, object->content.length, LABELLED));
	body_touch(object->holder.body, 0);
	rig_never_carries = false;
	lay_to_rest(100, 100, 100 * KB);
	device.before_write = expect_whole_or_absent;
	lay_to_rest(200, 40, 100 * KB);
	ck_assert_uint_eq(volume_report(rig.volume).carried, 1);
	rig_never_carries = true;
	expect_on_flash_and_drop(object);
}
END_TEST

START_TEST(recovery_reads_little_of_a_full_store)
{
	start_anew(512 * MB);
	lay_to_rest(0, 700, MB);
	device.read_bytes = 0;
	restart();
	ck_assert_uint_gt(volume_report(rig.volume).recovered_bodies, 500);
	ck_assert_uint_lt(device.read_bytes, 16 * MB);
}
END_TEST

START_TEST(a_store_that_grows_loses_nothing_until_it_is_full_again)
{
	uint64_t size_bytes = _i == 0 ? 12 * MB : 64 * MB;
	uint64_t count = size_bytes / (100 * KB), kept;

	start_anew(size_bytes);
	lay_to_rest(0, count * 3 / 2, 100 * KB);
	kept = volume_report(rig.volume).resting_bodies;
	resize(2 * size_bytes);
	lay_to_rest(10000, count / 2, 100 * KB);
	restart();
	lay_to_rest(20000, count / 3, 100 * KB);
	ck_assert_uint_ge(count_resting(0, count * 3 / 2, 100 * KB), kept);
	ck_assert_uint_eq(count_resting(10000, count / 2, 100 * KB), count / 2);
}
END_TEST

START_TEST(a_store_that_shrinks_keeps_what_is_left)
{
	lay_to_rest(0, 150, 100 * KB);
	resize(8 * MB);
	ck_assert_uint_eq(count_resting(0, 75, 100 * KB), 75);
	lay_to_rest(1000, 20, 100 * KB);
	restart();
	ck_assert_uint_eq(count_resting(1000, 20, 100 * KB), 20);
}
END_TEST

START_TEST(the_log_begins_past_what_others_occupy_and_is_found_again)
{
	static const uint64_t occupied[] = {3 * MB, 40 * MB, 70 * MB};

	start_anew(80 * MB);
	rig_stop(&rig);
	rig_open(&rig, &device);
	volume_recover(rig.volume, occupied[_i]);
	lay_to_rest(0, 5, MB);
	for (uint64_t at = 0; at < occupied[_i]; at += PAGE)
		ck_assert_uint_eq(device.bytes[at], 0);
	restart();
	ck_assert_uint_eq(count_resting(0, 5, MB), 5);
}
END_TEST

/* Within a segment, into the next, and up to the end of the log. */
START_TEST(the_head_steps_over_what_others_use_and_is_found_again)
{
	static const uint64_t taken_end[] = {9 * MB, 40 * MB, 80 * MB};

	start_anew(80 * MB);
	rig.taken_from = 7 * MB;
	rig.taken_end = taken_end[_i];
	lay_to_rest(0, 70, 100 * KB);
	lay_to_rest(100, 20, 100 * KB);
	lay_to_rest(200, 20, 100 * KB);
	ck_assert_uint_le(volume_report(rig.volume).no_room, 11);
	for (uint64_t at = 7 * MB; at < taken_end[_i]; at += PAGE)
		ck_assert_uint_eq(device.bytes[at], 0);
	restart();
	ck_assert_uint_eq(count_resting(50, 10, 100 * KB), 10);
	ck_assert_uint_eq(count_resting(200, 20, 100 * KB), 20);
}
END_TEST

static void
expect_nothing_believed(void)
{
	static const uint8_t zeros[VOLUME_NOTE_BYTES];

	ck_assert_ptr_null(rig_revive(&rig, 1));
	ck_assert_uint_eq(volume_report(rig.volume).recovered_bodies, 0);
	ck_assert_mem_eq(rig.note, zeros, sizeof zeros);
}

/* So a cached body that is the image of a store passes for none. */
START_TEST(another_stores_pages_and_misplaced_ones_are_not_believed)
{
	rig.note[0] = 1;
	rig_drop(&rig, put(1, 5000, LABELLED));
	rig_flush(&rig);
	rig_stop(&rig);
	if (_i == 0) {
		device.secret[0] ^= 1;
	} else {
		memmove(device.bytes + PAGE, device.bytes, MB);
		memset(device.bytes, 0, PAGE);
	}
	rig_start(&rig, &device);
	expect_nothing_believed();
}
END_TEST

START_TEST(a_label_of_other_bytes_revives_nothing)
{
	rig_drop(&rig, put(1, 600 * KB, LABELLED));
	rig_flush(&rig);
	rig_drop(&rig,
	    rig_put(&rig, (struct content){1, 1, 600 * KB},
		(struct offer){.no_credit = _i == 0}));
	restart();
	ck_assert_ptr_null(rig_revive(&rig, 1));
}
END_TEST

START_TEST(a_label_is_written_again_only_for_another_tag)
{
	struct object *object = put(1, 5000, LABELLED), *revived;
	uint64_t written_bytes;

	rig_flush(&rig);
	written_bytes = device.written_bytes;
	rig_drop(&rig, put(1, 5000, LABELLED));
	rig_flush(&rig);
	ck_assert_uint_eq(device.written_bytes, written_bytes);
	rig_drop(&rig, object);
	restart();
	ck_assert_ptr_nonnull(revived = rig_revive(&rig, 1));
	body_label(revived->holder.body, "", 0, 0);
	rig_drop(&rig, revived);
	restart();
	ck_assert_ptr_null(rig_revive(&rig, 1));
	ck_assert(is_resting(1, 5000));
}
END_TEST

START_TEST(a_label_with_no_credit_cancels_the_old_one_once)
{
	struct object *object = put(1, 5000, LABELLED);
	uint64_t written_bytes;

	rig_flush(&rig);
	rig.refuses_labels = true;
	body_label(object->holder.body, "newer", 5, 77);
	rig_flush(&rig);
	written_bytes = device.written_bytes;
	body_label(object->holder.body, "newest", 6, 78);
	rig_flush(&rig);
	ck_assert_uint_eq(device.written_bytes, written_bytes);
	rig_drop(&rig, object);
	restart();
	ck_assert_ptr_null(rig_revive(&rig, 1));
	ck_assert(is_resting(1, 5000));
}
END_TEST

/* As docs/store.md has it. Every later release must open this file. */
START_TEST(the_example_of_format_2_opens_whole)
{
	open_example("example2.store", 384 * KB, 384 * KB);
	expect_example_account();
	for (uint64_t key = 0; key < 4; key++) {
		expect_on_flash_and_drop(rig_revive(&rig, key));
		ck_assert(is_resting(key, example_lengths[key]));
	}
}
END_TEST

/* Likewise. Its labels are not believed, but those that replace them are. */
START_TEST(the_example_of_format_1_opens_whole)
{
	open_example("example.store", 384 * KB, 384 * KB);
	expect_example_account();
	for (uint64_t key = 0; key < 4; key++) {
		ck_assert_ptr_null(rig_revive(&rig, key));
		expect_on_flash_and_drop(put(key, example_lengths[key],
		    (struct offer){.no_credit = true, .labelled = true}));
	}
	rig_flush(&rig);
	ck_assert_uint_eq(device.written_bytes, (uint64_t)LAST_WRITE_BYTES);
	restart();
	expect_example_account();
	for (uint64_t key = 0; key < 4; key++)
		expect_on_flash_and_drop(rig_revive(&rig, key));
}
END_TEST

START_TEST(a_journal_among_other_bytes_gives_no_account)
{
	static const uint8_t zeros[VOLUME_NOTE_BYTES];

	open_example("example.store", 384 * KB, 384 * KB);
	device.bytes[7 * PAGE] = 1;
	restart();
	ck_assert_mem_eq(rig.note, zeros, sizeof zeros);
	ck_assert(is_resting(3, example_lengths[3]));
}
END_TEST

/*
 * aged.store is full, of format 1, and has pieces in several places. It was
 * given these bodies, in order, and has kept some.
 */
#define AGED_KEYS 600
#define AGED_KEPT 45

static uint64_t
count_aged(void)
{
	uint64_t count = 0;

	for (uint64_t key = 0; key < AGED_KEYS; key++)
		count += is_resting(key, 1 + hash_mix(key) % 20000);
	return (count);
}

START_TEST(format_1_gives_way_to_the_head_and_no_sooner)
{
	uint64_t left = AGED_KEPT;

	open_example("aged.store", 512 * KB, 512 * KB);
	ck_assert_uint_eq(count_aged(), left);
	for (uint64_t key = 1000; key < 1020; key++) {
		lay_to_rest(key, 1, 30 * KB);
		left = count_aged();
		ck_assert(key > 1003 || left > AGED_KEPT / 2);
		restart();
		ck_assert_uint_eq(count_aged(), left);
		ck_assert(is_resting(key, 30 * KB));
	}
	ck_assert_uint_eq(left, 0);
}
END_TEST

/* It lists one piece, of which a byte is at each of the two offsets. */
static void
write_journal_page(uint64_t offset, uint64_t first, uint64_t second)
{
	uint8_t *page = device.bytes + offset, *cursor = page + 8;

	memcpy(page, "ADMITJNL", cursor - page);
	pack(&cursor, 1, 4);
	pack(&cursor, 25 + 2 * 8, 4);
	cursor = page + 32 + VOLUME_NOTE_BYTES + 24;
	pack(&cursor, 2, 1);
	pack(&cursor, first, 8);
	pack(&cursor, second, 8);
	cursor = page + PAGE - 8;
	pack(&cursor, XXH3_64bits_withSeed(page, PAGE - 8, offset / PAGE), 8);
}

/* The head begins after the journal, and at once passes the only old piece. */
START_TEST(what_follows_a_long_journal_is_found_once_format_1_is_gone)
{
	stop();
	fake_device_init(&device, 2200 * MB);
	write_journal_page(0, 34 * MB, 2200 * MB - 1);
	write_journal_page(33 * MB, 34 * MB, 2200 * MB - 1);
	rig_start(&rig, &device);
	lay_to_rest(1, 5, MB);
	restart();
	ck_assert_uint_eq(count_resting(1, 5, MB), 5);
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("recovery");

	rig_never_carries = true;
	tcase_set_timeout(tests, 120);
	tcase_add_checked_fixture(tests, start, stop);
	tcase_add_loop_test(
	    tests, a_restart_anywhere_in_a_lap_loses_nothing, 0, 3);
	tcase_add_test(
	    tests, a_crash_while_a_body_is_carried_over_does_not_cut_it);
	tcase_add_test(tests, recovery_reads_little_of_a_full_store);
	tcase_add_loop_test(tests,
	    a_store_that_grows_loses_nothing_until_it_is_full_again, 0, 2);
	tcase_add_test(tests, a_store_that_shrinks_keeps_what_is_left);
	tcase_add_loop_test(tests,
	    the_log_begins_past_what_others_occupy_and_is_found_again, 0, 3);
	tcase_add_loop_test(tests,
	    the_head_steps_over_what_others_use_and_is_found_again, 0, 3);
	tcase_add_loop_test(tests,
	    another_stores_pages_and_misplaced_ones_are_not_believed, 0, 2);
	tcase_add_loop_test(
	    tests, a_label_of_other_bytes_revives_nothing, 0, 2);
	tcase_add_test(tests, a_label_is_written_again_only_for_another_tag);
	tcase_add_test(tests, a_label_with_no_credit_cancels_the_old_one_once);
	tcase_add_test(tests, the_example_of_format_2_opens_whole);
	tcase_add_test(tests, the_example_of_format_1_opens_whole);
	tcase_add_test(tests, a_journal_among_other_bytes_gives_no_account);
	tcase_add_test(tests, format_1_gives_way_to_the_head_and_no_sooner);
	tcase_add_test(
	    tests, what_follows_a_long_journal_is_found_once_format_1_is_gone);
	return (run_tests(tests));
}
