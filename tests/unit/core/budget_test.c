/* The promise, and what the budget does for every policy. */

#include "config.h"

#include <math.h>

#include "support/drive_rig.h"
#include "support/run_tests.h"

static struct candidate
placed(uint64_t id, uint64_t body_bytes)
{
	struct candidate candidate = candidate_of(id, body_bytes);

	candidate.place = PLACE_FLASH;
	return (candidate);
}

/* Placed objects skip the policy, so this stops where the budget does. */
static void
fill_to_the_limit(struct rig *rig)
{
	for (uint64_t id = 0; rig_offer(rig, placed(id, BODY_BYTES)); id++)
		ck_assert_uint_lt(id, 100000);
}

/* Distinct objects, ten times what the rate allows. */
static void
press(struct rig *rig, double seconds)
{
	double gap =
	    FOOTPRINT_BYTES / (10 * rig->settings.rate_bytes_per_second);

	for (double end = rig->now + seconds; rig->now < end;) {
		rig->now += gap;
		rig_offer(rig, candidate_of(++rig->random_state, BODY_BYTES));
	}
}

static struct candidate
random_candidate(struct rig *rig)
{
	struct candidate candidate =
	    candidate_of((uint64_t)pow(1000, rig_random(rig)),
		(uint64_t)pow(32 * MB, rig_random(rig)) - 1);

	if (rig_random(rig) < 0.3) {
		candidate.place = (enum place)(4 * rig_random(rig));
		candidate.weight = floor(100 * rig_random(rig)) / 10;
		candidate.ttl_seconds = floor(20 * rig_random(rig));
		candidate.uncounted = rig_random(rig) < 0.2;
		candidate.duplicate = rig_random(rig) < 0.2;
		candidate.changed = rig_random(rig) < 0.2;
	}
	return (candidate);
}

START_TEST(the_line_is_never_passed)
{
	struct settings settings = rig_settings(_i % POLICY_KINDS);
	uint64_t in_flight[8] = {0};
	double committed_bytes = 0;
	struct rig rig;

	settings.burst_seconds = pow(3, _i % 5 - 1);
	settings.ram_bytes = _i % 2 * 16 * MB;
	settings.ghost_memory_bytes = 4 * KB;
	rig_start(&rig, settings, _i);
	for (int i = 0; i < 20000; i++) {
		struct candidate candidate = random_candidate(&rig);
		uint64_t *slot = &in_flight[(int)(8 * rig_random(&rig))];
		uint64_t written = rig_random(&rig) < 0.2 ? *slot / 3 : *slot;
		double late = rig_random(&rig) < 0.1 ? 0.05 : 0;
		double now = (rig.now += pow(rig_random(&rig), 200) * 3) - late;

		drive_settle(rig.drive, *slot, written, now);
		committed_bytes -= (double)(*slot - written);
		*slot = (i % 4 == 0 ?
			drive_hit(rig.drive, &candidate, PLACE_RAM, now) :
			drive_decide(rig.drive, &candidate, now))
			    .reserved_bytes;
		committed_bytes += (double)*slot;
		if (committed_bytes > rig_line_bytes(&rig))
			ck_abort_msg("over the line at request %d", i);
	}
	ck_assert_double_gt(committed_bytes, rig_line_bytes(&rig) / 2);
	rig_stop(&rig);
}
END_TEST

START_TEST(a_reservation_holds_credit_until_it_is_settled)
{
	struct candidate large = placed(1, 2 * MB);
	struct decision first;
	struct rig rig;

	rig_start(&rig, rig_settings(_i), 1);
	first = drive_decide(rig.drive, &large, 0);
	ck_assert_uint_eq(first.reserved_bytes, large.footprint_bytes);
	ck_assert_uint_eq(
	    drive_report(rig.drive, 0).reserved_bytes, large.footprint_bytes);
	ck_assert(!rig_offer(&rig, placed(2, 2 * MB)));
	ck_assert_int_eq(rig.last.reason, REASON_BUDGET);

	drive_settle(rig.drive, first.reserved_bytes, 4096, 0);
	ck_assert_uint_eq(drive_report(rig.drive, 0).reserved_bytes, 0);
	ck_assert_uint_eq(drive_report(rig.drive, 0).written_bytes, 4096);
	ck_assert(rig_offer(&rig, placed(2, 2 * MB)));
	rig_stop(&rig);
}
END_TEST

START_TEST(debt_is_repaid_before_anything_is_admitted)
{
	struct rig rig;

	rig_start(&rig, rig_settings(_i), 1);
	drive_settle(rig.drive, 0, 13 * MB, 0);
	press(&rig, 9.9);
	ck_assert(!rig_offer(&rig, placed(1, 0)));
	ck_assert_int_eq(rig.last.reason, REASON_BUDGET);
	ck_assert_double_eq(rig.written_bytes, 0);
	press(&rig, 10);
	ck_assert_double_gt(rig.written_bytes, 5 * MB);
	rig_stop(&rig);
}
END_TEST

START_TEST(unspent_budget_is_kept)
{
	struct rig rig;

	rig_start(&rig, rig_settings(POLICY_VALUE), 1);
	rig.now = 97;
	fill_to_the_limit(&rig);
	ck_assert_double_eq(rig.written_bytes, 100 * MB);
	rig_stop(&rig);
}
END_TEST

START_TEST(max_rate_paces_what_was_saved_up)
{
	struct settings settings = rig_settings(POLICY_VALUE);
	struct rig rig;

	settings.max_rate_bytes_per_second = 4 * MB;
	rig_start(&rig, settings, 1);
	for (int second = 0; second < 5; second++) {
		rig.now = 1000 + second;
		fill_to_the_limit(&rig);
		ck_assert_int_eq(rig.last.reason, REASON_MAX_RATE);
	}
	ck_assert_double_eq(rig.written_bytes, 20 * MB);

	/* An object of ten seconds' worth goes, and the next waits as long. */
	rig.now += 1;
	ck_assert(rig_offer(&rig, placed(1, 40 * MB)));
	rig.now += 8;
	ck_assert(!rig_offer(&rig, placed(2, 0)));
	rig.now += 2;
	ck_assert(rig_offer(&rig, placed(2, 0)));
	rig_stop(&rig);
}
END_TEST

START_TEST(the_ceiling_and_credit_set_aside_stop_even_placed_objects)
{
	struct rig rig;

	rig_start(&rig, rig_settings(POLICY_VALUE), 1);
	drive_set_ceiling(rig.drive, MB);
	drive_set_aside(rig.drive, MB);
	fill_to_the_limit(&rig);
	ck_assert_int_eq(rig.last.reason, REASON_LEDGER);
	ck_assert_double_eq(rig.written_bytes, MB);

	drive_set_ceiling(rig.drive, UINT64_MAX);
	fill_to_the_limit(&rig);
	ck_assert_int_eq(rig.last.reason, REASON_BUDGET);
	ck_assert_double_eq(rig.written_bytes, 2 * MB);
	rig_stop(&rig);
}
END_TEST

START_TEST(credit_kept_for_overhead_goes_to_nothing_else)
{
	struct rig rig;

	rig_start(&rig, rig_settings(POLICY_VALUE), 1);
	drive_keep_for_overhead(rig.drive, MB);
	fill_to_the_limit(&rig);
	ck_assert_double_eq(rig.written_bytes, 2 * MB);
	ck_assert_int_eq(
	    drive_claim_carry(rig.drive, 0, MB, rig.now), REASON_BUDGET);
	ck_assert_int_eq(
	    drive_claim_overhead(rig.drive, MB, rig.now), REASON_ADMITTED);
	ck_assert_int_eq(
	    drive_claim_overhead(rig.drive, MB, rig.now), REASON_BUDGET);
	rig_stop(&rig);
}
END_TEST

START_TEST(a_dry_run_meters_all_and_rejects_nothing)
{
	struct settings settings = rig_settings(_i);
	struct candidate unwanted = candidate_of(1, BODY_BYTES);
	struct rig rig;

	settings.dry_run = true;
	rig_start(&rig, settings, 1);
	for (uint64_t id = 0; id < 1000; id++)
		ck_assert(rig_offer(&rig, candidate_of(id, BODY_BYTES)));
	ck_assert_uint_eq(
	    drive_report(rig.drive, 0).written_bytes, 1000 * FOOTPRINT_BYTES);
	unwanted.place = PLACE_NOWHERE;
	ck_assert(!rig_offer(&rig, unwanted));
	ck_assert_int_eq(rig.last.reason, REASON_PLACED);
	rig_stop(&rig);
}
END_TEST

START_TEST(what_the_store_cannot_hold_is_too_large)
{
	struct settings settings = rig_settings(_i);
	struct candidate first = placed(1, 600 * MB);
	struct rig rig;

	settings.burst_seconds = 1e6;
	settings.max_rate_bytes_per_second = 1e12;
	rig_start(&rig, settings, 1);
	ck_assert(!rig_offer(&rig, candidate_of(2, 1024 * MB)));
	ck_assert_int_eq(rig.last.reason, REASON_TOO_LARGE);

	ck_assert_int_eq(drive_decide(rig.drive, &first, 0).place, PLACE_FLASH);
	ck_assert(!rig_offer(&rig, placed(3, 600 * MB)));
	ck_assert_int_eq(rig.last.reason, REASON_TOO_LARGE);
	drive_settle(
	    rig.drive, first.footprint_bytes, first.footprint_bytes, 0);
	ck_assert(rig_offer(&rig, placed(3, 600 * MB)));
	rig_stop(&rig);
}
END_TEST

START_TEST(a_duplicate_is_not_stored)
{
	struct settings settings = rig_settings(_i);
	struct candidate candidate = candidate_of(1, BODY_BYTES);
	struct rig rig;

	settings.ram_bytes = 16 * MB;
	rig_start(&rig, settings, 1);
	candidate.duplicate = true;
	rig_offer(&rig, candidate);
	ck_assert_int_eq(rig.last.place, PLACE_NOWHERE);
	ck_assert_int_eq(rig.last.reason, REASON_DUPLICATE);
	rig_stop(&rig);
}
END_TEST

/* 2, 10 and 50 quotas; the last two are more than the whole burst. */
START_TEST(a_popular_object_larger_than_the_quota_is_not_starved)
{
	static const double quotas[] = {2, 10, 50};
	double size = quotas[_i / POLICY_KINDS];
	struct rig rig;

	rig_start(&rig, rig_settings(_i % POLICY_KINDS), 1);
	press(&rig, 10);
	do {
		press(&rig, 0.25);
		ck_assert_double_lt(
		    rig.now, 10 + (size < 16 ? 5 : 20) * (size + 2));
	} while (!rig_offer(&rig, candidate_of(1, (uint64_t)(size * MB))));
	ck_assert_double_le(rig.written_bytes, rig_line_bytes(&rig));
	rig_stop(&rig);
}
END_TEST

START_TEST(placed_objects_go_ahead_of_all_others)
{
	struct rig rig;
	int refused = 0;

	/* They ask for five eighths of the budget. */
	rig_start(&rig, rig_settings(_i), 1);
	for (uint64_t id = 0; id < 600; id++) {
		refused += !rig_offer(&rig, placed(id, BODY_BYTES));
		press(&rig, 0.1);
	}
	ck_assert_int_eq(refused, 0);
	ck_assert_double_le(rig.written_bytes, rig_line_bytes(&rig));
	ck_assert_double_gt(rig.written_bytes, 0.85 * rig.now * MB);
	rig_stop(&rig);
}
END_TEST

START_TEST(a_reload_grants_nothing_and_a_restored_account_counts)
{
	struct drive_report report;
	struct rig rig;

	rig_start(&rig, rig_settings(_i), 1);
	drive_restore(rig.drive, 50 * MB, 51 * MB, 0);
	for (int i = 0; i < 10; i++) {
		rig.settings.policy = (_i + i) % POLICY_KINDS;
		drive_reconfigure(rig.drive, &rig.settings, 0);
		fill_to_the_limit(&rig);
	}
	ck_assert_double_eq(rig.written_bytes, 2 * MB);

	rig.settings.rate_bytes_per_second = 2 * MB;
	drive_reconfigure(rig.drive, &rig.settings, 10);
	report = drive_report(rig.drive, 20);
	ck_assert_double_eq(report.earned_bytes, 80 * MB);
	ck_assert_double_eq(report.line_bytes, 86 * MB);
	ck_assert_uint_eq(report.written_bytes, 53 * MB);
	rig_stop(&rig);
}
END_TEST

START_TEST(savings_can_be_spent_when_the_rate_has_fallen_to_zero)
{
	struct settings settings;
	struct rig rig;

	rig_start(&rig, rig_settings(_i), 1);
	settings = rig.settings;
	settings.rate_bytes_per_second = settings.burst_seconds = 0;
	rig.now = 20;
	drive_reconfigure(rig.drive, &settings, rig.now);
	press(&rig, 200);
	ck_assert_double_gt(rig.written_bytes, 10 * MB);
	ck_assert_double_le(rig.written_bytes, 20 * MB);
	rig_stop(&rig);
}
END_TEST

START_TEST(a_ghost_that_cannot_be_had_gives_no_drive)
{
	struct settings settings = rig_settings(POLICY_VALUE);
	char error[256];

	settings.ghost_memory_bytes = 0x1p59;
	ck_assert(settings_complete(&settings, error, sizeof error));
	ck_assert_ptr_null(drive_new(&settings, 0, 1));
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("budget");

	tcase_set_timeout(tests, 300);
	tcase_add_loop_test(
	    tests, the_line_is_never_passed, 0, 10 * POLICY_KINDS);
	tcase_add_loop_test(tests,
	    a_reservation_holds_credit_until_it_is_settled, 0, POLICY_KINDS);
	tcase_add_loop_test(
	    tests, debt_is_repaid_before_anything_is_admitted, 0, POLICY_KINDS);
	tcase_add_test(tests, unspent_budget_is_kept);
	tcase_add_test(tests, max_rate_paces_what_was_saved_up);
	tcase_add_test(
	    tests, the_ceiling_and_credit_set_aside_stop_even_placed_objects);
	tcase_add_test(tests, credit_kept_for_overhead_goes_to_nothing_else);
	tcase_add_loop_test(
	    tests, a_dry_run_meters_all_and_rejects_nothing, 0, POLICY_KINDS);
	tcase_add_loop_test(
	    tests, what_the_store_cannot_hold_is_too_large, 0, POLICY_KINDS);
	tcase_add_loop_test(tests, a_duplicate_is_not_stored, 0, POLICY_KINDS);
	tcase_add_loop_test(tests,
	    a_popular_object_larger_than_the_quota_is_not_starved, 0,
	    3 * POLICY_KINDS);
	tcase_add_loop_test(
	    tests, placed_objects_go_ahead_of_all_others, 0, POLICY_KINDS);
	tcase_add_loop_test(tests,
	    a_reload_grants_nothing_and_a_restored_account_counts, 0,
	    POLICY_KINDS);
	tcase_add_loop_test(tests,
	    savings_can_be_spent_when_the_rate_has_fallen_to_zero, 0,
	    POLICY_KINDS);
	tcase_add_test(tests, a_ghost_that_cannot_be_had_gives_no_drive);
	return (run_tests(tests));
}
