/* How the log is written, and what it carries over. */

#include "config.h"

#include <errno.h>

#include "core/batching.h"
#include "core/hash.h"
#include "support/store_case.h"

#define PINNED ((struct offer){.plan.class_index = 1})

static uint64_t next_offset, write_count, skipped_bytes;

static void
expect_whole_blocks_in_order(void *unused, struct fake_write write)
{
	(void)unused;
	ck_assert_uint_eq((write.offset | write.length) % WRITE_BLOCK_BYTES, 0);
	if (write.offset < next_offset) {
		ck_assert_uint_eq(write.offset, 0);
		skipped_bytes += device.device.size_bytes - next_offset;
	} else
		skipped_bytes += write.offset - next_offset;
	next_offset = write.offset + write.length;
	write_count++;
}

START_TEST(writes_are_large_aligned_and_in_order)
{
	static const uint64_t longest[] = {2 * KB, 40 * KB, 3 * MB};
	uint64_t body_bytes = 0;

	start_anew(80 * MB);
	rig.aligns = true;
	device.before_write = expect_whole_blocks_in_order;
	for (uint64_t key = 0; volume_report(rig.volume).laps < 2; key++) {
		uint64_t length = 1 + hash_mix(key) % longest[_i];

		rig_drop(&rig, put(key, length, PAID));
		body_bytes += footprint_of(length);
	}
	rig_flush(&rig);
	ck_assert_uint_ge(device.written_bytes / write_count, 512 * KB);
	ck_assert_uint_le(device.written_bytes, body_bytes * 103 / 100);
	ck_assert_uint_le(skipped_bytes, device.written_bytes / 100);
}
END_TEST

START_TEST(a_body_in_an_aged_store_is_one_read_for_each_piece)
{
	struct object *object;

	lay_to_rest(1, 20000, 3000);
	object = put(0, MB, PAID);
	rig_flush(&rig);
	device.reads = 0;
	expect_on_flash_and_drop(object);
	ck_assert_uint_eq(device.reads, 4);
}
END_TEST

/* A live body in the first round, and a resting one in the second. */
START_TEST(a_hit_buys_one_more_lap_and_is_charged_to_its_class)
{
	struct offer offer = {.labelled = true, .plan.class_index = 5};
	struct object *hit = put(1, 600 * KB, offer);

	rig_drop(&rig, put(2, 600 * KB, offer));
	body_touch(hit->holder.body, 0);
	if (_i == 1)
		rig_drop(&rig, hit);
	lay_to_rest(100, 200, 100 * KB);
	ck_assert_uint_eq(volume_report(rig.volume).carried, 1);
	ck_assert_uint_eq(rig.carried_bytes[5], footprint_of(600 * KB));
	ck_assert(!is_resting(2, 600 * KB));
	if (_i == 0) {
		ck_assert(object_is_whole(hit));
	} else {
		restart();
		hit = rig_revive(&rig, 1);
		ck_assert(hit != NULL && object_is_whole(hit));
	}
	lay_to_rest(300, 200, 100 * KB);
	ck_assert(!object_use(hit));
	rig_drop(&rig, hit);
}
END_TEST

START_TEST(with_no_credit_to_carry_a_pin_the_head_waits)
{
	struct object *pinned = put(1, 100 * KB, PINNED), *late;

	lay_to_rest(100, 15, MB);
	rig.refuses_overhead = true;
	late = put(2, 2 * MB, PAID);
	rig_pass_time(5);
	ck_assert(!volume_work(rig.volume, 0));
	ck_assert(volume_is_behind(rig.volume));
	ck_assert(object_is_whole(pinned) && object_is_whole(late));
	rig.refuses_overhead = false;
	rig_flush(&rig);
	ck_assert(!volume_is_behind(rig.volume));
	expect_on_flash_and_drop(pinned);
	expect_on_flash_and_drop(late);
}
END_TEST

START_TEST(at_a_stop_a_pin_with_no_credit_gives_way)
{
	struct object *pinned = put(1, 100 * KB, PINNED), *late;

	lay_to_rest(100, 15, MB);
	rig.refuses_overhead = true;
	late = put(2, 2 * MB, PAID);
	volume_prepare_to_stop(rig.volume);
	for (int i = 0; i < 10; i++) {
		rig_pass_time(1);
		(void)volume_work(rig.volume, 0);
	}
	ck_assert(!object_use(pinned));
	rig_drop(&rig, pinned);
	rig.refuses_overhead = false;
	rig_flush(&rig);
	expect_on_flash_and_drop(late);
}
END_TEST

START_TEST(many_small_pins_outlast_laps_of_large_bodies)
{
	struct object *pinned[500];

	for (int i = 0; i < 500; i++)
		pinned[i] = put(i, 100, PINNED);
	lay_to_rest(1000, 40, 3 * MB);
	for (int i = 0; i < 500; i++)
		expect_on_flash_and_drop(pinned[i]);
}
END_TEST

START_TEST(a_reader_behind_many_small_pins_does_not_stop_the_head)
{
	struct object *pinned[500], *read;

	for (int i = 0; i < 500; i++)
		pinned[i] = put(i, 100, PINNED);
	read = put(500, MB, PAID);
	ck_assert(object_use(read));
	lay_to_rest(1000, 20, MB);
	ck_assert_uint_eq(volume_report(rig.volume).no_room, 0);
	object_release(read);
	expect_on_flash_and_drop(read);
	for (int i = 0; i < 500; i++)
		expect_on_flash_and_drop(pinned[i]);
}
END_TEST

static void
expect_few_laps(void *unused, struct fake_write write)
{
	(void)unused, (void)write;
	ck_assert_uint_lt(volume_report(rig.volume).laps, 6);
}

/* The first length has the most padding: its groups just begin a page. */
START_TEST(a_store_of_nothing_but_pins_comes_to_rest)
{
	static const uint64_t lengths[] = {1008, 250 * KB, MB};
	static struct object *pinned[40000];
	uint64_t length = lengths[_i], count = 0, whole = 0;

	start_anew(40 * MB);
	volume_set_limits(rig.volume,
	    &(struct volume_limits){.size_bytes = device.device.size_bytes,
		.memory_bytes = 256 * MB,
		.pin_bytes = {[1] = device.device.size_bytes}});
	device.before_write = expect_few_laps;
	rig.aligns = true;
	lay_to_rest(100000, 5, MB);
	for (; volume_can_hold(rig.volume, length); count++)
		pinned[count] = put(count, length, PINNED);
	rig_flush(&rig);
	for (uint64_t i = 0; i < count; i++) {
		whole += object_is_whole(pinned[i]);
		rig_drop(&rig, pinned[i]);
	}
	ck_assert_uint_ge(whole, _i == 0 ? count * 9 / 10 : count);
}
END_TEST

START_TEST(a_store_of_nothing_but_worthy_bodies_still_comes_to_rest)
{
	device.before_write = expect_few_laps;
	for (uint64_t key = 0; key < 170; key++) {
		struct object *object = put(key, 100 * KB, PAID);

		body_rate(object->holder.body, (struct rating){.gain = 1});
		rig_drop(&rig, object);
	}
	rig_flush(&rig);
	ck_assert_uint_gt(count_resting(0, 170, 100 * KB), 140);
}
END_TEST

START_TEST(a_download_that_fills_the_store_is_never_cut)
{
	struct object *large = put(1, 14 * MB, PAID), *late;

	rig_flush(&rig);
	ck_assert(object_use(large));
	late = put(2, 4 * MB, PAID);
	ck_assert(object_use(late));
	rig_flush(&rig);
	ck_assert_uint_gt(volume_report(rig.volume).no_room, 0);
	ck_assert(object_read(large, 0) && object_read(late, 0));
	object_release(large);
	object_release(late);
	rig_drop(&rig, large);
	rig_drop(&rig, late);
	lay_to_rest(10, 10, MB);
	ck_assert_uint_eq(count_resting(10, 10, MB), 10);
}
END_TEST

START_TEST(damage_is_not_carried_over)
{
	struct object *pinned = put(1, 100 * KB, PINNED);

	rig_flush(&rig);
	device.bytes[5000] ^= 1;
	lay_to_rest(100, 20, MB);
	ck_assert(!object_use(pinned));
	ck_assert_uint_eq(volume_report(rig.volume).damaged, 1);
	ck_assert_uint_eq(volume_report(rig.volume).carried, 0);
	rig_drop(&rig, pinned);
}
END_TEST

START_TEST(a_failing_drive_keeps_what_it_has)
{
	lay_to_rest(0, 400, 100 * KB);
	device.write_error = EIO;
	for (uint64_t key = 1000; key < 1010; key++)
		lay_to_rest(key, 1, 100 * KB);
	device.write_error = 0;
	lay_to_rest(2000, 10, 100 * KB);
	restart();
	ck_assert_uint_eq(count_resting(270, 130, 100 * KB), 130);
	ck_assert_uint_eq(count_resting(2000, 10, 100 * KB), 10);
}
END_TEST

START_TEST(a_resting_piece_takes_under_64_bytes)
{
	lay_to_rest(0, 20000, 500);
	ck_assert_uint_eq(volume_report(rig.volume).resting_bodies, 20000);
	ck_assert_uint_lt(
	    volume_report(rig.volume).memory_bytes, UINT64_C(20000) * 58);
}
END_TEST

START_TEST(a_smaller_size_holds_from_the_next_lap)
{
	lay_to_rest(0, 15, MB);
	volume_set_limits(rig.volume,
	    &(struct volume_limits){
		.size_bytes = 4 * MB, .memory_bytes = 8 * MB});
	lay_to_rest(100, 100, 100 * KB);
	ck_assert_uint_le(volume_report(rig.volume).used_bytes, 4 * MB);
	ck_assert_uint_eq(count_resting(170, 30, 100 * KB), 30);
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("log");

	tcase_set_timeout(tests, 120);
	tcase_add_checked_fixture(tests, start, stop);
	tcase_add_loop_test(tests, writes_are_large_aligned_and_in_order, 0, 3);
	tcase_add_test(
	    tests, a_body_in_an_aged_store_is_one_read_for_each_piece);
	tcase_add_loop_test(
	    tests, a_hit_buys_one_more_lap_and_is_charged_to_its_class, 0, 2);
	tcase_add_test(tests, with_no_credit_to_carry_a_pin_the_head_waits);
	tcase_add_test(tests, at_a_stop_a_pin_with_no_credit_gives_way);
	tcase_add_test(tests, many_small_pins_outlast_laps_of_large_bodies);
	tcase_add_test(
	    tests, a_store_of_nothing_but_worthy_bodies_still_comes_to_rest);
	tcase_add_test(
	    tests, a_reader_behind_many_small_pins_does_not_stop_the_head);
	tcase_add_loop_test(
	    tests, a_store_of_nothing_but_pins_comes_to_rest, 0, 3);
	tcase_add_test(tests, a_download_that_fills_the_store_is_never_cut);
	tcase_add_test(tests, damage_is_not_carried_over);
	tcase_add_test(tests, a_failing_drive_keeps_what_it_has);
	tcase_add_test(tests, a_resting_piece_takes_under_64_bytes);
	tcase_add_test(tests, a_smaller_size_holds_from_the_next_lap);
	return (run_tests(tests));
}
