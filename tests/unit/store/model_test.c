/*
 * Seeded use of the store, against a model that knows every object's bytes. The
 * rig aborts on a wrong one. STORE_SEEDS in the environment asks for more
 * seeds.
 */

#include "config.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "core/hash.h"
#include "support/run_tests.h"
#include "support/store_rig.h"

#define DEVICE_BYTES (3 * MB)
#define DEVICE_PAGES (DEVICE_BYTES / FOOTPRINT_PAGE_BYTES)
#define KEYS 24
#define SLOTS 40
#define SECTOR_BYTES 512

/* A drive's own cache may lose any of so many of the latest writes. */
#define UNSAFE_WRITES 4
#define ANCIENT_WRITES 16

static struct fake_device device;
static struct store_rig rig;
static struct object *slots[SLOTS];
static struct offer filling[SLOTS];
static bool is_filling[SLOTS];
static struct content latest[KEYS];
static uint64_t random_state;
static struct store_limits limits;
static bool has_faults;
static unsigned failed_allocations;
static unsigned whole_reads, broken_reads, revivals;

static uint64_t
below(uint64_t limit)
{
	return (hash_mix(++random_state) % limit);
}

static bool
one_in(uint64_t count)
{
	return (below(count) == 0);
}

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
void *__real_calloc(size_t, size_t);
void *__wrap_calloc(size_t, size_t);

/* The linker sends the store's calls here. */
void *
__wrap_calloc(size_t count, size_t size)
{
	if (!rig.lacks_memory || !one_in(8))
		return (__real_calloc(count, size));
	failed_allocations++;
	errno = ENOMEM;
	return (NULL);
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

/* Mostly small, and now and then just around the end of a piece or a page. */
static uint64_t
random_length(void)
{
	if (one_in(6))
		return ((one_in(2) ? PIECE_BYTES : FOOTPRINT_PAGE_BYTES) *
			(1 + below(3)) +
		    below(3) - 1);
	return ((uint64_t)pow(7e5, (double)below(1000) / 1000) - 1);
}

static void
finish(size_t slot)
{
	if (is_filling[slot])
		rig_fill(&rig, slots[slot], filling[slot]);
	is_filling[slot] = false;
}

static void
replace(size_t slot, struct object *object)
{
	finish(slot);
	rig_drop(&rig, slots[slot]);
	slots[slot] = object;
}

static void
fetch(size_t slot)
{
	struct content *content = &latest[below(KEYS)];

	if (one_in(2))
		content->version++;
	if (one_in(4))
		content->length = random_length();
	replace(slot, NULL);
	filling[slot] = (struct offer){
	    .no_credit = one_in(4),
	    .unknown_length = one_in(3),
	    .labelled = !one_in(4),
	    .breaks_off = one_in(12),
	    .plan = {.to_ram = one_in(6),
		.off_flash = one_in(20),
		.stays = one_in(3),
		.streamed = true,
		.class_index = one_in(8)},
	};
	slots[slot] = rig_begin(&rig, *content, filling[slot]);
	is_filling[slot] = slots[slot] != NULL;
	if (!one_in(5))
		finish(slot);
}

static void
use(struct object *object)
{
	struct object *sharer = NULL;

	if (object_read(object, below(object->content.length + 1) * one_in(3)))
		whole_reads++;
	else
		broken_reads++;
	body_touch(object->holder.body, 0);
	if (one_in(4))
		(void)rig_move(&rig, object);
	else if (one_in(4))
		(void)body_move_to_ram(object->holder.body);
	else if (one_in(4))
		sharer = rig_share(&rig, object);
	object_release(object);
	if (sharer != NULL)
		replace(below(SLOTS), sharer);
}

static void
drop_all(void)
{
	for (size_t slot = 0; slot < SLOTS; slot++)
		replace(slot, NULL);
}

static void
restart(void)
{
	bool lacks_memory = rig.lacks_memory;

	drop_all();
	rig_stop(&rig);
	rig_open(&rig, &device);
	rig.lacks_memory = lacks_memory;
	store_set_limits(rig.store, limits);
	for (int i = 0; i < 3; i++)
		fetch(below(SLOTS));
	volume_recover(rig.volume, 0);
	for (uint64_t key = 0; key < KEYS; key += 1 + below(3))
		replace(below(SLOTS), rig_revive(&rig, key));
}

static void
inject_fault(void)
{
	device.read_error = one_in(20) ? EIO : 0;
	device.write_error = one_in(10) ? ENOSPC : 0;
	device.bytes[below(DEVICE_BYTES)] ^= 1 << below(8);
}

static void
step(void)
{
	size_t slot = below(SLOTS);

	if (is_filling[slot])
		finish(slot);
	else if (one_in(8))
		replace(slot, NULL);
	else if (one_in(2) && slots[slot] != NULL && object_use(slots[slot]))
		use(slots[slot]);
	else
		fetch(slot);
	rig_pass_time(0.01 * (double)below(30));
	if (one_in(2))
		(void)volume_work(rig.volume, 0);
	if (one_in(3))
		store_tick(rig.store);
	(void)volume_watch(rig.volume);
	if (has_faults && one_in(10))
		inject_fault();
	if (one_in(300))
		restart();
	ck_assert_uint_le(store_report(rig.store).ram_bytes, limits.ram_bytes);
}

static void
start(int seed)
{
	random_state = hash_mix((uint64_t)seed + 1);
	for (uint64_t key = 0; key < KEYS; key++)
		latest[key] = (struct content){key, 0, random_length()};
	fake_device_init(&device, DEVICE_BYTES);
	rig_start(&rig, &device);
	/* With the smaller, RAM is full most of the time. */
	limits = seed % 2 == 0 ?
	    (struct store_limits){8 * MB, 4 * MB, 1024 * MB} :
	    (struct store_limits){MB / 2, MB / 2, 1024 * MB};
	store_set_limits(rig.store, limits);
}

static void
run_and_stop(int steps)
{
	while (steps-- > 0)
		step();
	drop_all();
	rig_flush(&rig);
	ck_assert_uint_eq(rig.granted_bytes, 0);
	ck_assert_uint_eq(volume_report(rig.volume).pinned_bytes[1], 0);
	ck_assert_uint_eq(volume_report(rig.volume).moves_waiting, 0);
	rig_stop(&rig);
	fake_device_destroy(&device);
}

START_TEST(a_sound_device_yields_every_object_whole)
{
	start(_i);
	run_and_stop(4000);
	ck_assert_uint_gt(whole_reads, 500);
	ck_assert_uint_eq(broken_reads, 0);
}
END_TEST

START_TEST(a_failing_device_yields_no_wrong_byte)
{
	has_faults = true;
	start(_i);
	run_and_stop(4000);
	ck_assert_uint_gt(whole_reads, 300);
	ck_assert_uint_gt(broken_reads, 0);
}
END_TEST

START_TEST(failed_allocations_leak_nothing_and_yield_no_wrong_byte)
{
	start(_i);
	rig.lacks_memory = true;
	run_and_stop(4000);
	ck_assert_uint_gt(failed_allocations, 500);
	ck_assert_uint_gt(whole_reads, 200);
}
END_TEST

/* What the latest writes have replaced. */
static struct fake_write undo[UNSAFE_WRITES];
static unsigned write_count;

/* And what some earlier ones have. */
static struct fake_write ancient[ANCIENT_WRITES];

/* All of it, none of it, or any of its sectors. */
static void
write_in_part(struct fake_device *image, struct fake_write write)
{
	uint64_t kind = below(3);

	for (size_t at = 0; at < write.length; at += SECTOR_BYTES)
		if (kind == 0 || (kind == 1 && one_in(2)))
			memcpy(image->bytes + write.offset + at,
			    write.bytes + at, SECTOR_BYTES);
}

/* What it finds must be some version whole; what it is then given, that one. */
static void
check_next_run(struct fake_device *image)
{
	struct store_rig next;

	rig_start(&next, image);
	for (int i = 0; i < VOLUME_NOTE_BYTES; i++)
		ck_assert_uint_eq(next.note[i], next.note[0]);
	ck_assert_uint_le(next.note[0], write_count);
	for (uint64_t key = 0; key < KEYS; key++) {
		struct object *object = rig_revive(&next, key);

		revivals += object != NULL && object_is_whole(object);
		rig_drop(&next, object);
		object = rig_put(
		    &next, latest[key], (struct offer){.labelled = true});
		/* Or it might give way to all those that have just been hit. */
		ck_assert(object_use(object));
		rig_flush(&next);
		ck_assert(object_read(object, 0));
		object_release(object);
		rig_drop(&next, object);
	}
	rig_stop(&next);
}

static void
cut_power(void *unused, struct fake_write write)
{
	struct fake_write *oldest = &undo[write_count % UNSAFE_WRITES];
	struct fake_write *retired = &ancient[below(ANCIENT_WRITES)];
	uint8_t *replaced = malloc(write.length);
	struct fake_device image;

	(void)unused;
	fake_device_init(&image, DEVICE_BYTES);
	memcpy(image.bytes, device.bytes, DEVICE_BYTES);
	for (unsigned age = 1; age <= UNSAFE_WRITES && age <= write_count;
	     age++)
		if (one_in(3))
			write_in_part(
			    &image, undo[(write_count - age) % UNSAFE_WRITES]);
	write_in_part(&image, write);
	/* A block of an earlier lap, or another's, turns up again. */
	if (one_in(2))
		write_in_part(&image, ancient[below(ANCIENT_WRITES)]);
	if (one_in(4))
		memmove(
		    image.bytes + below(DEVICE_PAGES) * FOOTPRINT_PAGE_BYTES,
		    image.bytes + write.offset, FOOTPRINT_PAGE_BYTES);
	if (one_in(2))
		image.bytes[one_in(2) ?
			write.offset + below(FOOTPRINT_PAGE_BYTES) :
			below(DEVICE_BYTES)] ^= 1 << below(8);
	check_next_run(&image);
	fake_device_destroy(&image);

	ck_assert_ptr_nonnull(replaced);
	memcpy(replaced, device.bytes + write.offset, write.length);
	free((void *)retired->bytes);
	*retired = *oldest;
	*oldest = (struct fake_write){replaced, write.length, write.offset};
	write_count++;
	memset(rig.note, (uint8_t)write_count, VOLUME_NOTE_BYTES);
}

START_TEST(a_power_cut_at_any_write_yields_no_wrong_byte)
{
	start(_i);
	device.before_write = cut_power;
	run_and_stop(900);
	ck_assert_uint_gt(write_count, 50);
	ck_assert_uint_gt(revivals, write_count);
	ck_assert_uint_eq(broken_reads, 0);
}
END_TEST

int
main(void)
{
	const char *asked = getenv("STORE_SEEDS");
	int seeds = asked != NULL ? (int)strtol(asked, NULL, 10) : 3;
	TCase *tests = tcase_create("store model");

	tcase_set_timeout(tests, 120);
	tcase_add_loop_test(
	    tests, a_sound_device_yields_every_object_whole, 0, seeds);
	tcase_add_loop_test(
	    tests, a_failing_device_yields_no_wrong_byte, 0, seeds);
	tcase_add_loop_test(
	    tests, a_power_cut_at_any_write_yields_no_wrong_byte, 0, seeds);
	tcase_add_loop_test(tests,
	    failed_allocations_leak_nothing_and_yield_no_wrong_byte, 0, seeds);
	return (run_tests(tests));
}
