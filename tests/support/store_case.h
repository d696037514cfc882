/* A store of 16 MB for each test of a file, and short ways to use it. */

#ifndef ADMIT_TESTS_SUPPORT_STORE_CASE_H
#define ADMIT_TESTS_SUPPORT_STORE_CASE_H

#include "support/run_tests.h"
#include "support/store_rig.h"

#define PAID ((struct offer){0})
#define UNPAID ((struct offer){.no_credit = true})

static struct fake_device device;
static struct store_rig rig;

static inline void
start(void)
{
	fake_device_init(&device, 16 * MB);
	rig_start(&rig, &device);
}

static inline void
stop(void)
{
	rig_flush(&rig);
	ck_assert_uint_eq(rig.granted_bytes, 0);
	rig_stop(&rig);
	fake_device_destroy(&device);
}

static inline void
restart(void)
{
	rig_flush(&rig);
	rig_stop(&rig);
	rig_start(&rig, &device);
}

static inline struct object *
put(uint64_t key, uint64_t length, struct offer offer)
{
	struct object *object =
	    rig_put(&rig, (struct content){key, 0, length}, offer);

	while (volume_work(rig.volume, 0))
		continue;
	return (object);
}

static inline void
lay_to_rest(uint64_t first_key, uint64_t count, uint64_t length)
{
	for (uint64_t key = first_key; key < first_key + count; key++)
		rig_drop(&rig, put(key, length, PAID));
	rig_flush(&rig);
}

static inline void
expect_on_flash_and_drop(struct object *object)
{
	ck_assert_ptr_nonnull(object);
	ck_assert(object_is_whole(object));
	ck_assert_int_eq(body_home(object->holder.body), HOME_FLASH);
	rig_drop(&rig, object);
}

static inline void
start_anew(uint64_t size_bytes)
{
	stop();
	fake_device_init(&device, size_bytes);
	rig_start(&rig, &device);
}

/* Whether flash has it, so that it needs no credit. */
static inline bool
is_resting(uint64_t key, uint64_t length)
{
	struct object *object = put(key, length, UNPAID);
	bool is_there = body_home(object->holder.body) == HOME_FLASH;

	ck_assert(object_is_whole(object));
	rig_drop(&rig, object);
	return (is_there);
}

static inline uint64_t
count_resting(uint64_t first_key, uint64_t count, uint64_t length)
{
	uint64_t found = 0;

	for (uint64_t key = first_key; key < first_key + count; key++)
		found += is_resting(key, length);
	return (found);
}

#endif
