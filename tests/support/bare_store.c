#include "config.h"

#include <err.h>
#include <string.h>
#include <time.h>

#include "support/bare_store.h"

double
bare_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return ((double)now.tv_sec + 1e-9 * (double)now.tv_nsec);
}

/* The caller sees to it that no body is evicted while it has hits. */
static bool
end_idle(struct holder *holder, unsigned most_users, enum ending ending)
{
	(void)holder, (void)most_users;
	return (ending == ENDING_EVICTED);
}

static float
recency(void *arg, const struct stored_body *body)
{
	(void)arg;
	return ((float)(1 / (1e-3 + body->idle_seconds)));
}

static void
ignore_eviction(void *arg, const struct stored_body *body)
{
	(void)arg, (void)body;
}

static bool
always_grant(void *arg, uint64_t write_bytes, uint64_t lacking_bytes)
{
	(void)arg, (void)write_bytes, (void)lacking_bytes;
	return (true);
}

static uint64_t
always_vacant(void *arg, uint64_t offset, uint64_t length)
{
	(void)arg, (void)length;
	return (offset);
}

static void
ignore_settled(void *arg, uint64_t granted_bytes, uint64_t written_bytes)
{
	(void)arg, (void)granted_bytes, (void)written_bytes;
}

static bool
always_pad(void *arg, uint64_t padding_bytes)
{
	(void)arg, (void)padding_bytes;
	return (true);
}

static bool
never_carry(void *arg, const struct stored_body *body)
{
	(void)arg, (void)body;
	return (false);
}

static bool
always_grant_carry(void *arg, unsigned class_index, uint64_t bytes)
{
	(void)arg, (void)class_index, (void)bytes;
	return (true);
}

static void
make_no_note(void *arg, uint8_t note[VOLUME_NOTE_BYTES])
{
	(void)arg;
	memset(note, 0, VOLUME_NOTE_BYTES);
}

static void
ignore_note(void *arg, const uint8_t note[VOLUME_NOTE_BYTES])
{
	(void)arg, (void)note;
}

static void
give_up(void *arg, int error)
{
	(void)arg;
	errx(1, "a write failed: %s", strerror(error));
}

struct store *
bare_store(uint64_t buffer_bytes)
{
	struct store *store =
	    store_new(&(struct store_hooks){bare_now, end_idle});

	if (store == NULL)
		errx(1, "out of memory");
	store_set_limits(store, (struct store_limits){buffer_bytes, 0, 0});
	return (store);
}

struct volume *
bare_volume(struct store *store, struct device *device)
{
	static const uint8_t secret[VOLUME_SECRET_BYTES];
	static const struct volume_hooks hooks = {
	    .grant = always_grant,
	    .settle = ignore_settled,
	    .worth = recency,
	    .grant_carry = always_grant_carry,
	    .carries = never_carry,
	    .may_pad = always_pad,
	    .may_align = always_pad,
	    .vacate = always_vacant,
	    .evicted = ignore_eviction,
	    .make_note = make_no_note,
	    .found_note = ignore_note,
	    .write_failed = give_up,
	};
	struct volume *volume = device != NULL ?
	    volume_new(store, device, &hooks, NULL, secret) :
	    NULL;

	if (volume == NULL)
		errx(1, "out of memory");
	volume_set_limits(volume,
	    &(struct volume_limits){.size_bytes = device->size_bytes,
		.memory_bytes = UINT64_MAX / 2});
	volume_recover(volume, 0);
	return (volume);
}

static void
read_whole(struct body *body)
{
	struct body_reader reader;
	const uint8_t *bytes;
	size_t length;

	body_reader_open(&reader, body, 0, UINT64_MAX);
	if (!body_read(&reader, BARE_BODY_BYTES, &bytes, &length) ||
	    length != BARE_BODY_BYTES || bytes[length - 1] != 'x')
		errx(1, "a body is not whole");
	body_reader_close(&reader);
}

void
bare_miss(struct store *store, struct volume *volume, uint64_t key,
    struct holder *holder, bool admitted)
{
	struct precedent precedent;
	struct body *body = body_begin(
	    store, volume, (struct body_name){.key = key}, &precedent);
	size_t length = BARE_BODY_BYTES;
	uint8_t *bytes;

	if (body == NULL)
		errx(1, "out of memory");
	holder->memory_bytes = 800;
	body_start(body, holder,
	    &(struct body_plan){
		.expected_bytes = BARE_BODY_BYTES, .streamed = true});
	if (admitted)
		body_grant(body, body_needs(body, BARE_BODY_BYTES).bytes);
	if (body_room(body, &bytes, &length) != ROOM_GIVEN)
		errx(1, "no room");
	memset(bytes, 'x', BARE_BODY_BYTES);
	body_extend(body, BARE_BODY_BYTES);
	read_whole(body);
	body_seal(body);
	(void)body_needs(body, BARE_BODY_BYTES);
	(void)body_finish(body, false);
}

void
bare_hit(struct body *body)
{
	body_touch(body, 2);
	read_whole(body);
}
