/*
 * The layout, all little-endian:
 *
 *   header    "ADMITHST", version (4), classes (4), objects (8), salt (8),
 *             buckets (8), and six floats: see struct header
 *   a class   index (2), returns and waited ticks by age bin, as floats,
 *             and 16 floats that are not used
 *   an object bucket (4), tag (2), age in ticks (4), and (3) its long level,
 *             short level and kind from the lowest bit up, 9 + 9 + 3 bits
 *   checksum  (8) of all before it
 *
 * Saving locks one class or one bucket at a time, so requests go on.
 */

#include "config.h"

#include <math.h>

#include "core/hash.h"
#include "core/policy/value/value.h"
#include "core/packing.h"

#define MAGIC 0x54534854494d4441U /* "ADMITHST" */
#define MAGIC_BYTES 8
#define FORMAT_VERSION 1
#define HEADER_FLOATS 6
#define HEADER_BYTES (MAGIC_BYTES + 32 + 4 * HEADER_FLOATS)
#define UNUSED_FLOATS 16
#define CLASS_FLOATS (2 * AGE_BINS + UNUSED_FLOATS)
#define CLASS_BYTES (2 + 4 * CLASS_FLOATS)
#define OBJECT_BYTES 13
#define CHECKSUM_BYTES 8

/* Objects are ranked by their count, faded to now, from 1/1600 up. */
#define WORTHS (2 * (TOP_LEVEL + 1))

/* No sum that we write comes near it, and products of two still fit. */
#define LARGEST_NUMBER 1e18F

struct header {
	uint64_t classes, objects, salt, buckets;
	float ticks_per_second;
	float experience_ticks;
	float gap_ticks, gap_weight;
	float body_bytes, body_weight;
};

struct saved_object {
	uint64_t bucket;
	uint16_t tag;
	struct record record;
};

static uint64_t
checksum(const uint8_t *bytes, size_t length)
{
	uint64_t sum = length;

	for (; length >= 8; length -= 8)
		sum = hash_mix(sum ^ unpack(&bytes, 8));
	return (hash_mix(sum ^ unpack(&bytes, (int)length)));
}

static void
pack_amount(uint8_t **cursor, double amount)
{
	pack_float(cursor, (float)fmin(fmax(0, amount), LARGEST_NUMBER));
}

static void
save_header(struct value *value, struct policy_context *context,
    struct header header, uint8_t *cursor)
{
	pack(&cursor, MAGIC, MAGIC_BYTES);
	pack(&cursor, FORMAT_VERSION, 4);
	pack(&cursor, header.classes, 4);
	pack(&cursor, header.objects, 8);
	pack(&cursor, PEEK(context->ghost.salt), 8);
	pack(&cursor, context->ghost.bucket_count, 8);
	context_lock(context, 0);
	pack_amount(&cursor, context->ticks_per_second);
	pack_amount(&cursor,
	    value->earlier_ticks + (double)(context->tick - FIRST_TICK));
	pack_amount(
	    &cursor, value->gap_ticks.sum / fmax(1, value->gap_ticks.weight));
	pack_amount(&cursor, value->gap_ticks.weight);
	pack_amount(
	    &cursor, value->body_bytes.sum / fmax(1, value->body_bytes.weight));
	pack_amount(&cursor, value->body_bytes.weight);
	context_unlock(context);
}

/* The low rows come first: most decisions are theirs. */
static uint64_t
save_classes(struct value *value, struct policy_context *context,
    uint8_t **cursor, uint64_t most, uint64_t tick)
{
	uint64_t saved = 0;

	for (int index = 0; index < FORECAST_CLASSES && saved < most; index++) {
		struct survival *curve = &value->forecast.curves[index];
		struct evidence evidence;

		context_lock(context, tick);
		if (curve->now != 0) {
			survival_read(curve, 1, context->tick, &evidence);
			pack(cursor, (uint64_t)index, 2);
			for (int bin = 0; bin < AGE_BINS; bin++) {
				pack_amount(cursor, evidence.returns[bin]);
				pack_amount(cursor, evidence.waited_ticks[bin]);
			}
			for (int i = 0; i < UNUSED_FLOATS; i++)
				pack_amount(cursor, 0);
			saved++;
		}
		context_unlock(context);
	}
	return (saved);
}

static int
find_worth(const struct value *value, struct record record, uint64_t tick)
{
	float level = (float)record_level(record);

	if (record.kind != RECORD_COUNTED)
		level -= (float)record_age_ticks(record, tick) *
		    PEEK(value->popularity.long_levels_per_tick);
	return (level > -TOP_LEVEL ? (int)(level + TOP_LEVEL + 1) : 0);
}

/* The least worth that is saved, and how many objects of just that worth. */
static int
find_cut(const struct value *value, struct ghost *ghost, uint64_t *room,
    uint64_t tick)
{
	uint64_t objects[WORTHS] = {0};
	struct ghost_row row;
	int cut = WORTHS - 1;

	for (uint64_t index = 0; index < ghost->bucket_count; index++) {
		ghost_read_row(ghost, index, &row);
		for (unsigned i = 0; i < row.count; i++)
			objects[find_worth(value, row.records[i], tick)]++;
	}
	while (cut > 0 && objects[cut] < *room)
		*room -= objects[cut--];
	return (cut);
}

static uint64_t
save_objects(const struct value *value, struct ghost *ghost, uint8_t **cursor,
    uint64_t most, uint64_t tick)
{
	uint64_t saved = 0, room_at_cut = most;
	int cut = find_cut(value, ghost, &room_at_cut, tick);
	struct ghost_row row;

	for (uint64_t index = 0;
	     index < ghost->bucket_count && index <= UINT32_MAX; index++) {
		ghost_read_row(ghost, index, &row);

		/* Oldest first, so that loading restores the order. */
		for (unsigned i = row.count; i-- > 0 && saved < most;) {
			struct record record = row.records[i];
			int worth = find_worth(value, record, tick);

			if (worth < cut || (worth == cut && room_at_cut == 0))
				continue;
			room_at_cut -= worth == cut;
			pack(cursor, index, 4);
			pack(cursor, row.tags[i], 2);
			pack(cursor, record_age_ticks(record, tick), 4);
			pack(cursor,
			    (uint64_t)(record.long_level |
				record.short_level << 9 | record.kind << 18),
			    3);
			saved++;
		}
	}
	return (saved);
}

size_t
history_save(void *state, struct policy_context *context, void *bytes,
    size_t room, uint64_t tick)
{
	struct value *value = state;
	uint8_t *start = bytes, *cursor;
	struct header header = {0};

	if (room < HEADER_BYTES + OBJECT_BYTES + CHECKSUM_BYTES)
		return (0);
	cursor = start + HEADER_BYTES;
	room -= HEADER_BYTES + CHECKSUM_BYTES;
	header.classes =
	    save_classes(value, context, &cursor, room / 2 / CLASS_BYTES, tick);
	header.objects = save_objects(value, &context->ghost, &cursor,
	    (room - header.classes * CLASS_BYTES) / OBJECT_BYTES, tick);
	save_header(value, context, header, start);
	pack(
	    &cursor, checksum(start, (size_t)(cursor - start)), CHECKSUM_BYTES);
	return ((size_t)(cursor - start));
}

static bool
are_amounts(const uint8_t *cursor, int count)
{
	for (int i = 0; i < count; i++) {
		float amount = unpack_float(&cursor);

		if (!(amount >= 0 && amount <= LARGEST_NUMBER))
			return (false);
	}
	return (true);
}

/* Checks everything that loading relies on. */
static bool
read_header(const uint8_t *bytes, size_t length, struct header *header)
{
	const uint8_t *cursor = bytes, *end;

	if (length < HEADER_BYTES + CHECKSUM_BYTES ||
	    unpack(&cursor, MAGIC_BYTES) != MAGIC)
		return (false);
	length -= CHECKSUM_BYTES;
	end = bytes + length;
	if (unpack(&cursor, 4) != FORMAT_VERSION ||
	    unpack(&end, CHECKSUM_BYTES) != checksum(bytes, length))
		return (false);
	header->classes = unpack(&cursor, 4);
	header->objects = unpack(&cursor, 8);
	header->salt = unpack(&cursor, 8);
	header->buckets = unpack(&cursor, 8);
	if (!are_amounts(cursor, HEADER_FLOATS))
		return (false);
	header->ticks_per_second = unpack_float(&cursor);
	header->experience_ticks = unpack_float(&cursor);
	header->gap_ticks = unpack_float(&cursor);
	header->gap_weight = unpack_float(&cursor);
	header->body_bytes = unpack_float(&cursor);
	header->body_weight = unpack_float(&cursor);
	if (header->buckets == 0 || header->ticks_per_second == 0 ||
	    header->objects > length / OBJECT_BYTES ||
	    HEADER_BYTES + header->classes * CLASS_BYTES +
		    header->objects * OBJECT_BYTES !=
		length)
		return (false);
	for (uint64_t i = 0; i < header->classes; i++) {
		if (unpack(&cursor, 2) >= FORECAST_CLASSES ||
		    !are_amounts(cursor, CLASS_FLOATS))
			return (false);
		cursor += CLASS_BYTES - 2;
	}
	return (true);
}

/* A tick of another length moves the evidence along the age bins. */
static void
load_class(struct forecast *forecast, const uint8_t **cursor, double tick_ratio,
    uint64_t tick)
{
	struct survival *curve = &forecast->curves[unpack(cursor, 2)];
	int shift = (int)lrint(log2(tick_ratio));
	struct evidence evidence = {0};

	for (int bin = shift; bin < AGE_BINS + shift; bin++) {
		float returns = unpack_float(cursor);
		float waited_ticks = unpack_float(cursor);

		if (bin >= AGE_BINS)
			continue;
		evidence.returns[bin > 0 ? bin : 0] += returns;
		evidence.waited_ticks[bin > 0 ? bin : 0] +=
		    (float)fmin(waited_ticks * tick_ratio, LARGEST_NUMBER);
	}
	survival_add_evidence(curve, &evidence, tick);
	*cursor += (size_t)4 * UNUSED_FLOATS;
}

static struct saved_object
unpack_object(const uint8_t *cursor, double tick_ratio, uint64_t tick)
{
	struct saved_object object;
	double age_ticks;
	uint64_t fields;

	object.bucket = unpack(&cursor, 4);
	object.tag = (uint16_t)unpack(&cursor, 2);
	age_ticks = (double)unpack(&cursor, 4) * tick_ratio;
	fields = unpack(&cursor, 3);
	object.record = (struct record){
	    .tick = (uint32_t)tick - (uint32_t)fmin(age_ticks, INT32_MAX),
	    .long_level = fields & TOP_LEVEL,
	    .short_level = fields >> 9 & TOP_LEVEL,
	    .kind = fields >> 18 & 7,
	};
	return (object);
}

/*
 * In a ghost of another size the object may belong to any bucket that overlaps
 * its old one. It goes into each; the spare copies age out.
 */
static void
load_object(
    struct ghost *ghost, struct saved_object object, uint64_t old_buckets)
{
	double growth = (double)ghost->bucket_count / (double)old_buckets;
	double first = (double)object.bucket * growth;
	double end = fmin(first + growth, (double)ghost->bucket_count);

	if (object.tag == 0 || object.bucket >= old_buckets ||
	    object.record.kind == RECORD_NONE ||
	    object.record.kind > RECORD_FLASH_CROWD)
		return;
	for (uint64_t i = (uint64_t)first; (double)i < end; i++) {
		struct ghost_visit visit;

		ghost_open_at(ghost, i, object.tag, &visit);
		*visit.packed = record_pack(object.record);
		ghost_close(&visit);
	}
}

/* A smaller ghost drops what came first, so there the cold ones go first. */
static void
load_objects(struct ghost *ghost, const uint8_t *start,
    const struct header *header, double tick_ratio, uint64_t tick)
{
	unsigned band = ghost->bucket_count < header->buckets ?
	    LEVELS_PER_DOUBLING * 2 :
	    TOP_LEVEL + 1;

	for (unsigned level = 0; level <= TOP_LEVEL; level += band)
		for (uint64_t i = 0; i < header->objects; i++) {
			struct saved_object object = unpack_object(
			    start + i * OBJECT_BYTES, tick_ratio, tick);

			if (record_level(object.record) - level < band)
				load_object(ghost, object, header->buckets);
		}
}

bool
history_load(void *state, struct policy_context *context, const void *bytes,
    size_t length, uint64_t tick)
{
	struct value *value = state;
	const uint8_t *cursor = bytes;
	struct header header;
	double tick_ratio;

	if (!read_header(bytes, length, &header))
		return (false);
	cursor += HEADER_BYTES;
	tick_ratio = context->ticks_per_second / header.ticks_per_second;

	context_lock(context, tick);
	value->earlier_ticks = header.experience_ticks * tick_ratio;
	value->gap_ticks = (struct running_mean){
	    fmin(header.gap_ticks * tick_ratio, UINT32_MAX) * header.gap_weight,
	    header.gap_weight};
	value->body_bytes = (struct running_mean){
	    (double)header.body_bytes * header.body_weight, header.body_weight};
	for (uint64_t i = 0; i < header.classes; i++)
		load_class(
		    &value->forecast, &cursor, tick_ratio, context->tick);
	value_refit(value, context);
	context_unlock(context);

	PUBLISH(context->ghost.salt, header.salt);
	load_objects(&context->ghost, cursor, &header, tick_ratio, tick);
	return (true);
}
