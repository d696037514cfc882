/* An object as the list of a clean stop has it. docs/store-format.md has the
 * bytes. */

#ifndef ADMIT_VMOD_PERSIST_ENTRY_H
#define ADMIT_VMOD_PERSIST_ENTRY_H

#include "vmod/stevedore/object.h"

/* An object whose headers and pieces need more is left out. */
#define MOST_ENTRY_BYTES (PIECE_BYTES / 2 - 1024)

/* In a block of the list, each entry follows its length. */
#define ENTRY_LENGTH_BYTES 4

/* Or else it is a slice of the object before it. */
bool entry_is_object(const uint8_t *entry);

struct entry_writer {
	bool (*add)(void *arg, const uint8_t *entry,
	    size_t length); /* false: no more */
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

	uint64_t object_count; /* that are back */
	struct object *sliced; /* held, as its slices follow it */
};

/* Puts the object back into the cache, if it has time left and flash its body.
 */
void entry_read(struct entry_reader *, const uint8_t *entry, size_t length);
void entry_reader_close(struct entry_reader *);

#endif
