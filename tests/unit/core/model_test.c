/* Eviction by worth, and the shadow that estimates stock Varnish. */

#include "config.h"

#include <math.h>

#include "core/model/shadow.h"
#include "support/run_tests.h"

#define BODIES 10000

struct body {
	struct eviction_entry entry;
	float worth;
};

static float
worth_of(void *looks, const struct eviction_entry *entry)
{
	++*(unsigned *)looks;
	return (((const struct body *)entry)->worth);
}

static double
uniform(uint64_t seed)
{
	return ((double)(hash_mix(seed) >> 11) * 0x1p-53);
}

START_TEST(the_hand_finds_the_cheapest_few_in_a_few_looks)
{
	static struct body bodies[BODIES];
	struct eviction_queue queue;
	unsigned looks = 0;
	double worths = 0;

	eviction_init(&queue);
	for (int i = 0; i < BODIES; i++) {
		bodies[i].worth = (float)uniform(i + 1);
		eviction_add(&queue, &bodies[i].entry);
	}
	for (int i = 0; i < BODIES / 10; i++) {
		struct body *victim =
		    (struct body *)eviction_cheapest(&queue, worth_of, &looks);

		worths += victim->worth;
		eviction_remove(&queue, &victim->entry);
	}
	/* The cheapest tenth has a mean of 0.05, and a random one 0.5. */
	ck_assert_double_lt(worths / (BODIES / 10.0), 0.08);
	ck_assert_uint_lt(looks, 40 * BODIES / 10);
}
END_TEST

START_TEST(a_sample_in_fixed_memory_predicts_the_whole)
{
	enum {
		REQUESTS = 3000000
	};
	struct settings settings = settings_blank();
	struct shadow_sums estimate;
	struct shadow *shadow;
	struct model whole;
	char error[256];

	settings.size_bytes = 6e9; /* six times the sample's objects */
	settings.rate_bytes_per_second = 1e6;
	ck_assert(settings_complete(&settings, error, sizeof error));
	ck_assert(model_init(&whole, &(struct model_setup){0}, &settings));
	ck_assert_ptr_nonnull(shadow = shadow_new(&settings, 1));
	shadow_configure(shadow, &settings, 0);
	for (uint64_t i = 0; i < REQUESTS; i++) {
		uint64_t key = hash_mix((uint64_t)pow(1e8, uniform(i + 1)));
		struct model_request request = {
		    .key = key,
		    .body_bytes = key % 24000,
		    .now = (double)i / 1000,
		    .ttl_seconds = key % 3 == 0 ? 60 : INFINITY,
		};

		(void)model_serve(&whole, &request);
		(void)shadow_serve(shadow, &request, false);
	}
	estimate = shadow_report(shadow).stock;
	ck_assert_uint_gt(whole.cache.count, (size_t)4 * SHADOW_OBJECTS);
	ck_assert_double_eq_tol(1 - estimate.misses / REQUESTS,
	    (double)whole.totals.flash_hits / REQUESTS, 0.01);
	ck_assert_double_eq_tol(
	    estimate.written_bytes / whole.totals.written_bytes, 1, 0.02);
	shadow_free(shadow);
	model_release(&whole);
}
END_TEST

/* One object in 2,000 is a film. They are nine tenths of the bytes. */
START_TEST(a_few_large_objects_do_not_sway_the_estimate_of_bytes)
{
	struct settings settings = settings_blank();
	struct shadow_sums estimate;
	struct shadow *shadow;
	struct model whole;
	char error[256];

	settings.size_bytes = 40e9;
	settings.rate_bytes_per_second = 1e6;
	ck_assert(settings_complete(&settings, error, sizeof error));
	ck_assert(model_init(&whole, &(struct model_setup){0}, &settings));
	ck_assert_ptr_nonnull(shadow = shadow_new(&settings, 1));
	shadow_configure(shadow, &settings, 0);
	for (uint64_t i = 0; i < 1000000; i++) {
		uint64_t key = hash_mix(
		    (uint64_t)pow(1e8, uniform(i + 1)) + ((uint64_t)_i << 32));
		struct model_request request = {
		    .key = key,
		    .body_bytes =
			hash_mix(key) % (key % 2000 == 0 ? 400000000 : 24000),
		    .now = (double)i / 1000,
		    .ttl_seconds = INFINITY,
		};

		(void)model_serve(&whole, &request);
		(void)shadow_serve(shadow, &request, false);
	}
	estimate = shadow_report(shadow).stock;
	ck_assert_uint_gt(whole.cache.count, (size_t)4 * SHADOW_OBJECTS);
	ck_assert_double_eq_tol(
	    estimate.missed_bytes / whole.totals.origin_bytes, 1, 0.02);
	ck_assert_double_eq_tol(
	    estimate.misses / (double)whole.totals.admitted, 1, 0.02);
	shadow_free(shadow);
	model_release(&whole);
}
END_TEST

START_TEST(hits_may_be_left_out_only_while_stock_has_them_fresh)
{
	struct settings settings = settings_blank();
	struct model_request request = {.key = 1,
	    .body_bytes = 100,
	    .now = 10,
	    .ttl_seconds = 2,
	    .grace_seconds = 1};
	struct shadow *shadow;
	char error[256];

	settings.size_bytes = 1e8;
	settings.rate_bytes_per_second = 1e6;
	ck_assert(settings_complete(&settings, error, sizeof error));
	ck_assert_ptr_nonnull(shadow = shadow_new(&settings, 1));
	shadow_configure(shadow, &settings, 0);
	ck_assert_double_eq(shadow_serve(shadow, &request, true), 10);
	request.now = 11;
	ck_assert_double_eq(shadow_serve(shadow, &request, true), 12);
	request.now = 12.5;
	ck_assert_double_eq(shadow_serve(shadow, &request, true), 14.5);

	settings.dry_run = true;
	shadow_configure(shadow, &settings, 12.5);
	ck_assert_double_eq(shadow_serve(shadow, &request, true), 12.5);
	shadow_free(shadow);
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("model");

	tcase_set_timeout(tests, 120);
	tcase_add_test(tests, the_hand_finds_the_cheapest_few_in_a_few_looks);
	tcase_add_test(tests, a_sample_in_fixed_memory_predicts_the_whole);
	tcase_add_loop_test(
	    tests, a_few_large_objects_do_not_sway_the_estimate_of_bytes, 0, 3);
	tcase_add_test(
	    tests, hits_may_be_left_out_only_while_stock_has_them_fresh);
	return (run_tests(tests));
}
