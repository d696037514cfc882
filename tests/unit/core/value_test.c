/* What the default policy decides, on generated traffic. */

#include "config.h"

#include <math.h>

#include "support/drive_rig.h"
#include "support/run_tests.h"

/* Tests loop over these. */
enum setup {
	SHORT_OF_WRITES,
	SMALL_STORE,
	SETUPS,
};

/* The budgets are about 4% and 10% of what admitting every miss writes. */
static void
start(
    struct rig *rig, enum policy_kind policy, enum optimize optimize, int setup)
{
	struct settings settings = rig_settings(policy);

	settings.size_bytes = (setup == SMALL_STORE ? 128 : 1024) * MB;
	settings.rate_bytes_per_second =
	    (setup == SMALL_STORE ? 0.75 : 0.3) * MB;
	settings.ghost_memory_bytes = 16 * MB;
	settings.burst_seconds = 10;
	settings.optimize = optimize;
	rig_start(rig, settings, 1);
}

static struct ratios
ratios_of(enum policy_kind policy, enum optimize optimize, int setup)
{
	struct ratios ratios;
	struct rig rig;

	start(&rig, policy, optimize, setup);
	ratios = rig_run(&rig, 400);
	rig_stop(&rig);
	return (ratios);
}

START_TEST(value_beats_the_other_policies_and_each_aim_wins_its_ratio)
{
	struct ratios hits = ratios_of(POLICY_VALUE, OPTIMIZE_HITS, _i);
	struct ratios bytes = ratios_of(POLICY_VALUE, OPTIMIZE_BYTES, _i);
	struct ratios both = ratios_of(POLICY_VALUE, OPTIMIZE_BALANCED, _i);

	ck_assert_double_gt(hits.hits, both.hits);
	ck_assert_double_gt(both.hits, bytes.hits);
	ck_assert_double_gt(bytes.bytes, hits.bytes);
	for (int policy = POLICY_PANNIER; policy < POLICY_KINDS; policy++) {
		struct ratios other = ratios_of(policy, OPTIMIZE_BALANCED, _i);

		ck_assert_double_gt(both.hits, other.hits + 0.03);
		ck_assert_double_gt(both.bytes, other.bytes + 0.01);
	}
}
END_TEST

/* The regular traffic's hit ratio during a scan and for as long after it. */
static double
hit_ratio_beside_scan(int scan_factor, int setup)
{
	uint64_t stranger = FIRST_STRANGER;
	int requests = 200 * REGULAR_PER_SECOND;
	double hits = 0;
	struct rig rig;

	start(&rig, POLICY_VALUE, OPTIMIZE_BALANCED, setup);
	rig_run(&rig, 400);
	for (int i = 0; i < requests; i++) {
		hits += rig_run(&rig, 1.0 / REGULAR_PER_SECOND).hits;
		for (int j = 0; j < scan_factor; j++, stranger++)
			rig_request(
			    &rig, candidate_of(stranger, 4096 << stranger % 7));
	}
	hits = (hits / requests + rig_run(&rig, 200).hits) / 2;
	rig_stop(&rig);
	return (hits);
}

START_TEST(a_scan_at_ten_times_the_rate_costs_under_a_point)
{
	ck_assert_double_lt(
	    hit_ratio_beside_scan(0, _i) - hit_ratio_beside_scan(10, _i), 0.01);
}
END_TEST

/* Each crowd is a tenth of the traffic, for an object of 4 KB to 256 KB. */
START_TEST(a_flash_crowd_is_admitted_by_its_third_request)
{
	struct rig rig;

	start(&rig, POLICY_VALUE, OPTIMIZE_BALANCED, _i);
	rig_run(&rig, 300);
	for (uint64_t crowd = 0; crowd < 21; crowd++) {
		struct candidate candidate =
		    candidate_of(FIRST_STRANGER + crowd, 4096 << crowd % 7);
		int misses = 0;

		for (int i = 0; i < 100; i++) {
			misses += rig_request(&rig, candidate) == PLACE_NOWHERE;
			rig_run(&rig, 0.05);
		}
		ck_assert_int_le(misses, 3);
	}
	rig_stop(&rig);
}
END_TEST

/* How many of 100 objects get in, each asked for six times, 5 s apart. */
static int
admitted_of(double ttl_seconds, double weight, bool uncounted)
{
	bool admitted[100] = {0};
	struct rig rig;
	int count = 0;

	start(&rig, POLICY_VALUE, OPTIMIZE_BALANCED, 0);
	rig_run(&rig, 200);
	for (int i = 0; i < 600; i++) {
		struct candidate candidate =
		    candidate_of(FIRST_STRANGER + i % 100, BODY_BYTES);

		candidate.ttl_seconds = ttl_seconds;
		candidate.weight = weight;
		candidate.uncounted = uncounted;
		if (!admitted[i % 100] && rig_offer(&rig, candidate)) {
			admitted[i % 100] = true;
			count++;
		}
		rig_run(&rig, 0.05);
	}
	rig_stop(&rig);
	return (count);
}

START_TEST(ttl_weight_and_uncounted_requests_change_what_gets_in)
{
	ck_assert_int_gt(admitted_of(3600, 1, false), 50);
	ck_assert_int_eq(admitted_of(1, 1, false), 0);
	ck_assert_int_eq(admitted_of(0, 1, false), 0);
	ck_assert_int_eq(admitted_of(3600, 0.01, false), 0);
	ck_assert_int_eq(admitted_of(3600, 1, true), 0);
	ck_assert_int_gt(admitted_of(3600, 100, true), 50);
}
END_TEST

START_TEST(a_changed_body_is_judged_by_its_history)
{
	struct candidate hot = candidate_of(FIRST_STRANGER, 4 * BODY_BYTES);
	struct candidate cold =
	    candidate_of(FIRST_STRANGER + 1, 4 * BODY_BYTES);
	struct rig rig;

	start(&rig, POLICY_VALUE, OPTIMIZE_BALANCED, _i);
	rig_run(&rig, 200);
	hot.place = cold.place = PLACE_FLASH;
	ck_assert(rig_offer(&rig, hot) && rig_offer(&rig, cold));
	for (int i = 0; i < 60; i++) {
		rig_run(&rig, 0.5);
		drive_hit(rig.drive, &hot, PLACE_FLASH, rig.now);
	}

	/* As a fetch in the background: its request was one of the hits. */
	hot.place = cold.place = PLACE_AUTO;
	hot.changed = cold.changed = hot.uncounted = cold.uncounted = true;
	hot.ttl_seconds = cold.ttl_seconds = 30;
	ck_assert(rig_offer(&rig, hot));
	ck_assert(!rig_offer(&rig, cold));
	rig_stop(&rig);
}
END_TEST

START_TEST(a_full_store_is_not_churned_just_because_there_is_budget)
{
	struct settings settings = rig_settings(POLICY_VALUE);
	struct rig rig, stock;
	struct ratios ours, theirs;

	settings.size_bytes = 32 * MB;
	settings.rate_bytes_per_second = 100 * MB;
	rig_start(&rig, settings, 1);
	settings.policy = POLICY_PANNIER; /* which evicts the least recent */
	settings.dry_run = true;
	rig_start(&stock, settings, 1);
	ours = rig_run(&rig, 300);
	theirs = rig_run(&stock, 300);
	ck_assert_double_gt(ours.hits, theirs.hits + 0.03);
	ck_assert_double_gt(ours.bytes, theirs.bytes + 0.03);
	ck_assert_double_lt(rig.written_bytes, stock.written_bytes / 4);
	rig_stop(&rig);
	rig_stop(&stock);
}
END_TEST

START_TEST(a_change_of_policy_keeps_the_history)
{
	struct candidate hot = candidate_of(FIRST_STRANGER, BODY_BYTES);
	struct rig rig;
	double newcomer_score;

	start(&rig, POLICY_PANNIER, OPTIMIZE_BALANCED, 0);
	for (int i = 0; i < 20; i++)
		rig_offer(&rig, hot);
	rig.settings.policy = POLICY_VALUE;
	drive_reconfigure(rig.drive, &rig.settings, 0);
	rig_offer(&rig, candidate_of(1, BODY_BYTES));
	newcomer_score = rig.last.score;
	rig_offer(&rig, hot);
	ck_assert_double_gt(rig.last.score, 10 * newcomer_score);

	rig.settings.policy = POLICY_PANNIER;
	drive_reconfigure(rig.drive, &rig.settings, 0);
	rig_offer(&rig, hot);
	ck_assert_double_eq_tol(rig.last.score, 22, 1.5);
	rig_stop(&rig);
}
END_TEST

START_TEST(extreme_input_leaves_the_policy_working)
{
	static const double numbers[] = {
	    0, -1, 1e-300, 1e300, INFINITY, NAN, 1};
	static const uint64_t counts[] = {0, 1, (uint64_t)1 << 50, UINT64_MAX};
	struct rig rig;

	start(&rig, POLICY_VALUE, OPTIMIZE_BALANCED, 0);
	for (int i = 0; i < 7 * 7 * 4 * 4; i++) {
		struct candidate candidate = {.key = (uint64_t)i % 50,
		    .body_bytes = counts[i % 4],
		    .footprint_bytes = counts[i % 4],
		    .weight = numbers[i / 16 % 7],
		    .ttl_seconds = numbers[i / 112],
		    .changed = i % 3 == 0};
		struct stored_body notice = {.key = candidate.key,
		    .body_bytes = counts[i / 4 % 2],
		    .place = PLACE_FLASH,
		    .idle_seconds = candidate.ttl_seconds};

		rig_offer(&rig, candidate);
		(void)drive_carries(rig.drive, &notice, rig.now);
		drive_evicted(rig.drive, &notice, rig.now);
		rig_run(&rig, 0.01);
	}
	rig_run(&rig, 400);
	ck_assert_double_gt(rig_run(&rig, 100).hits,
	    ratios_of(POLICY_PANNIER, OPTIMIZE_BALANCED, 0).hits);
	ck_assert(isfinite(drive_report(rig.drive, rig.now).threshold));
	rig_stop(&rig);
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("value");

	tcase_set_timeout(tests, 300);
	tcase_add_loop_test(tests,
	    value_beats_the_other_policies_and_each_aim_wins_its_ratio, 0,
	    SETUPS);
	tcase_add_loop_test(
	    tests, a_scan_at_ten_times_the_rate_costs_under_a_point, 0, SETUPS);
	tcase_add_loop_test(
	    tests, a_flash_crowd_is_admitted_by_its_third_request, 0, SETUPS);
	tcase_add_test(
	    tests, ttl_weight_and_uncounted_requests_change_what_gets_in);
	tcase_add_loop_test(
	    tests, a_changed_body_is_judged_by_its_history, 0, SETUPS);
	tcase_add_test(
	    tests, a_full_store_is_not_churned_just_because_there_is_budget);
	tcase_add_test(tests, a_change_of_policy_keeps_the_history);
	tcase_add_test(tests, extreme_input_leaves_the_policy_working);
	return (run_tests(tests));
}
