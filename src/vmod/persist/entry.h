/* An object's entry in a list (persist.h). See docs/store-format.md. */

#ifndef ADMIT_VMOD_PERSIST_ENTRY_H
#define ADMIT_VMOD_PERSIST_ENTRY_H

#include "vmod/stevedore/object.h"

/* An object whose headers and pieces need more is left out. */
#define MOST_ENTRY_BYTES (PIECE_BYTES / 2 - 1024)

/* In a block of the list, each entry follows its length. */
#define ENTRY_LENGTH_BYTES 4

/* False for a slice, which belongs to the last object before it. */
bool entry_is_object(const uint8_t *entry);

struct entry_writer {
	bool (*add)(void *arg, const uint8_t *entry,
	    size_t length); /* Returns false once it takes no more entries. */
	void *arg;
	uint8_t bytes[MOST_ENTRY_BYTES];
	struct vsb *attributes;
};

/* For an object that the caller holds. False once the writer takes no more. */
bool entry_write(struct entry_writer *, const struct object *);

/* It starts as zeros but for the first three. */
struct entry_reader {
	struct worker *wrk;
	struct flash *flash;
	double clock_shift_seconds; /* to add to a time of the last run */

	uint64_t object_count; /* put back so far */
	struct object *sliced; /* held, as its slices follow it */
};

/*
 * Puts the object back, unless it has expired or its body has left the drive.
 */
void entry_read(struct entry_reader *, const uint8_t *entry, size_t length);
void entry_reader_close(struct entry_reader *);

#endif
