/* Every function at once from several threads. Run it under TSan too. */

#include "config.h"

#include <math.h>
#include <pthread.h>
#include <stdatomic.h>

#include "core/hash.h"
#include "support/drive_rig.h"
#include "support/run_tests.h"

#define THREADS 4
#define REQUESTS_EACH 30000
#define SECONDS_PER_REQUEST 0.0005

static struct rig rig;
static _Atomic uint64_t requests, written_bytes;
static _Atomic int running;

static double
clock_now(void)
{
	return ((double)atomic_load_explicit(&requests, memory_order_relaxed) *
	    SECONDS_PER_REQUEST);
}

/* The counters are relaxed, so that they hide no race from TSan. */
static void *
serve(void *unused)
{
	for (int i = 0; i < REQUESTS_EACH; i++) {
		uint64_t draw = hash_mix(atomic_fetch_add_explicit(
		    &requests, 1, memory_order_relaxed));
		struct candidate candidate =
		    candidate_of((uint64_t)pow(1e5, (double)draw * 0x1p-64),
			draw % BODY_BYTES);
		struct stored_body notice = {.key = candidate.key,
		    .body_bytes = candidate.body_bytes,
		    .place = PLACE_FLASH + draw % 2,
		    .idle_seconds = 5};
		double now = clock_now();
		uint64_t bytes;

		candidate.place = i % 100 == 0 ? PLACE_FLASH : PLACE_AUTO;
		candidate.uncounted = i % 7 == 0;
		bytes = (i % 3 == 0 ?
			drive_hit(rig.drive, &candidate, notice.place, now) :
			drive_decide(rig.drive, &candidate, now))
			    .reserved_bytes;
		if (bytes == 0)
			continue;
		drive_settle(rig.drive, bytes, bytes, now);
		(void)drive_carries(rig.drive, &notice, now);
		(void)drive_may_align(rig.drive, 1, now);
		drive_evicted(rig.drive, &notice, now);
		atomic_fetch_add_explicit(
		    &written_bytes, bytes, memory_order_relaxed);
	}
	running--;
	return (unused);
}

/* The last round changes the policy as it goes. */
START_TEST(threads_keep_the_line_and_the_account)
{
	static uint8_t saved[100000];
	struct settings settings = rig_settings(_i % POLICY_KINDS);
	struct drive_report report;
	pthread_t threads[THREADS];
	struct rig restarted;

	settings.ram_bytes = 16 * MB;
	settings.ghost_memory_bytes = 16 * KB;
	rig_start(&rig, settings, 1);
	rig_start(&restarted, settings, 2);
	requests = written_bytes = 0;
	running = THREADS;
	for (int i = 0; i < THREADS; i++)
		ck_assert_int_eq(
		    pthread_create(&threads[i], NULL, serve, NULL), 0);
	for (int round = 0; running > 0; round++) {
		size_t length = drive_save_history(
		    rig.drive, saved, sizeof saved, clock_now());

		ck_assert(length == 0 ||
		    drive_load_history(restarted.drive, saved, length, 0));
		if (_i == POLICY_KINDS)
			rig.settings.policy = round % POLICY_KINDS;
		drive_reconfigure(rig.drive, &rig.settings, clock_now());
		drive_set_ceiling(rig.drive, UINT64_MAX - (uint64_t)round);
		drive_set_aside(rig.drive, (uint64_t)round % 2);
		report = drive_report(rig.drive, clock_now());
		ck_assert_double_le(
		    (double)(report.written_bytes + report.reserved_bytes),
		    report.line_bytes);
	}
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);

	rig.now = clock_now();
	report = drive_report(rig.drive, rig.now);
	ck_assert_uint_eq(report.reserved_bytes, 0);
	ck_assert_uint_eq(report.written_bytes, written_bytes);
	ck_assert_double_le((double)written_bytes, rig_line_bytes(&rig));
	ck_assert_double_gt((double)written_bytes, rig_line_bytes(&rig) / 2);
	rig_stop(&rig);
	rig_stop(&restarted);
}
END_TEST

static void *
hit_shared_keys(void *unused)
{
	for (uint64_t i = 0; i < 100 * 100; i++) {
		struct candidate candidate = candidate_of(i % 100, BODY_BYTES);

		drive_hit(rig.drive, &candidate, PLACE_FLASH, 0);
	}
	return (unused);
}

START_TEST(no_count_is_lost_when_threads_share_keys)
{
	pthread_t threads[THREADS];

	rig_start(&rig, rig_settings(POLICY_PANNIER), 1);
	for (int i = 0; i < THREADS; i++)
		ck_assert_int_eq(
		    pthread_create(&threads[i], NULL, hit_shared_keys, NULL),
		    0);
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
	for (uint64_t id = 0; id < 100; id++) {
		rig_offer(&rig, candidate_of(id, BODY_BYTES));
		ck_assert_double_eq(rig.last.score, THREADS * 100 + 1);
	}
	rig_stop(&rig);
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("threads");

	tcase_set_timeout(tests, 300);
	tcase_add_loop_test(
	    tests, threads_keep_the_line_and_the_account, 0, POLICY_KINDS + 1);
	tcase_add_test(tests, no_count_is_lost_when_threads_share_keys);
	return (run_tests(tests));
}
