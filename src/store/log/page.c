/* A page of records, as it is on the drive. docs/store.md has the format. */

#include "config.h"

#include <string.h>

#include "store/log/log.h"

#include "core/packing.h"

#define MAGIC 0x474f4c54494d4441U /* "ADMITLOG" */
#define FORMAT_VERSION 2
#define HEADER_BYTES (52 + VOLUME_NOTE_BYTES)
#define ENTRY_BYTES 32
#define SEALED_BYTES (PAGE - 8)

/* The low half of a page's `kind` in volume_mac(). It is no piece's number. */
#define KIND_OF_PAGE (UINT32_MAX - 1)

_Static_assert(HEADER_BYTES + RECORDS_PER_PAGE * ENTRY_BYTES <= SEALED_BYTES,
    "the entries fit");

void
page_add(uint8_t *page, unsigned index, const struct entry *entry)
{
	uint8_t *cursor = page + HEADER_BYTES + (size_t)index * ENTRY_BYTES;

	pack(&cursor, entry->name.key, 8);
	pack(&cursor, entry->name.variant, 4);
	pack(&cursor, entry->number, 4);
	pack(&cursor, entry->mac, 8);
	pack(&cursor,
	    entry->extent.offset |
		(uint64_t)entry->extent.length_less_one << OFFSET_BITS,
	    8);
}

struct entry
page_entry(const uint8_t *page, unsigned index)
{
	const uint8_t *cursor =
	    page + HEADER_BYTES + (size_t)index * ENTRY_BYTES;
	struct entry entry;

	entry.name.key = unpack(&cursor, 8);
	entry.name.variant = (uint32_t)unpack(&cursor, 4);
	entry.number = (uint32_t)unpack(&cursor, 4);
	entry.mac = unpack(&cursor, 8);
	entry.extent = extent_of_bits(unpack(&cursor, 8));
	return (entry);
}

static uint64_t
mac_of(const struct volume *volume, const uint8_t *page,
    const struct page_header *header)
{
	return (volume_mac(volume, header->offset,
	    (uint64_t)header->lap << 32 | KIND_OF_PAGE, page, SEALED_BYTES));
}

void
page_seal(const struct volume *volume, uint8_t *page,
    const struct page_header *header)
{
	uint8_t *cursor = page;

	pack(&cursor, MAGIC, 8);
	pack(&cursor, FORMAT_VERSION, 4);
	pack(&cursor, header->lap, 4);
	pack(&cursor, header->count, 2);
	pack(&cursor, header->summary_pages, 2);
	pack(&cursor, header->summarized, 8);
	pack(&cursor, header->end, 8);
	pack(&cursor, header->log_bytes, 8);
	pack(&cursor, header->format1_bytes, 8);
	memcpy(cursor, header->note, VOLUME_NOTE_BYTES);
	cursor = page + SEALED_BYTES;
	pack(&cursor, mac_of(volume, page, header), 8);
}

/* False for anything but a whole page that this store wrote at this offset. */
bool
page_open(const struct volume *volume, const uint8_t *page, uint64_t offset,
    struct page_header *header)
{
	const uint8_t *cursor = page, *mac = page + SEALED_BYTES;

	if (unpack(&cursor, 8) != MAGIC || unpack(&cursor, 4) != FORMAT_VERSION)
		return (false);
	header->offset = offset;
	header->lap = (uint32_t)unpack(&cursor, 4);
	header->count = (uint16_t)unpack(&cursor, 2);
	header->summary_pages = (uint16_t)unpack(&cursor, 2);
	header->summarized = unpack(&cursor, 8);
	header->end = unpack(&cursor, 8);
	header->log_bytes = unpack(&cursor, 8);
	header->format1_bytes = unpack(&cursor, 8);
	memcpy(header->note, cursor, VOLUME_NOTE_BYTES);
	return (unpack(&mac, 8) == mac_of(volume, page, header) &&
	    header->lap > 0 && header->count <= RECORDS_PER_PAGE &&
	    header->end > offset && header->end % PAGE == 0 &&
	    header->end <= round_down(offset, SEGMENT_BYTES) + SEGMENT_BYTES);
}

/*
 * The first page that may have been written, of those at *offset and at each
 * `unit` after it. It moves *offset there. NULL if there is none. A page that
 * cannot be read is zeros.
 */
const uint8_t *
page_read(struct page_reader *reader, uint64_t *offset, uint64_t unit)
{
	struct device *device = reader->volume->device;
	uint64_t end = round_down(device->size_bytes, PAGE), length;

	if (*offset >= reader->from && *offset < reader->end)
		return (reader->bytes + (*offset - reader->from));
	/* Pages that are read in order are read several at a time. */
	length = *offset == reader->end && unit == PAGE ? sizeof reader->bytes :
							  PAGE;
	if (*offset < end)
		*offset = roundup(
		    round_down(
			device->functions->next_written(device, *offset), PAGE),
		    unit);
	if (*offset >= end)
		return (NULL);
	reader->from = *offset;
	reader->end = MIN(*offset + length, end);
	reader->reads++;
	if (!health_read_uncached(reader->volume, reader->bytes,
		reader->end - *offset, *offset)) {
		reader->failed_reads += is_drives_fault(errno);
		memset(reader->bytes, 0, sizeof reader->bytes);
	}
	return (reader->bytes);
}
