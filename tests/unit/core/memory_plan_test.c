/* Fitting the module's memory into half of the machine's. */

#include "config.h"

#include <math.h>

#include "core/memory_plan.h"
#include "support/run_tests.h"

#define MB 0x1p20
#define GB 0x1p30

enum {
	BUFFER,
	TIER,
	TABLES,
	GHOST,
	OBJECTS,
	GHOST_2,
	OBJECTS_2,
	PARTS
};

static struct memory_part parts[PARTS];

/* The defaults of two drives, of 1,000 and 250 GB. */
static void
set_up(void)
{
	parts[BUFFER] = (struct memory_part){MEMORY_BUFFER, true, 256 * MB};
	parts[TIER] = (struct memory_part){MEMORY_RAM_TIER, false, 0};
	parts[TABLES] = (struct memory_part){MEMORY_TABLES, false, GB};
	parts[GHOST] = (struct memory_part){MEMORY_GHOST, true, GB};
	parts[OBJECTS] = (struct memory_part){MEMORY_OBJECTS, true, 125 * GB};
	parts[GHOST_2] = (struct memory_part){MEMORY_GHOST, true, GB / 4};
	parts[OBJECTS_2] =
	    (struct memory_part){MEMORY_OBJECTS, true, 125 * GB / 4};
}

static void
assert_fills_half(double machine_bytes)
{
	struct memory_plan plan = memory_plan_fit(parts, PARTS, machine_bytes);
	double sum = plan.spare_bytes;

	for (int i = 0; i < PARTS; i++)
		sum += parts[i].bytes;
	ck_assert(plan.fits);
	ck_assert_double_eq(sum, plan.total_bytes);
	ck_assert_double_le(sum, machine_bytes / 2);
	ck_assert_double_gt(sum, machine_bytes / 2 - 100);
}

START_TEST(defaults_that_fit_stay)
{
	struct memory_plan plan = memory_plan_fit(parts, PARTS, 512 * GB);

	ck_assert(plan.fits);
	ck_assert_double_eq(plan.bytes[MEMORY_BUFFER], 256 * MB);
	ck_assert_double_eq(plan.bytes[MEMORY_GHOST], 1.25 * GB);
	ck_assert_double_eq(plan.bytes[MEMORY_OBJECTS], 156.25 * GB);
}
END_TEST

START_TEST(object_memory_is_cut_first)
{
	assert_fills_half(32 * GB);
	ck_assert_double_eq(parts[BUFFER].bytes, 256 * MB);
	ck_assert_double_eq(parts[GHOST].bytes, GB);
}
END_TEST

START_TEST(all_drives_together_fill_half_of_any_machine)
{
	assert_fills_half(floor(2.5 * GB * pow(1.1, _i)));
	ck_assert_double_eq_tol(
	    parts[GHOST].bytes, 4 * parts[GHOST_2].bytes, 5);
	ck_assert_double_eq_tol(
	    parts[OBJECTS].bytes, 4 * parts[OBJECTS_2].bytes, 5);
}
END_TEST

START_TEST(given_sizes_come_first)
{
	parts[TIER].bytes = 4 * GB;
	parts[GHOST].is_default = false;
	assert_fills_half(17 * GB);
	ck_assert_double_eq(parts[TIER].bytes, 4 * GB);
	ck_assert_double_eq(parts[GHOST].bytes, GB);
	ck_assert_double_lt(parts[GHOST_2].bytes, GB / 4);
}
END_TEST

START_TEST(given_sizes_that_do_not_fit_stay_and_leave_defaults_a_sixteenth)
{
	struct memory_plan plan;

	parts[TIER].bytes = 12 * GB;
	plan = memory_plan_fit(parts, PARTS, 16 * GB);
	ck_assert(!plan.fits);
	ck_assert_double_eq(parts[TIER].bytes, 12 * GB);
	ck_assert_double_eq_tol(plan.total_bytes, 14 * GB, 100);
}
END_TEST

START_TEST(no_size_is_cut_below_what_the_settings_accept)
{
	ck_assert(!memory_plan_fit(parts, PARTS, 4096).fits);
	ck_assert_double_eq(parts[BUFFER].bytes, MB);
	ck_assert_double_eq(parts[GHOST_2].bytes, 4096);
	ck_assert_double_eq(parts[OBJECTS_2].bytes, 4096);
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("memory plan");

	tcase_add_checked_fixture(tests, set_up, NULL);
	tcase_add_test(tests, defaults_that_fit_stay);
	tcase_add_test(tests, object_memory_is_cut_first);
	tcase_add_loop_test(
	    tests, all_drives_together_fill_half_of_any_machine, 0, 50);
	tcase_add_test(tests, given_sizes_come_first);
	tcase_add_test(tests,
	    given_sizes_that_do_not_fit_stay_and_leave_defaults_a_sixteenth);
	tcase_add_test(tests, no_size_is_cut_below_what_the_settings_accept);
	return (run_tests(tests));
}
