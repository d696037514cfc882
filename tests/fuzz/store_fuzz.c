/*
 * Opens a volume whose pages of records are the input, and uses it. Each page
 * is given a right MAC or checksum, or the fuzzer would get no further than
 * that.
 */

#include "config.h"

#include <string.h>
#include <xxhash.h>

#include "core/packing.h"
#include "store/log/log.h"
#include "support/store_rig.h"

#define DEVICE_PAGES 160
#define KEYS 3

int LLVMFuzzerTestOneInput(const uint8_t *, size_t);

struct input {
	const uint8_t *bytes, *end;
};

/* Zeros once the input has run out. */
static uint64_t
next(struct input *input, int bytes)
{
	return (input->end - input->bytes >= bytes ?
		unpack(&input->bytes, bytes) :
		(input->bytes = input->end, 0));
}

static void
write_journal_page(uint8_t *page, uint64_t index, struct input *input)
{
	uint8_t *cursor = page + strlen("ADMITJNL");
	uint64_t length = next(input, 1);

	memcpy(page, "ADMITJNL", cursor - page);
	pack(&cursor, 1, 4);
	pack(&cursor, length, 4);
	pack(&cursor, next(input, 1), 8);
	pack(&cursor, next(input, 1), 8);
	for (cursor += VOLUME_NOTE_BYTES; length > 0; length--)
		pack(&cursor, next(input, 1), 1);
	cursor = page + PAGE - 8;
	pack(&cursor, XXH3_64bits_withSeed(page, PAGE - 8, index), 8);
}

/* Its numbers are short, so that they often make sense. */
static void
write_log_page(const struct volume *volume, uint8_t *page, uint64_t index,
    struct input *input)
{
	struct page_header header = {.offset = index * PAGE};

	header.lap = (uint32_t)next(input, 1);
	header.count = (uint16_t)next(input, 1);
	header.summary_pages = (uint16_t)next(input, 1);
	header.summarized = next(input, 1) * SEGMENT_BYTES;
	header.end = next(input, 1) * PAGE;
	header.log_bytes = next(input, 1) * PAGE;
	header.format1_bytes = next(input, 1) * PAGE;
	for (unsigned i = 0; i < MIN(header.count, RECORDS_PER_PAGE); i++) {
		struct entry entry = {.name.key = next(input, 1)};

		entry.number =
		    (uint32_t)(int8_t)next(input, 1) & NUMBER_OF_LABEL;
		entry.mac = next(input, 1);
		entry.extent.offset = next(input, 3);
		entry.extent.length_less_one = next(input, 3);
		page_add(page, i, &entry);
	}
	page_seal(volume, page, &header);
}

static void
fetch(struct store_rig *rig, uint64_t key)
{
	static const uint64_t lengths[KEYS] = {1, 5000, PIECE_BYTES + 1};
	struct object *object;

	rig_drop(rig, rig_revive(rig, key));
	object = rig_put(rig, (struct content){key, 0, lengths[key]},
	    (struct offer){.labelled = true});
	assert(object_use(object));
	rig_flush(rig);
	assert(object_read(object, 0));
	object_release(object);
	rig_drop(rig, object);
}

int
LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	struct input input = {bytes, bytes + length};
	struct fake_device device;
	struct store_rig rig;

	fake_device_init(&device, (uint64_t)DEVICE_PAGES * PAGE);
	rig_open(&rig, &device);
	while (input.bytes < input.end) {
		uint64_t place = next(&input, 1), index = place % DEVICE_PAGES;

		if (place < DEVICE_PAGES)
			write_log_page(rig.volume, device.bytes + index * PAGE,
			    index, &input);
		else
			write_journal_page(
			    device.bytes + index * PAGE, index, &input);
	}
	volume_recover(rig.volume, 0);
	for (int run = 0; run < 2; run++) {
		for (uint64_t key = 0; key < KEYS; key++)
			fetch(&rig, key);
		rig_stop(&rig);
		rig_start(&rig, &device);
	}
	rig_stop(&rig);
	fake_device_destroy(&device);
	return (0);
}
