#include "config.h"

#include <check.h>

#include "vmod/reclaim.h"

#include "run_tests.h"

#define VMSTAT                                                              \
	"nr_free_pages 1\nnr_inactive_file 20\npgscan_anon 5\npgscan_file " \
	"300\n"
#define STATM "9000 800 70 6 0 5 0\n"

static struct reclaim reclaim;
static struct reclaim_reading reading;
static double now;

static void
start(void)
{
	reclaim = (struct reclaim){0};
	reading = (struct reclaim_reading){
	    .scanned = 5000000, .inactive = 20000, .mapped = 1000000};
	now = 100;
	(void)reclaim_note(&reclaim, &reading, now);
}

static double
after_a_second_of(uint64_t scanned)
{
	reading.scanned += scanned;
	return (reclaim_note(&reclaim, &reading, ++now));
}

static void
assert_steady_trust(uint64_t pages_a_second, double least, double most)
{
	for (int i = 0; i < 1000; i++) {
		double seconds = after_a_second_of(pages_a_second);

		if (i > most) {
			ck_assert_double_ge(seconds, least);
			ck_assert_double_le(seconds, most);
		}
	}
}

START_TEST(every_read_is_trusted_while_nothing_is_reclaimed)
{
	for (int i = 1; i <= 1000; i++)
		ck_assert_double_ge(after_a_second_of(0), i);
}
END_TEST

START_TEST(trust_lasts_at_most_half_a_turn_of_the_inactive_list)
{
	assert_steady_trust(100, 50, 100);
}
END_TEST

START_TEST(a_small_process_does_not_count_on_the_machines_list)
{
	reading.mapped = 16000;
	assert_steady_trust(10, 50, 100);
}
END_TEST

START_TEST(a_rush_of_reclaim_ends_the_trust_in_all_earlier_reads)
{
	ck_assert_double_eq(after_a_second_of(20000), 0);
	ck_assert_double_eq(after_a_second_of(0), 1);
}
END_TEST

START_TEST(so_do_pages_that_go_without_a_scan)
{
	reading.mapped -= 20000;
	ck_assert_double_eq(after_a_second_of(0), 0);
	reading.mapped += 20000;
	ck_assert_double_eq(after_a_second_of(0), 1);
}
END_TEST

START_TEST(trust_does_not_return_when_the_list_grows)
{
	ck_assert_double_eq(after_a_second_of(12000), 0);
	reading.inactive *= 4;
	ck_assert_double_eq(after_a_second_of(0), 1);
}
END_TEST

START_TEST(a_reading_needs_all_three_counts)
{
	ck_assert(reclaim_parse(VMSTAT, STATM, &reading));
	ck_assert_uint_eq(reading.scanned, 300);
	ck_assert_uint_eq(reading.inactive, 20);
	ck_assert_uint_eq(reading.mapped, 70);

	ck_assert(!reclaim_parse(
	    "\nnr_inactive_file 20\npgscan_kswapd 300\n", STATM, &reading));
	ck_assert(!reclaim_parse(
	    "\nnr_inactive_file 20\npgscan_file 30", STATM, &reading));
	ck_assert(!reclaim_parse(VMSTAT, "9000 800\n", &reading));
	ck_assert(!reclaim_parse("", "", &reading));
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("reclaim");

	tcase_add_checked_fixture(tests, start, NULL);
	tcase_add_test(tests, every_read_is_trusted_while_nothing_is_reclaimed);
	tcase_add_test(
	    tests, trust_lasts_at_most_half_a_turn_of_the_inactive_list);
	tcase_add_test(
	    tests, a_small_process_does_not_count_on_the_machines_list);
	tcase_add_test(
	    tests, a_rush_of_reclaim_ends_the_trust_in_all_earlier_reads);
	tcase_add_test(tests, so_do_pages_that_go_without_a_scan);
	tcase_add_test(tests, trust_does_not_return_when_the_list_grows);
	tcase_add_test(tests, a_reading_needs_all_three_counts);
	return (run_tests(tests));
}
