/*
 * Reads a store of format 1, whose pieces stay in place until the head reaches
 * them. docs/store.md has the format. Its checksums have no secret, so a cached
 * body could pass for a page of its journal. Hence its labels are ignored, and
 * a piece is served only after it has matched bytes from the origin.
 */

#include "config.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "store/log/log.h"

#include "core/packing.h"

#define MAGIC 0x4c4e4a54494d4441U /* "ADMITJNL" */
#define JOURNAL_PARTS 64
#define LEAST_JOURNAL_BYTES (UINT64_C(8) * PAGE)
#define HEADER_BYTES (32 + VOLUME_NOTE_BYTES)
#define CHECKED_BYTES (PAGE - 8)
#define NAME_BYTES 25

/* With no page among the first so many, there is no journal. */
#define PROBED_BYTES (1 << 20)

struct journal_header {
	uint64_t record_bytes, sequence, oldest_needed;
};

static bool
open_page(const uint8_t *page, uint64_t offset, struct journal_header *header)
{
	const uint8_t *checksum = page + CHECKED_BYTES;
	bool is_sound = unpack(&checksum, 8) ==
	    XXH3_64bits_withSeed(page, CHECKED_BYTES, offset / PAGE);

	if (unpack(&page, 8) != MAGIC || unpack(&page, 4) != 1 || !is_sound)
		return (false);
	header->record_bytes = unpack(&page, 4);
	header->sequence = unpack(&page, 8);
	header->oldest_needed = unpack(&page, 8);
	return (header->record_bytes <= CHECKED_BYTES - HEADER_BYTES);
}

/*
 * Finds the journal's end and note, and returns the oldest sequence needed. A
 * gap or a foreign page suggests that Varnish's own storage has used the file
 * since, so the note is then not trusted.
 */
static uint64_t
survey(struct page_reader *reader, struct format1 *format1, uint64_t end)
{
	static const uint8_t zeros[PAGE];
	struct journal_header header, newest = {0};
	bool is_flawless = true;
	const uint8_t *page;

	for (uint64_t at = 0; (page = page_read(reader, &at, PAGE)) != NULL &&
	     at < end && (at < PROBED_BYTES || format1->journal_bytes > 0);
	     at += PAGE) {
		if (!open_page(page, at, &header)) {
			is_flawless &= memcmp(page, zeros, PAGE) == 0;
			continue;
		}
		is_flawless &= at == format1->journal_bytes;
		format1->journal_bytes = at + PAGE;
		if (header.sequence > newest.sequence) {
			newest = header;
			memcpy(format1->note,
			    page + HEADER_BYTES - VOLUME_NOTE_BYTES,
			    VOLUME_NOTE_BYTES);
		}
	}
	if (!is_flawless)
		memset(format1->note, 0, VOLUME_NOTE_BYTES);
	return (newest.oldest_needed);
}

/* Moves the cursor past the record. NULL for a label, and for nonsense. */
static struct old_piece *
read_piece(const uint8_t **cursor, uint64_t from, uint64_t end)
{
	unsigned count = (*cursor)[NAME_BYTES - 1];
	struct old_piece *piece =
	    malloc(sizeof *piece + count * sizeof(struct extent));
	struct entry entry = {0};
	uint64_t length = 0, least = end;
	bool is_inside = true;

	entry.name.key = unpack(cursor, 8);
	entry.name.variant = (uint32_t)unpack(cursor, 4);
	entry.number = (uint32_t)unpack(cursor, 4);
	*cursor += 8 + 1;
	for (unsigned i = 0; i < count; i++) {
		struct extent extent = extent_of_bits(unpack(cursor, 8));

		is_inside &= extent.offset >= from && extent_end(extent) <= end;
		length += extent_length(extent);
		least = MIN(least, extent.offset);
		if (piece != NULL)
			piece->extents[i] = extent;
	}
	if (piece == NULL || !is_inside || length == 0 ||
	    length > PIECE_BYTES || count > MOST_EXTENTS ||
	    entry.number >= MOST_PIECES) {
		free(piece);
		return (NULL);
	}
	entry.extent = (struct extent){least, length - 1};
	piece->entry = entry;
	piece->count = count;
	return (piece);
}

static uint64_t
memory_bytes_of(const struct old_piece *piece)
{
	return (sizeof *piece + (piece->count + 1) * sizeof(struct extent));
}

/* format1->pieces has room for all that the page can list. */
static void
read_records(const struct volume *volume, struct format1 *format1,
    const uint8_t *page, const struct journal_header *header)
{
	const uint8_t *cursor = page + HEADER_BYTES,
		      *end = cursor + header->record_bytes;

	while (end - cursor >= NAME_BYTES &&
	    end - cursor >= NAME_BYTES + 8 * cursor[NAME_BYTES - 1]) {
		struct old_piece *piece = read_piece(&cursor,
		    format1->journal_bytes, volume->device->size_bytes);

		if (piece == NULL)
			continue;
		piece->sequence = header->sequence;
		format1->pieces[format1->count++] = piece;
		format1->memory_bytes += memory_bytes_of(piece);
	}
}

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

static int
order_names(const struct entry *a, const struct entry *b)
{
	if (a->name.key != b->name.key)
		return (ORDER(a->name.key, b->name.key));
	return (ORDER((uint64_t)a->name.variant << 32 | a->number,
	    (uint64_t)b->name.variant << 32 | b->number));
}

static int
by_name_newest_first(const void *left, const void *right)
{
	const struct old_piece *a = *(struct old_piece *const *)left;
	const struct old_piece *b = *(struct old_piece *const *)right;
	int order = order_names(&a->entry, &b->entry);

	return (order != 0 ? order : ORDER(b->sequence, a->sequence));
}

/* An old piece begins with its entry, so this takes either. */
static int
by_offset(const void *left, const void *right)
{
	const struct entry *a = *(struct entry *const *)left;
	const struct entry *b = *(struct entry *const *)right;

	return (a->extent.offset != b->extent.offset ?
		ORDER(a->extent.offset, b->extent.offset) :
		order_names(a, b));
}

/* Keeps the newest record of each name. */
static void
sort_out(struct format1 *format1)
{
	struct old_piece **pieces = format1->pieces;
	size_t kept = 0;

	qsort(pieces, format1->count, sizeof(struct old_piece *),
	    by_name_newest_first);
	for (size_t i = 0; i < format1->count; i++) {
		struct old_piece *piece = pieces[i];

		if (kept > 0 &&
		    order_names(&pieces[kept - 1]->entry, &piece->entry) == 0) {
			format1->memory_bytes -= memory_bytes_of(piece);
			free(piece);
			continue;
		}
		pieces[kept++] = piece;
		for (unsigned j = 0; j < piece->count; j++)
			format1->used_bytes = MAX(
			    format1->used_bytes, extent_end(piece->extents[j]));
	}
	format1->count = kept;
	qsort(pieces, kept, sizeof(struct old_piece *), by_offset);
}

/* NULL if there is no journal. Stops at half of the volume's memory limit. */
struct format1 *
format1_read(struct page_reader *reader, uint64_t most_journal_bytes)
{
	struct volume *volume = reader->volume;
	struct format1 *format1 = calloc(1, sizeof *format1);
	uint64_t end =
	    round_down(volume->device->size_bytes / JOURNAL_PARTS, PAGE);
	uint64_t oldest_needed;
	struct journal_header header;
	const uint8_t *page;
	size_t room = 0;

	if (format1 == NULL)
		return (NULL);
	oldest_needed = survey(reader, format1,
	    MIN(MAX(end, LEAST_JOURNAL_BYTES), most_journal_bytes));
	for (uint64_t at = 0;
	     format1->memory_bytes < volume->memory_limit_bytes / 2 &&
	     (page = page_read(reader, &at, PAGE)) != NULL &&
	     at < format1->journal_bytes;
	     at += PAGE) {
		if (!open_page(page, at, &header) ||
		    header.sequence < oldest_needed)
			continue;
		if (format1->count + PAGE / NAME_BYTES > room) {
			struct old_piece **more = reallocarray(format1->pieces,
			    room = 2 * room + PAGE, sizeof(struct old_piece *));

			if (more == NULL)
				break;
			format1->pieces = more;
		}
		read_records(volume, format1, page, &header);
	}
	if (format1->pieces == NULL) {
		free(format1);
		return (NULL);
	}
	sort_out(format1);
	TALLY(volume->report.memory_bytes, format1->memory_bytes);
	return (format1);
}

void
format1_free(struct volume *volume)
{
	struct format1 *format1 = volume->log->format1;

	volume->log->format1 = NULL;
	TALLY(volume->report.memory_bytes, -format1->memory_bytes);
	while (format1->count > 0)
		free(format1->pieces[--format1->count]);
	free(format1->pieces);
	free(format1);
}

/* Adds the extents for the location's entry. */
void
format1_locate(const struct format1 *format1, struct location *location)
{
	const struct entry *entry = &location->entry;
	struct old_piece *const *found = bsearch(&entry, format1->pieces,
	    format1->count, sizeof(struct old_piece *), by_offset);

	assert(found != NULL);
	location->count = (*found)->count;
	memcpy(location->extents, (*found)->extents,
	    location->count * sizeof(struct extent));
}
