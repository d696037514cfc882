/* The batch, in front of a drive that only notes what it is told. */

#include "config.h"

#include <pthread.h>

#include "run_tests.h"
#include "vmod/hit_batch.h"

#define SPAN_SECONDS 0.05
#define WALL_AT_START 1e9
#define THREADS 4
#define HITS_EACH 20000
#define KEYS ((size_t)THREADS * HITS_EACH)

static struct hit_batch batch;
static double drive_seconds;
static struct {
	atomic_uint count;
	double at;
} told[KEYS];

void
drive_prefetch(const struct drive *drive, uint64_t key)
{
	(void)drive, (void)key;
}

struct decision
drive_hit(struct drive *drive, const struct candidate *candidate,
    enum place found, double now)
{
	(void)drive;
	told[candidate->key].count += found == PLACE_FLASH;
	told[candidate->key].at = now;
	return ((struct decision){.place = found});
}

static double
read_clock(void)
{
	return (drive_seconds);
}

static void
start(void)
{
	batch = (struct hit_batch){
	    .clock = read_clock, .span_seconds = SPAN_SECONDS};
}

static void
hit_at(uint64_t key, double seconds)
{
	drive_seconds = seconds;
	hit_batch_add(
	    &batch, &(struct candidate){.key = key}, WALL_AT_START + seconds);
}

START_TEST(sparse_hits_do_not_wait)
{
	for (unsigned key = 0; key < 3; key++) {
		hit_at(key, key * 2 * SPAN_SECONDS);
		ck_assert_uint_eq(told[key].count, 1);
	}
}
END_TEST

START_TEST(a_burst_waits_for_a_full_batch_and_keeps_its_times)
{
	for (unsigned key = 0; key < HIT_BATCH_SIZE; key++)
		hit_at(key, key * 0.001);
	ck_assert_uint_eq(told[1].count, 0);
	hit_at(HIT_BATCH_SIZE, HIT_BATCH_SIZE * 0.001);
	for (unsigned key = 0; key <= HIT_BATCH_SIZE; key++) {
		ck_assert_uint_eq(told[key].count, 1);
		ck_assert_double_eq_tol(told[key].at, key * 0.001, 1e-6);
	}
}
END_TEST

START_TEST(a_flush_brings_the_rest_even_if_the_time_of_day_was_set)
{
	double jump_seconds = _i == 0 ? 3600 : -3600;

	hit_at(0, 10);
	hit_at(1, 10.001);
	ck_assert_uint_eq(told[1].count, 0);
	hit_batch_flush(&batch, WALL_AT_START + jump_seconds);
	ck_assert_uint_eq(told[1].count, 1);
	ck_assert_double_eq_tol(told[1].at, 10.001, 1.001);
}
END_TEST

static void *
hit_many(void *first_key)
{
	for (uint64_t i = 0; i < HITS_EACH; i++) {
		struct candidate candidate = {
		    .key = *(uint64_t *)first_key + i};

		hit_batch_add(&batch, &candidate, WALL_AT_START);
		if (i % 100 == 0)
			hit_batch_flush(&batch, WALL_AT_START);
	}
	return (NULL);
}

START_TEST(threads_neither_lose_a_hit_nor_report_it_twice)
{
	uint64_t first_keys[THREADS];
	pthread_t threads[THREADS];
	unsigned told_once = 0;

	for (uint64_t i = 0; i < THREADS; i++) {
		first_keys[i] = i * HITS_EACH;
		ck_assert_int_eq(
		    pthread_create(&threads[i], NULL, hit_many, &first_keys[i]),
		    0);
	}
	for (unsigned i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
	hit_batch_flush(&batch, WALL_AT_START);
	for (unsigned key = 0; key < KEYS; key++)
		told_once += told[key].count == 1;
	ck_assert_uint_eq(told_once, KEYS);
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("hit batch");

	tcase_add_checked_fixture(tests, start, NULL);
	tcase_add_test(tests, sparse_hits_do_not_wait);
	tcase_add_test(
	    tests, a_burst_waits_for_a_full_batch_and_keeps_its_times);
	tcase_add_loop_test(tests,
	    a_flush_brings_the_rest_even_if_the_time_of_day_was_set, 0, 2);
	tcase_add_test(tests, threads_neither_lose_a_hit_nor_report_it_twice);
	return (run_tests(tests));
}
