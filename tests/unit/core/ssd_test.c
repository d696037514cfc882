/* The model of a drive, against SSD-iq (Haas and others, VLDB 2025). */

#include "config.h"

#include <stdbool.h>

#include "core/hash.h"
#include "core/model/ssd.h"
#include "support/run_tests.h"

#define PAGE_BYTES 4096
#define SETTLING_FILLS 4
#define MEASURED_FILLS 4

/* The larger drive is sampled. */
static const struct {
	uint64_t size_bytes;
	double spare, random_amplification;
} drives[] = {
    {256 << 20, 0.07, 7.7},
    {256 << 20, 0.28, 2.5},
    {(uint64_t)2 << 30, 0.07, 7.7},
};

static double
amplification_of(uint64_t size_bytes, double spare, bool at_random)
{
	struct ssd *ssd = ssd_new(size_bytes, spare);
	uint64_t pages = size_bytes / PAGE_BYTES;
	struct ssd_writes before = {0}, after;

	ck_assert_ptr_nonnull(ssd);
	ssd_write(ssd, 0, size_bytes);
	for (uint64_t i = 0; i < (SETTLING_FILLS + MEASURED_FILLS) * pages;
	     i++) {
		if (i == SETTLING_FILLS * pages)
			before = ssd_writes(ssd);
		ssd_write(ssd,
		    (at_random ? hash_mix(i) : i) % pages * PAGE_BYTES,
		    PAGE_BYTES);
	}
	after = ssd_writes(ssd);
	ssd_free(ssd);
	after.host_bytes -= before.host_bytes;
	after.flash_bytes -= before.flash_bytes;
	ck_assert_double_eq_tol(
	    after.host_bytes / (double)size_bytes, MEASURED_FILLS, 0.05);
	return (ssd_amplification(after));
}

START_TEST(random_pages_wear_as_published)
{
	ck_assert_double_eq_tol(
	    amplification_of(drives[_i].size_bytes, drives[_i].spare, true) /
		drives[_i].random_amplification,
	    1, 0.05);
}
END_TEST

START_TEST(pages_in_order_are_written_once)
{
	ck_assert_double_eq(
	    amplification_of(drives[_i].size_bytes, drives[_i].spare, false),
	    1);
}
END_TEST

START_TEST(a_part_of_a_page_costs_the_page_and_the_end_is_kept)
{
	struct ssd *ssd = ssd_new((uint64_t)10 * PAGE_BYTES, 0);

	ssd_write(ssd, PAGE_BYTES - 1, 2);
	ck_assert_double_eq(ssd_writes(ssd).flash_bytes, 2 * PAGE_BYTES);
	ssd_write(ssd, (uint64_t)9 * PAGE_BYTES, UINT64_MAX);
	ssd_write(ssd, UINT64_MAX, 1);
	ck_assert_double_eq(ssd_writes(ssd).flash_bytes, 3 * PAGE_BYTES);
	ssd_free(ssd);
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("ssd");
	int count = sizeof drives / sizeof *drives;

	tcase_set_timeout(tests, 60);
	tcase_add_loop_test(tests, random_pages_wear_as_published, 0, count);
	tcase_add_loop_test(tests, pages_in_order_are_written_once, 0, count);
	tcase_add_test(
	    tests, a_part_of_a_page_costs_the_page_and_the_end_is_kept);
	return (run_tests(tests));
}
