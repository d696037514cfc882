/* Which bodies each policy carries over to another lap. */

#include "config.h"

#include "support/drive_rig.h"
#include "support/run_tests.h"

#define TENANT 1

/* A body that has just had its 20th request, beside the regular traffic. */
static struct stored_body
start_with_hot_body(struct rig *rig, struct settings settings)
{
	struct candidate hot = candidate_of(FIRST_STRANGER, BODY_BYTES);

	settings.size_bytes = 128 * MB;
	rig_start(rig, settings, 1);
	rig_run(rig, 200);
	for (int i = 0; i < 20; i++) {
		rig_run(rig, 0.5);
		rig_request(rig, hot);
	}
	rig->now += 1;
	(void)drive_report(rig->drive, rig->now); /* takes a step */
	return ((struct stored_body){
	    .key = hot.key,
	    .body_bytes = BODY_BYTES,
	    .place = PLACE_FLASH,
	    .rating = rig->last.rating,
	    .class_index = TENANT,
	    .was_hit = true,
	});
}

static bool
carries(const struct rig *rig, struct stored_body body)
{
	return (drive_carries(rig->drive, &body, rig->now));
}

static void
spend_all_credit(struct rig *rig)
{
	drive_settle(rig->drive, 0,
	    (uint64_t)(rig_line_bytes(rig) - rig->written_bytes), rig->now);
}

START_TEST(a_hot_body_is_carried_while_there_is_credit)
{
	struct rig rig;
	struct stored_body body = start_with_hot_body(&rig, rig_settings(_i));

	ck_assert(carries(&rig, body) == (_i != POLICY_PROBABILITY));
	spend_all_credit(&rig);
	ck_assert(!carries(&rig, body));
	ck_assert_int_eq(
	    drive_claim_carry(rig.drive, TENANT, FOOTPRINT_BYTES, rig.now),
	    REASON_BUDGET);
	rig_stop(&rig);
}
END_TEST

START_TEST(a_body_that_has_long_been_idle_is_dropped)
{
	struct rig rig;
	struct stored_body body = start_with_hot_body(&rig, rig_settings(_i));

	body.idle_seconds = 1e5;
	body.was_hit = false;
	ck_assert(!carries(&rig, body));
	rig_stop(&rig);
}
END_TEST

START_TEST(value_rates_an_unrated_body_by_its_history)
{
	struct rig rig;
	struct stored_body body =
	    start_with_hot_body(&rig, rig_settings(POLICY_VALUE));

	body.rating = (struct rating){0};
	body.was_hit = false;
	ck_assert(carries(&rig, body));
	body.key++;
	body.idle_seconds = 100;
	ck_assert(!carries(&rig, body));
	rig_stop(&rig);
}
END_TEST

START_TEST(value_leaves_a_body_that_must_be_fetched_to_its_next_request)
{
	struct rig rig;
	struct stored_body body =
	    start_with_hot_body(&rig, rig_settings(POLICY_VALUE));

	body.needs_fetch = true;
	ck_assert(!carries(&rig, body));
	rig_stop(&rig);
}
END_TEST

START_TEST(carrying_stops_at_the_ceiling_of_its_class)
{
	struct settings settings = rig_settings(_i);
	struct stored_body body;
	struct rig rig;
	int count = 0;

	settings.shares[TENANT].most = 0.05F;
	body = start_with_hot_body(&rig, settings);
	for (; count < 100 && carries(&rig, body); count++)
		drive_claim_carry(rig.drive, TENANT, FOOTPRINT_BYTES, rig.now);
	ck_assert_int_eq(count, (int)(0.05 * 3 * MB / FOOTPRINT_BYTES));
	body.class_index = 0;
	ck_assert(carries(&rig, body));
	rig_stop(&rig);
}
END_TEST

START_TEST(a_floor_pays_for_its_own_class_alone)
{
	struct settings settings = rig_settings(_i);
	struct stored_body body;
	struct balance balance;
	struct rig rig;

	settings.shares[TENANT].least = 0.25F;
	body = start_with_hot_body(&rig, settings);
	balance = drive_balance(rig.drive, rig.now);
	drive_settle(rig.drive, 0,
	    (uint64_t)(rig_line_bytes(&rig) - rig.written_bytes -
		balance.held_bytes),
	    rig.now);
	ck_assert(carries(&rig, body));
	body.class_index = 0;
	ck_assert(!carries(&rig, body));
	rig_stop(&rig);
}
END_TEST

START_TEST(a_dry_run_carries_what_was_hit_whatever_the_credit)
{
	struct settings settings = rig_settings(_i);
	struct stored_body body;
	struct rig rig;

	settings.dry_run = true;
	body = start_with_hot_body(&rig, settings);
	ck_assert_double_gt(rig.written_bytes, rig_line_bytes(&rig));
	ck_assert(carries(&rig, body));
	body.was_hit = false;
	ck_assert(!carries(&rig, body));
	rig_stop(&rig);
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("carry");

	tcase_set_timeout(tests, 60);
	tcase_add_loop_test(tests, a_hot_body_is_carried_while_there_is_credit,
	    0, POLICY_KINDS);
	tcase_add_loop_test(
	    tests, a_body_that_has_long_been_idle_is_dropped, 0, POLICY_KINDS);
	tcase_add_test(tests, value_rates_an_unrated_body_by_its_history);
	tcase_add_test(tests,
	    value_leaves_a_body_that_must_be_fetched_to_its_next_request);
	tcase_add_loop_test(tests, carrying_stops_at_the_ceiling_of_its_class,
	    0, POLICY_PROBABILITY);
	tcase_add_loop_test(
	    tests, a_floor_pays_for_its_own_class_alone, 0, POLICY_PROBABILITY);
	tcase_add_loop_test(tests,
	    a_dry_run_carries_what_was_hit_whatever_the_credit, 0,
	    POLICY_KINDS);
	return (run_tests(tests));
}
