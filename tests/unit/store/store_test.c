/* What the store does in named cases. */

#include "config.h"

#include <errno.h>

#include "support/store_case.h"

START_TEST(small_bodies_are_packed_into_large_writes)
{
	lay_to_rest(0, 3000, 1000);
	ck_assert_uint_lt(device.written_bytes, UINT64_C(3000) * 1150);
	ck_assert_uint_lt(volume_report(rig.volume).writes, 30);
}
END_TEST

START_TEST(the_same_bytes_need_no_credit_and_no_write)
{
	uint64_t written_bytes;

	lay_to_rest(0, 10, 600 * KB);
	if (_i == 1)
		restart();
	written_bytes = device.written_bytes;
	for (uint64_t key = 0; key < 10; key++)
		expect_on_flash_and_drop(put(key, 600 * KB,
		    (struct offer){
			.no_credit = true, .unknown_length = key % 2}));
	rig_flush(&rig);
	ck_assert_uint_eq(device.written_bytes, written_bytes);
	ck_assert_uint_eq(volume_report(rig.volume).saved_bytes, 6000 * KB);
}
END_TEST

START_TEST(only_the_pieces_that_changed_are_written)
{
	uint64_t written_bytes;

	lay_to_rest(0, 1, 2 * MB);
	written_bytes = device.written_bytes;
	expect_on_flash_and_drop(
	    rig_put(&rig, (struct content){0, 1, 2 * MB}, PAID));
	rig_flush(&rig);
	ck_assert_uint_eq(device.written_bytes - written_bytes,
	    MB + (uint64_t)LAST_WRITE_BYTES);
	ck_assert_uint_eq(volume_report(rig.volume).used_bytes, 2 * MB);
}
END_TEST

START_TEST(a_body_that_comes_during_recovery_is_not_written_again)
{
	struct object *object;

	lay_to_rest(0, 1, MB);
	rig_stop(&rig);
	rig_open(&rig, &device);
	ck_assert(volume_is_behind(rig.volume));
	object = rig_put(&rig, (struct content){0, 0, MB}, UNPAID);
	ck_assert(object_is_whole(object));
	volume_recover(rig.volume, 0);
	ck_assert(!volume_is_behind(rig.volume) && rig_move(&rig, object));
	rig_flush(&rig);
	expect_on_flash_and_drop(object);
	ck_assert_uint_eq(device.written_bytes, 0);
}
END_TEST

START_TEST(eviction_spares_the_pinned_the_used_and_the_recent)
{
	struct object *pinned =
	    put(1, MB, (struct offer){.plan.class_index = 1});
	struct object *used = put(2, MB, PAID), *recent = put(3, MB, PAID);
	struct object *idle = put(4, MB, PAID);

	ck_assert(object_use(used));
	for (uint64_t key = 10; key < 50; key++) {
		lay_to_rest(key, 1, MB);
		rig_pass_time(1);
		body_touch(recent->holder.body, 0);
	}
	object_release(used);
	ck_assert(!object_use(idle));
	ck_assert_uint_gt(volume_report(rig.volume).used_bytes, 14 * MB);
	expect_on_flash_and_drop(pinned);
	expect_on_flash_and_drop(used);
	expect_on_flash_and_drop(recent);
	rig_drop(&rig, idle);
}
END_TEST

START_TEST(the_smallest_bodies_stay_within_the_memory_limit)
{
	volume_set_limits(rig.volume,
	    &(struct volume_limits){
		.size_bytes = 16 * MB, .memory_bytes = 256 * KB});
	lay_to_rest(0, 5000, 1);
	ck_assert_uint_le(volume_report(rig.volume).memory_bytes, 256 * KB);
	ck_assert_uint_gt(volume_report(rig.volume).bodies, 500);
}
END_TEST

START_TEST(damage_ends_the_object_and_the_next_fill_is_sound)
{
	struct object *object = put(1, 100 * KB, PAID);

	rig_flush(&rig);
	if (_i == 0)
		device.bytes[5000] ^= 1;
	else
		device.read_error = EIO;
	ck_assert(!object_is_whole(object));
	ck_assert(!object_use(object));
	ck_assert_uint_eq(volume_report(rig.volume).damaged, 1);
	ck_assert_uint_eq(volume_report(rig.volume).read_errors, _i);
	device.read_error = 0;
	rig_drop(&rig, object);
	object = put(1, 100 * KB, PAID);
	rig_flush(&rig);
	expect_on_flash_and_drop(object);
}
END_TEST

START_TEST(after_a_failed_write_the_body_is_whole_and_can_move_later)
{
	struct object *object;

	device.write_error = ENOSPC;
	object = put(1, 600 * KB, PAID);
	rig_flush(&rig);
	ck_assert(object_is_whole(object));
	ck_assert_int_eq(body_home(object->holder.body), HOME_BUFFER);
	ck_assert(!volume_is_sound(rig.volume));
	device.write_error = 0;
	rig_pass_time(3);
	ck_assert(volume_is_sound(rig.volume) && rig_move(&rig, object));
	rig_flush(&rig);
	expect_on_flash_and_drop(object);
}
END_TEST

START_TEST(padding_waits_for_its_grant)
{
	struct object *object = put(1, 100, PAID);

	rig.refuses_overhead = true;
	rig_pass_time(60);
	ck_assert(!volume_work(rig.volume, 0));
	ck_assert_uint_eq(device.written_bytes, 0);
	rig.refuses_overhead = false;
	ck_assert(volume_work(rig.volume, 0));
	ck_assert_uint_eq(device.written_bytes, (uint64_t)LAST_WRITE_BYTES);
	expect_on_flash_and_drop(object);
}
END_TEST

static uint64_t
bytes_in_ram(void)
{
	struct store_report report = store_report(rig.store);

	ck_assert_uint_le(report.ram_bytes, 4 * MB);
	return (report.buffer_bytes + report.ram_bytes);
}

/* Rejected bodies, of which the caller is to drop `count`. */
static struct object **
flood(uint64_t count, uint64_t length)
{
	struct object **objects = calloc(count, sizeof(struct object *));

	ck_assert_ptr_nonnull(objects);
	for (uint64_t i = 0; i < count; i++) {
		objects[i] = put(1000 + i, length, UNPAID);
		rig_pass_time(0.001);
		ck_assert_uint_le(bytes_in_ram(), 12 * MB + 2 * KB);
	}
	return (objects);
}

/* Returns how many had not been evicted. */
static uint64_t
drop_flood(struct object **objects, uint64_t count)
{
	uint64_t alive = 0;

	for (uint64_t i = 0; i < count; i++) {
		alive += !objects[i]->ended;
		rig_drop(&rig, objects[i]);
	}
	free((void *)objects);
	return (alive);
}

START_TEST(a_newcomer_stays_until_something_better_needs_the_room)
{
	struct object *newcomer = put(1, KB, UNPAID);

	rig_pass_time(3600);
	store_tick(rig.store);
	ck_assert(object_is_whole(newcomer));
	/* They are more than the buffer, and less than it and the tier. */
	ck_assert_uint_eq(drop_flood(flood(110, 100 * KB), 110), 110);
	ck_assert(object_is_whole(newcomer));
	drop_flood(flood(130, 100 * KB), 130);
	ck_assert(!object_use(newcomer));
	rig_drop(&rig, newcomer);
}
END_TEST

START_TEST(a_flood_of_empty_bodies_is_counted_and_flushes_nothing_hot)
{
	struct object *hot[8];

	for (int i = 0; i < 8; i++) {
		hot[i] = put(i, MB, UNPAID);
		body_rate(hot[i]->holder.body, (struct rating){.gain = 1000});
	}
	/* The rig's headers alone take 500 bytes. */
	ck_assert_uint_lt(drop_flood(flood(40000, 0), 40000), 4 * MB / 500);
	for (int i = 0; i < 8; i++) {
		ck_assert(object_is_whole(hot[i]));
		rig_drop(&rig, hot[i]);
	}
}
END_TEST

START_TEST(a_copy_gives_way_to_a_body_that_only_ram_has)
{
	struct object *only = put(1, 5 * MB, UNPAID), *copied;
	uint64_t reads;

	rig_pass_time(1);
	copied = put(2, 5 * MB, PAID);
	rig_flush(&rig);
	ck_assert(object_is_whole(copied) && object_is_whole(copied));
	reads = volume_report(rig.volume).reads;
	ck_assert(object_is_whole(copied));
	ck_assert_uint_eq(volume_report(rig.volume).reads, reads);

	ck_assert(store_has_room(rig.store, 4 * MB));
	ck_assert(object_is_whole(only) && object_is_whole(copied));
	ck_assert_uint_gt(volume_report(rig.volume).reads, reads);
	rig_drop(&rig, only);
	expect_on_flash_and_drop(copied);
}
END_TEST

START_TEST(bytes_that_a_client_needs_come_before_what_is_hot)
{
	struct object *hot = put(1, 5 * MB, UNPAID);
	struct object *needed = put(2, 5 * MB, UNPAID);

	body_rate(hot->holder.body, (struct rating){.gain = 1000});
	ck_assert(object_use(needed));
	ck_assert(store_has_room(rig.store, 6 * MB));
	ck_assert(!store_has_room(rig.store, 8 * MB));
	ck_assert(!object_use(hot));
	ck_assert(object_read(needed, 0));
	object_release(needed);
	ck_assert(store_has_room(rig.store, 8 * MB));
	rig_drop(&rig, hot);
	rig_drop(&rig, needed);
}
END_TEST

START_TEST(a_large_newcomer_pushes_out_an_eighth_of_what_is_worth_more)
{
	struct object **hot = flood(120, 100 * KB), *large;

	for (int i = 0; i < 120; i++)
		body_rate(hot[i]->holder.body, (struct rating){.gain = 1000});
	large = put(1, 10 * MB,
	    (struct offer){.no_credit = true, .plan.streamed = true});
	ck_assert(!object_use(large));
	ck_assert_uint_ge(drop_flood(hot, 120), 100);
	rig_drop(&rig, large);
}
END_TEST

START_TEST(a_stream_of_large_newcomers_flushes_no_small_hot_bodies)
{
	struct object **hot = flood(5000, KB), *large[300];

	for (int i = 0; i < 5000; i++)
		body_rate(hot[i]->holder.body, (struct rating){.gain = 1000});
	for (int i = 0; i < 300; i++) {
		large[i] = put(i, MB, UNPAID);
		ck_assert(object_is_whole(large[i]));
	}
	ck_assert_uint_gt(drop_flood(hot, 5000), 4500);
	for (int i = 0; i < 300; i++)
		rig_drop(&rig, large[i]);
}
END_TEST

START_TEST(an_aborted_body_keeps_its_bytes_for_a_user_yet_to_read)
{
	struct offer offer = {.no_credit = true, .breaks_off = true};
	struct object *object =
	    rig_begin(&rig, (struct content){1, 0, 2 * MB}, offer);

	ck_assert(object_use(object));
	rig_fill(&rig, object, offer);
	store_set_limits(rig.store, (struct store_limits){0});
	store_tick(rig.store);
	object->content.length = MB;
	ck_assert(object_read(object, 0));
	object_release(object);
	store_tick(rig.store);
	ck_assert_uint_eq(bytes_in_ram(), 0);
	rig_drop(&rig, object);
}
END_TEST

START_TEST(a_body_that_is_needed_whole_fails_past_the_overdraft)
{
	struct offer offer = {.no_credit = true};

	store_set_limits(rig.store, (struct store_limits){MB, 0, 4 * MB});
	rig.lacks_memory = true;
	for (uint64_t key = 1; key <= 2; key++) {
		struct object *object = rig_begin(
		    &rig, (struct content){key, 0, key * 4 * MB}, offer);

		ck_assert(object_use(object));
		rig_fill(&rig, object, offer);
		ck_assert_int_eq(object->failed, key == 2);
		ck_assert_uint_le(bytes_in_ram(), 5 * MB + PIECE_BYTES);
		object_release(object);
		rig_drop(&rig, object);
	}
}
END_TEST

START_TEST(a_twin_that_was_shed_leaves_the_body_on_flash)
{
	struct content content = {1, 0, 12 * MB};
	struct offer streamed = {.no_credit = true, .plan.streamed = true};
	struct object *first, *twin;
	uint64_t written_bytes;

	lay_to_rest(content.key, 1, content.length);
	written_bytes = rig.written_bytes;
	first = rig_begin(&rig, content, streamed);
	twin = rig_begin(&rig, content, streamed);
	rig_fill(&rig, twin, streamed);
	twin->users = 1;
	rig_fill(&rig, first, streamed);
	rig_pass_time(1);
	store_tick(rig.store);
	rig_flush(&rig);
	rig_drop(&rig, first);
	rig_drop(&rig, twin);
	lay_to_rest(content.key, 1, content.length);
	ck_assert_uint_eq(rig.written_bytes, written_bytes);
}
END_TEST

START_TEST(each_of_many_variants_is_found_again)
{
	for (uint32_t i = 0; i < 6000; i++) {
		uint32_t variant = i % 3000;
		struct precedent precedent;
		struct holder holder = {0};
		struct body *body = body_begin(rig.store, rig.volume,
		    (struct body_name){1, variant}, &precedent);
		size_t length = 1;
		uint8_t *bytes;

		ck_assert_int_eq(precedent.on_flash, i >= 3000);
		body_start(body, &holder, &(struct body_plan){0});
		rig.granted_bytes += footprint_of(1);
		body_grant(body, footprint_of(1));
		ck_assert_int_eq(body_room(body, &bytes, &length), ROOM_GIVEN);
		*bytes = 0;
		body_extend(body, 1);
		body_seal(body);
		body_finish(body, false);
		holder_leave(rig.store, &holder);
	}
	ck_assert_uint_eq(volume_report(rig.volume).resting_bodies, 3000);
	ck_assert_uint_eq(volume_report(rig.volume).saved_bytes, 3000);
}
END_TEST

START_TEST(pins_stay_within_the_memory_limit)
{
	struct volume_limits limits = {
	    .size_bytes = 16 * MB, .memory_bytes = 100 * KB};
	struct object *objects[1000];

	limits.pin_bytes[1] = 8 * MB;
	volume_set_limits(rig.volume, &limits);
	for (int i = 0; i < 1000; i++)
		objects[i] = put(i, 1, (struct offer){.plan.class_index = 1});
	rig_flush(&rig);
	while (volume_work(rig.volume, 0))
		continue;
	ck_assert_uint_le(
	    volume_report(rig.volume).memory_bytes, limits.memory_bytes);
	ck_assert(object_is_whole(objects[0]));
	for (int i = 0; i < 1000; i++)
		rig_drop(&rig, objects[i]);
}
END_TEST

static void
read_meanwhile(void *object)
{
	device.during_read = NULL;
	ck_assert(object_is_whole(object));
}

START_TEST(only_first_reads_of_a_busy_drive_skip_the_page_cache)
{
	struct object *objects[4];

	for (uint64_t key = 0; key < 4; key++)
		objects[key] = put(key, MB + 100, PAID);
	rig_flush(&rig);
	device.during_read = read_meanwhile;
	device.arg = objects[1];
	device.uncached_reads = 0;
	ck_assert(object_is_whole(objects[0]));
	ck_assert_uint_eq(device.uncached_reads, 0); /* both were read ahead */
	for (int pass = 0; pass < 2; pass++) {
		ck_assert(object_is_whole(objects[2]));
		ck_assert_uint_eq(device.uncached_reads, MB / PIECE_BYTES);
	}
	rig_pass_time(1);
	ck_assert(object_is_whole(objects[3]));
	ck_assert_uint_eq(device.uncached_reads, MB / PIECE_BYTES);
	for (int i = 0; i < 4; i++)
		rig_drop(&rig, objects[i]);
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("store");

	tcase_set_timeout(tests, 60);
	tcase_add_checked_fixture(tests, start, stop);
	tcase_add_test(tests, small_bodies_are_packed_into_large_writes);
	tcase_add_loop_test(
	    tests, the_same_bytes_need_no_credit_and_no_write, 0, 2);
	tcase_add_test(tests, only_the_pieces_that_changed_are_written);
	tcase_add_test(
	    tests, a_body_that_comes_during_recovery_is_not_written_again);
	tcase_add_test(
	    tests, eviction_spares_the_pinned_the_used_and_the_recent);
	tcase_add_test(tests, the_smallest_bodies_stay_within_the_memory_limit);
	tcase_add_loop_test(
	    tests, damage_ends_the_object_and_the_next_fill_is_sound, 0, 2);
	tcase_add_test(
	    tests, after_a_failed_write_the_body_is_whole_and_can_move_later);
	tcase_add_test(tests, a_twin_that_was_shed_leaves_the_body_on_flash);
	tcase_add_test(tests, each_of_many_variants_is_found_again);
	tcase_add_test(tests, pins_stay_within_the_memory_limit);
	tcase_add_test(
	    tests, a_stream_of_large_newcomers_flushes_no_small_hot_bodies);
	tcase_add_test(
	    tests, only_first_reads_of_a_busy_drive_skip_the_page_cache);
	tcase_add_test(tests, padding_waits_for_its_grant);
	tcase_add_test(
	    tests, a_newcomer_stays_until_something_better_needs_the_room);
	tcase_add_test(
	    tests, a_flood_of_empty_bodies_is_counted_and_flushes_nothing_hot);
	tcase_add_test(tests, a_copy_gives_way_to_a_body_that_only_ram_has);
	tcase_add_test(
	    tests, bytes_that_a_client_needs_come_before_what_is_hot);
	tcase_add_test(
	    tests, a_large_newcomer_pushes_out_an_eighth_of_what_is_worth_more);
	tcase_add_test(
	    tests, an_aborted_body_keeps_its_bytes_for_a_user_yet_to_read);
	tcase_add_test(
	    tests, a_body_that_is_needed_whole_fails_past_the_overdraft);
	return (run_tests(tests));
}
