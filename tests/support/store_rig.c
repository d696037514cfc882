#include "config.h"

#include <assert.h>
#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "core/hash.h"
#include "core/packing.h"
#include "support/store_rig.h"

#define LABEL_BYTES 24
#define ARRIVAL_BYTES 100000

/* A prime, so that a piece that is shifted or misplaced has other bytes. */
#define PATTERN_BYTES 4099

bool rig_never_carries;

static _Atomic uint64_t clock_microseconds = 1000000;

static double
now(void)
{
	return (1e-6 *
	    (double)atomic_load_explicit(
		&clock_microseconds, memory_order_relaxed));
}

void
rig_pass_time(double seconds)
{
	atomic_fetch_add_explicit(&clock_microseconds,
	    (uint64_t)(seconds * 1e6), memory_order_relaxed);
}

/* Within one piece. */
static void
make_bytes(const struct content *content, uint64_t offset, uint8_t *bytes,
    size_t length)
{
	uint64_t piece = offset / PIECE_BYTES;
	uint64_t seed = hash_mix(hash_mix(content->key) + piece) +
	    (content->version >> piece % 2);
	uint8_t pattern[PATTERN_BYTES + 8], *cursor = pattern;

	while (cursor < pattern + PATTERN_BYTES)
		pack(&cursor, seed = hash_mix(seed + 1), 8);
	for (size_t done = 0, step; done < length; done += step) {
		size_t at = (offset + done) % PATTERN_BYTES;

		step = MIN(length - done, PATTERN_BYTES - at);
		memcpy(bytes + done, pattern + at, step);
	}
}

static bool
end_object(struct holder *holder, unsigned most_users, enum ending ending)
{
	struct object *object = (void *)holder;
	bool ends;

	(void)ending;
	if (object->when_asked != NULL)
		object->when_asked(object);
	pthread_mutex_lock(&object->lock);
	ends = object->users <= most_users;
	object->ended |= ends;
	pthread_mutex_unlock(&object->lock);
	sched_yield(); /* others may run between the answer and its effect */
	return (ends);
}

static bool
grant(void *arg, uint64_t write_bytes, uint64_t lacking_bytes)
{
	struct store_rig *rig = arg;

	assert(lacking_bytes <= write_bytes);
	if (rig->refuses_overhead && lacking_bytes > 0)
		return (false);
	rig->granted_bytes += lacking_bytes;
	return (true);
}

static void
settle(void *arg, uint64_t granted_bytes, uint64_t written_bytes)
{
	struct store_rig *rig = arg;

	assert(written_bytes <= granted_bytes);
	assert(granted_bytes <= rig->granted_bytes);
	rig->granted_bytes -= granted_bytes;
	rig->written_bytes += written_bytes;
}

/* The least recently used goes first, unless a test has rated it. */
static float
worth(void *arg, const struct stored_body *body)
{
	(void)arg;
	return ((float)((1 + body->rating.gain) / (1 + body->idle_seconds)));
}

static void
evicted(void *arg, const struct stored_body *body)
{
	((struct store_rig *)arg)->evictions += body->place == PLACE_FLASH;
}

static bool
may_pad(void *arg, uint64_t padding_bytes)
{
	(void)arg, (void)padding_bytes;
	return (true);
}

static bool
may_align(void *arg, uint64_t padding_bytes)
{
	(void)padding_bytes;
	return (((struct store_rig *)arg)->aligns);
}

static bool
carries(void *arg, const struct stored_body *body)
{
	(void)arg;
	return (!rig_never_carries && (body->was_hit || body->rating.gain > 0));
}

static bool
grant_carry(void *arg, unsigned class_index, uint64_t bytes)
{
	struct store_rig *rig = arg;

	if (rig->refuses_overhead)
		return (false);
	rig->granted_bytes += bytes;
	rig->carried_bytes[class_index] += bytes;
	return (true);
}

static enum reason
grant_label(void *arg, uint64_t bytes)
{
	struct store_rig *rig = arg;

	if (rig->refuses_labels)
		return (REASON_BUDGET);
	rig->granted_bytes += bytes;
	return (REASON_ADMITTED);
}

static uint64_t
vacate(void *arg, uint64_t offset, uint64_t length)
{
	const struct store_rig *rig = arg;

	return (offset < rig->taken_end && offset + length > rig->taken_from ?
		rig->taken_end :
		offset);
}

static void
write_failed(void *arg, int error)
{
	const struct fake_device *device = ((struct store_rig *)arg)->device;

	assert(error == (device->drops_writes ? EBADMSG : device->write_error));
}

static void
make_note(void *arg, uint8_t note[VOLUME_NOTE_BYTES])
{
	memcpy(note, ((struct store_rig *)arg)->note, VOLUME_NOTE_BYTES);
}

static void
found_note(void *arg, const uint8_t note[VOLUME_NOTE_BYTES])
{
	memcpy(((struct store_rig *)arg)->note, note, VOLUME_NOTE_BYTES);
}

void
rig_open(struct store_rig *rig, struct fake_device *device)
{
	static const struct store_hooks store_hooks = {now, end_object};
	static const struct volume_hooks hooks = {grant, grant_carry,
	    grant_label, settle, worth, carries, may_pad, may_align, evicted,
	    vacate, write_failed, make_note, found_note};
	uint64_t size_bytes = device->device.size_bytes;

	*rig = (struct store_rig){
	    .device = device, .store = store_new(&store_hooks)};
	assert(rig->store != NULL);
	device->written_bytes = 0;
	store_set_limits(
	    rig->store, (struct store_limits){8 * MB, 4 * MB, 1024 * MB});
	rig->volume = volume_new(
	    rig->store, &device->device, &hooks, rig, device->secret);
	assert(rig->volume != NULL);
	volume_set_limits(rig->volume,
	    &(struct volume_limits){.size_bytes = size_bytes,
		.memory_bytes = size_bytes / 2,
		.read_ahead = true,
		.pin_bytes = {[1] = size_bytes / 4}});
}

void
rig_start(struct store_rig *rig, struct fake_device *device)
{
	rig_open(rig, device);
	volume_recover(rig->volume, 0);
}

void
rig_stop(struct store_rig *rig)
{
	struct store_report report;

	assert(rig->written_bytes == rig->device->written_bytes);
	volume_free(rig->volume);
	report = store_report(rig->store);
	assert(report.buffer_bytes == 0 && report.ram_bytes == 0);
	store_free(rig->store);
}

void
rig_flush(struct store_rig *rig)
{
	do
		while (!volume_flush(rig->volume))
			if (!volume_work(rig->volume, 0))
				rig_pass_time(0.1);
	while (volume_work(rig->volume, 0));
}

static struct object *
object_new(struct content content)
{
	struct object *object = malloc(sizeof *object);

	assert(object != NULL);
	*object = (struct object){.content = content};
	object->holder.memory_bytes = 500;
	pthread_mutex_init(&object->lock, NULL);
	return (object);
}

static void
grant_needs(struct store_rig *rig, struct body *body, uint64_t body_bytes)
{
	uint64_t bytes = body_needs(body, body_bytes).bytes;

	rig->granted_bytes += bytes;
	body_grant(body, bytes);
}

struct object *
rig_begin(struct store_rig *rig, struct content content, struct offer offer)
{
	struct object *object = object_new(content);
	struct precedent precedent;
	struct body *body = body_begin(rig->store, rig->volume,
	    (struct body_name){content.key, 0}, &precedent);

	if (body == NULL) {
		assert(rig->lacks_memory);
		rig_drop(rig, object);
		return (NULL);
	}
	offer.plan.expected_bytes = offer.unknown_length ? 0 : content.length;
	body_start(body, &object->holder, &offer.plan);
	if (!offer.no_credit && !offer.unknown_length)
		grant_needs(rig, body, content.length);
	return (object);
}

/* The label says what the content is. */
static void
add_label(struct object *object)
{
	uint8_t label[LABEL_BYTES], *cursor = label;

	pack(&cursor, object->content.key, 8);
	pack(&cursor, object->content.version, 8);
	pack(&cursor, object->content.length, 8);
	body_label(
	    object->holder.body, label, sizeof label, object->content.version);
}

/* False if memory has run out. */
static bool
take_bytes(struct store_rig *rig, struct object *object, uint64_t end)
{
	struct body *body = object->holder.body;
	size_t length = MIN(end - object->available, ARRIVAL_BYTES);
	uint8_t *bytes;
	enum room room = body_room(body, &bytes, &length);

	assert(room != ROOM_NO_MEMORY || rig->lacks_memory);
	if (room == ROOM_NO_MEMORY)
		return (false);
	if (room == ROOM_LATER) {
		rig_pass_time(0.5);
		if (!rig->has_writer)
			rig_flush(rig);
		body_wait(body);
		return (true);
	}
	length = MIN(length, MIN(end - object->available, ARRIVAL_BYTES));
	make_bytes(&object->content, object->available, bytes, length);
	body_extend(body, length);
	object->available += length;
	return (true);
}

void
rig_fill(struct store_rig *rig, struct object *object, struct offer offer)
{
	uint64_t end = object->content.length / (offer.breaks_off ? 2 : 1);
	struct body *body = object->holder.body;

	while (object->available < end && take_bytes(rig, object, end))
		continue;
	if (offer.breaks_off || object->available < end) {
		(void)end_object(&object->holder, UINT32_MAX, ENDING_DAMAGED);
		object->failed = true;
		body_abort(body);
		return;
	}
	body_seal(body);
	if (offer.labelled)
		add_label(object);
	if (!offer.no_credit)
		grant_needs(rig, body, end);
	(void)body_finish(body, offer.plan.to_ram);
}

struct object *
rig_put(struct store_rig *rig, struct content content, struct offer offer)
{
	struct object *object = rig_begin(rig, content, offer);

	if (object != NULL)
		rig_fill(rig, object, offer);
	return (object);
}

struct object *
rig_share(struct store_rig *rig, struct object *from)
{
	struct object *object = object_new(from->content);

	object->available = from->content.length;
	if (body_share(rig->store, &object->holder, &from->holder, 0))
		return (object);
	rig_drop(rig, object);
	return (NULL);
}

struct object *
rig_revive(struct store_rig *rig, uint64_t key)
{
	struct object *object = object_new((struct content){.key = key});
	const uint8_t *cursor;
	void *label = NULL;
	size_t length;

	object->users = 1;
	if (!body_revive(
		rig->volume, key, 0, &object->holder, &label, &length) ||
	    label == NULL) {
		rig_drop(rig, object);
		return (NULL);
	}
	cursor = label;
	assert(length == LABEL_BYTES);
	object->content.key = unpack(&cursor, 8);
	object->content.version = unpack(&cursor, 8);
	object->available = object->content.length = unpack(&cursor, 8);
	free(label);
	assert(object->content.key == key);
	assert(object->content.length == body_length(object->holder.body));
	object_release(object);
	return (object);
}

bool
rig_move(struct store_rig *rig, struct object *object)
{
	uint64_t bytes = body_move_bytes(object->holder.body);

	rig->granted_bytes += bytes;
	return (body_move(object->holder.body, bytes));
}

void
rig_drop(struct store_rig *rig, struct object *object)
{
	if (object == NULL)
		return;
	holder_leave(rig->store, &object->holder);
	pthread_mutex_destroy(&object->lock);
	free(object);
}

bool
object_use(struct object *object)
{
	bool alive;

	pthread_mutex_lock(&object->lock);
	alive = !object->ended;
	object->users += alive;
	pthread_mutex_unlock(&object->lock);
	return (alive);
}

void
object_release(struct object *object)
{
	pthread_mutex_lock(&object->lock);
	object->users--;
	pthread_mutex_unlock(&object->lock);
}

static bool
check_next_bytes(
    const struct object *object, struct body_reader *reader, uint64_t available)
{
	static _Thread_local uint8_t expected[PIECE_BYTES];
	uint64_t offset = reader->offset;
	const uint8_t *bytes;
	size_t length;

	if (!body_read(reader, available, &bytes, &length))
		return (false);
	make_bytes(&object->content, offset, expected, length);
	assert(length > 0 && memcmp(bytes, expected, length) == 0);
	return (true);
}

bool
object_read(struct object *object, uint64_t offset)
{
	struct body_reader reader;
	bool whole = true;

	body_reader_open(&reader, object->holder.body, offset, UINT64_MAX);
	while (whole && reader.offset < object->content.length) {
		uint64_t available = object->available;

		if (reader.offset < available) {
			whole = check_next_bytes(object, &reader, available);
			continue;
		}
		body_reader_rest(&reader);
		sched_yield();
		whole = !object->failed;
	}
	body_reader_close(&reader);
	return (whole);
}

bool
object_is_whole(struct object *object)
{
	bool whole = object_use(object);

	if (whole) {
		whole = object_read(object, 0);
		object_release(object);
	}
	return (whole);
}
