/* Fills, readers, the writer and the ticks at once, for TSan above all. */

#include "config.h"

#include <errno.h>
#include <math.h>
#include <unistd.h>

#include "core/hash.h"
#include "support/run_tests.h"
#include "support/store_rig.h"

#define CLIENTS 4
#define REQUESTS_EACH 400

/* These have bodies of 1 byte to 700 KB. The others make the rings long. */
#define KEYS 12
#define SMALL_KEYS 1500
#define SMALL_REQUESTS 8 /* for each of the others */

/* As Varnish's hash: an object is freed when the last reference to it goes. */
struct reference {
	struct object *object;
	unsigned count;
	bool is_filled;
};

static struct store_rig rig;
static bool has_faults;
static pthread_mutex_t hash_lock = PTHREAD_MUTEX_INITIALIZER;
static struct reference *hash[KEYS + SMALL_KEYS];
static atomic_uint running = CLIENTS, whole_reads, broken_reads;

static void
dereference(struct reference *reference)
{
	bool last;

	pthread_mutex_lock(&hash_lock);
	last = reference != NULL && --reference->count == 0;
	pthread_mutex_unlock(&hash_lock);
	if (last) {
		rig_drop(&rig, reference->object);
		free(reference);
	}
}

static struct reference *
publish(struct object *object, bool is_filled)
{
	struct reference *reference = malloc(sizeof *reference), *older;

	if (reference == NULL)
		abort();
	*reference = (struct reference){object, 2, is_filled};
	pthread_mutex_lock(&hash_lock);
	older = hash[object->content.key];
	hash[object->content.key] = reference;
	pthread_mutex_unlock(&hash_lock);
	dereference(older);
	return (reference);
}

static void
fetch(uint64_t key, uint64_t draw)
{
	struct content content = {key, draw % 3,
	    key < KEYS ? (uint64_t)pow(3.4, (double)key) : key % 100};
	struct offer offer = {
	    .no_credit = draw / 3 % 3 == 0,
	    .unknown_length = draw / 9 % 3 == 0,
	    .labelled = true,
	    .breaks_off = has_faults && draw / 108 % 8 == 0,
	    .plan = {.to_ram = draw / 27 % 4 == 0, .streamed = true},
	};
	struct reference *reference =
	    publish(rig_begin(&rig, content, offer), false);

	rig_fill(&rig, reference->object, offer);
	pthread_mutex_lock(&hash_lock);
	reference->is_filled = true;
	pthread_mutex_unlock(&hash_lock);
	dereference(reference);
}

static void
hit(struct object *object, bool is_filled, uint64_t draw)
{
	struct object *sharer;

	atomic_fetch_add_explicit(
	    object_read(object, 0) ? &whole_reads : &broken_reads, 1,
	    memory_order_relaxed);
	body_touch(object->holder.body, 0);
	if (is_filled && draw % 4 == 0)
		(void)rig_move(&rig, object);
	else if (is_filled && draw % 4 == 1)
		(void)body_move_to_ram(object->holder.body);
	else if (draw % 4 == 2 && (sharer = rig_share(&rig, object)) != NULL)
		dereference(publish(sharer, true));
	object_release(object);
}

static void
request(uint64_t key, uint64_t draw)
{
	struct reference *reference;
	bool is_filled = false;

	pthread_mutex_lock(&hash_lock);
	if ((reference = hash[key]) != NULL) {
		reference->count++;
		is_filled = reference->is_filled;
	}
	pthread_mutex_unlock(&hash_lock);
	if (reference != NULL && draw / 24 % 3 != 0 &&
	    object_use(reference->object))
		hit(reference->object, is_filled, draw >> 32);
	else
		fetch(key, draw >> 32);
	dereference(reference);
}

static void *
run_client(void *seed)
{
	for (uint64_t i = 0; i < REQUESTS_EACH; i++) {
		uint64_t draw = hash_mix(*(uint64_t *)seed * REQUESTS_EACH + i);

		request(KEYS - 1 - draw % KEYS * (draw / KEYS % 2), draw);
		for (int j = 0; j < SMALL_REQUESTS; j++) {
			draw = hash_mix(draw + 1);
			request(KEYS + draw % SMALL_KEYS, draw);
		}
		rig_pass_time(0.05);
	}
	running--;
	return (NULL);
}

static void *
write_volume(void *unused)
{
	volume_recover(rig.volume, 0);
	for (uint64_t i = 1; running > 0; i++) {
		rig.device->write_error =
		    has_faults && hash_mix(i) % 4 == 0 ? EIO : 0;
		(void)volume_work(rig.volume, 0.001);
	}
	return (unused);
}

/*
 * After the first round, RAM is smaller than the largest body. In the third,
 * fetches break off and writes fail now and then.
 */
START_TEST(every_reader_gets_its_body_whole)
{
	pthread_t clients[CLIENTS], writer;
	uint64_t seeds[CLIENTS];
	struct fake_device device;

	fake_device_init(&device, 2 * MB);
	rig_open(&rig, &device);
	rig.has_writer = true;
	has_faults = _i == 2;
	store_set_limits(rig.store,
	    _i == 0 ? (struct store_limits){8 * MB, 2 * MB, 1024 * MB} :
		      (struct store_limits){MB / 4, MB / 4, 1024 * MB});
	pthread_create(&writer, NULL, write_volume, NULL);
	for (uint64_t i = 0; i < CLIENTS; i++) {
		seeds[i] = i;
		pthread_create(&clients[i], NULL, run_client, &seeds[i]);
	}
	while (running > 0) {
		store_tick(rig.store);
		usleep(1000);
	}
	for (int i = 0; i < CLIENTS; i++)
		pthread_join(clients[i], NULL);
	pthread_join(writer, NULL);
	for (int key = 0; key < KEYS + SMALL_KEYS; key++)
		dereference(hash[key]);
	rig_flush(&rig);
	ck_assert_uint_gt(whole_reads, REQUESTS_EACH / 2);
	ck_assert(has_faults || broken_reads == 0);
	ck_assert_uint_gt(rig.written_bytes, 0);
	ck_assert_uint_eq(rig.granted_bytes, 0);
	rig_stop(&rig);
	fake_device_destroy(&device);
}
END_TEST

static pthread_t mover;

static void *
use_and_move(void *object)
{
	if (object_use(object)) {
		(void)rig_move(&rig, object);
		object_release(object);
	}
	return (NULL);
}

static void
start_moving(struct object *object)
{
	object->when_asked = NULL;
	pthread_create(&mover, NULL, use_and_move, object);
	usleep(100000);
}

START_TEST(a_body_that_moves_as_it_is_picked_is_not_evicted_from_ram)
{
	struct fake_device device;
	struct object *object;

	fake_device_init(&device, 2 * MB);
	rig_start(&rig, &device);
	object = rig_put(&rig, (struct content){1, 0, KB},
	    (struct offer){.no_credit = true});
	object->when_asked = start_moving;
	(void)store_has_room(rig.store, 12 * MB);
	pthread_join(mover, NULL);
	rig_flush(&rig);
	ck_assert_uint_eq(volume_report(rig.volume).resting_bodies, 0);
	rig_drop(&rig, object);
	rig_stop(&rig);
	fake_device_destroy(&device);
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("store threads");

	tcase_set_timeout(tests, 120);
	tcase_add_loop_test(tests, every_reader_gets_its_body_whole, 0, 3);
	tcase_add_test(
	    tests, a_body_that_moves_as_it_is_picked_is_not_evicted_from_ram);
	return (run_tests(tests));
}
