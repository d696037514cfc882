/*
 * Finds the bodies of an earlier run. A record was true when its page was
 * written, so the pages are read newest first, and a record whose name or space
 * a newer one has taken is passed over. One that is false all the same does no
 * harm: its bytes are compared or checked before they are used.
 */

#include "config.h"

#include <stdlib.h>

#include "store/parts.h"

#define BLOCK_PAGES 256
#define PAGE FOOTPRINT_PAGE_BYTES

struct found_page {
	uint64_t sequence, index;
};

struct recovery {
	struct volume *volume;
	uint8_t *block;
	uint64_t block_number; /* of the one in `block` */
	bool block_is_read;

	struct found_page *pages;
	size_t page_count;
	struct journal_header newest;
	uint64_t newest_index;
};

/* NULL unless the page at this index is one of the journal's. */
static const uint8_t *
read_page(
    struct recovery *recovery, uint64_t index, struct journal_header *header)
{
	struct volume *volume = recovery->volume;
	uint64_t first = round_down(index, BLOCK_PAGES);
	const uint8_t *page = recovery->block + (index - first) * PAGE;

	if (recovery->block_number != index / BLOCK_PAGES) {
		recovery->block_number = index / BLOCK_PAGES;
		recovery->block_is_read =
		    volume->device->functions->read_uncached(volume->device,
			recovery->block,
			MIN(BLOCK_PAGES,
			    volume->space.first_data_page - first) *
			    PAGE,
			first * PAGE);
		TALLY(volume->report.read_errors, !recovery->block_is_read);
	}
	return (
	    recovery->block_is_read && journal_page_open(page, index, header) ?
		page :
		NULL);
}

static int
newest_first(const void *left, const void *right)
{
	const struct found_page *a = left, *b = right;

	return ((a->sequence < b->sequence) - (a->sequence > b->sequence));
}

static void
find_pages(struct recovery *recovery)
{
	struct journal_header header;

	for (uint64_t index = 0;
	     index < recovery->volume->space.first_data_page; index++) {
		if (read_page(recovery, index, &header) == NULL)
			continue;
		recovery->pages[recovery->page_count++] =
		    (struct found_page){header.sequence, index};
		if (header.sequence > recovery->newest.sequence) {
			recovery->newest = header;
			recovery->newest_index = index;
		}
	}
	qsort(recovery->pages, recovery->page_count, sizeof *recovery->pages,
	    newest_first);
}

static bool
name_is_free(
    const struct volume *volume, const struct body *body, uint32_t number)
{
	if ((number & LABEL_BIT) != 0)
		return (body == NULL || body->label == NULL);
	return (number < volume->device->size_bytes / PIECE_BYTES + 1 &&
	    (body == NULL || number >= body->piece_count ||
		body->pieces[number] == NULL));
}

/* Fragments may overlap each other too, so they are tried one by one. */
static bool
space_is_free(struct space *space, const struct journal_record *record)
{
	const struct fragment *fragments = record->fragments;
	unsigned count = 0;
	bool free;

	for (; count < record->fragment_count &&
	     space_can_add(space, fragments[count].offset,
		 fragment_length(fragments[count]));
	     count++)
		if (count + 1 < record->fragment_count)
			space_add(space, fragments[count].offset,
			    fragment_length(fragments[count]));
	free = count == record->fragment_count;
	for (count -= free; count-- > 0;)
		space_release(space, fragments[count].offset,
		    fragment_length(fragments[count]));
	return (free);
}

static bool
has_room_for(struct volume *volume, const struct journal_record *record)
{
	bool has_room;

	volume_lock(volume);
	has_room = TALLIED(volume->report.memory_bytes) <
		volume->limits.memory_bytes &&
	    space_is_free(&volume->space, record);
	volume_unlock(volume);
	return (has_room);
}

static void
add_piece(struct body *body, struct piece *piece,
    const struct journal_record *record, uint64_t sequence)
{
	struct extent *extent = piece->extent;
	uint32_t number = record->name.number;

	extent->name = record->name;
	extent->length = piece->length = record->length;
	extent->sequence = sequence;
	extent->state = EXTENT_STORED;
	extent->listed = true;

	shard_lock(body->shard);
	if (number < LABEL_BIT)
		body->length = MAX(body->length,
		    (uint64_t)number * PIECE_BYTES + record->length);
	piece_join(piece, body);
	if (body->state == BODY_NONE) {
		body->recovered = true;
		index_add(body);
		body_set_state(body, BODY_RESTING);
		TALLY(body->volume->report.recovered_bodies, 1);
	}
	body_recount(body);
	volume_lock(body->volume);
	journal_list(&body->volume->journal, extent, true);
	shard_unlock(body->shard);
}

/* Until recovery ends, no other thread uses or evicts the bodies it finds. */
static void
take_record(struct volume *volume, const struct journal_record *record,
    uint64_t sequence)
{
	struct body_name name = {record->name.key, record->name.variant};
	struct shard *shard = shard_of(volume->store, name.key);
	uint32_t number = record->name.number;
	struct piece *piece;
	struct body *body;
	bool is_being_filled;

	shard_lock(shard);
	body = index_find(volume, name, &is_being_filled);
	shard_unlock(shard);
	if (!name_is_free(volume, body, number) ||
	    !has_room_for(volume, record))
		return;
	if (body == NULL &&
	    (body = body_new(volume->store, volume, name)) == NULL)
		return;
	piece = piece_new(number, 0);
	if (piece != NULL &&
	    (number >= LABEL_BIT || body_reserve_pieces(body, number + 1)) &&
	    extent_place(volume, piece->extent, record->fragments,
		record->fragment_count)) {
		add_piece(body, piece, record, sequence);
		return;
	}
	piece_free(&piece);
	if (body->state == BODY_NONE && body->pieces != &body->only_piece)
		discard(body->pieces);
	if (body->state == BODY_NONE)
		discard(body);
}

static void
replay(struct recovery *recovery)
{
	struct volume *volume = recovery->volume;
	struct journal_header header;
	struct journal_record record;

	for (size_t i = 0; i < recovery->page_count &&
	     recovery->pages[i].sequence >= recovery->newest.oldest_needed;
	     i++) {
		const uint8_t *page =
		    read_page(recovery, recovery->pages[i].index, &header);

		for (uint32_t at = 0; page != NULL &&
		     journal_page_next(page, &header, &at, &record);)
			take_record(volume, &record, header.sequence);
	}
}

void
volume_recover(struct volume *volume)
{
	struct recovery recovery = {
	    .volume = volume,
	    .block = aligned_alloc(PAGE, BLOCK_PAGES * PAGE),
	    .block_number = UINT64_MAX,
	    .pages = calloc(
		volume->space.first_data_page + 1, sizeof(struct found_page)),
	};

	if (recovery.block != NULL && recovery.pages != NULL) {
		find_pages(&recovery);
		replay(&recovery);
	}
	volume->hooks.found_note(volume->arg, recovery.newest.note);
	free(recovery.block);
	free(recovery.pages);
	volume_lock(volume);
	volume->journal.next_sequence = recovery.newest.sequence + 1;
	volume->journal.next_index =
	    recovery.newest_index + (recovery.page_count > 0);
	volume_unlock(volume);
	volume->recovering = false;
}
