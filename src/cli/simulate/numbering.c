#include "config.h"

#include <stdlib.h>

#include "cli/common/message.h"
#include "cli/simulate/array.h"
#include "cli/simulate/numbering.h"
#include "core/hash.h"

#define FIRST_SLOT_BITS 14
#define MOST_OBJECTS 4000000000U
#define LOOK_AHEAD 24 /* requests; covers one read from main memory */

struct slot {
	uint64_t hash;
	uint32_t ordinal; /* the number plus one; 0 in an empty slot */
} __attribute__((packed));

/*
 * Linear probing from the hash's top bits, which keeps the table in hash order
 * and so makes growing it a sequential copy.
 */
struct numbering {
	struct slot *slots;
	unsigned slot_bits;
	uint32_t count;
};

struct numbering *
numbering_new(void)
{
	struct numbering *numbering =
	    must_allocate(calloc(1, sizeof *numbering));

	numbering->slot_bits = FIRST_SLOT_BITS;
	numbering->slots = array_new(1 << FIRST_SLOT_BITS, sizeof(struct slot));
	return (numbering);
}

void
numbering_free(struct numbering *numbering)
{
	free(numbering->slots);
	free(numbering);
}

static size_t
slot_count(const struct numbering *numbering)
{
	return ((size_t)1 << numbering->slot_bits);
}

static size_t
home_of(const struct numbering *numbering, uint64_t hash)
{
	return (hash >> (64 - numbering->slot_bits));
}

/* The slot that holds hash, or the empty one where it belongs. */
static struct slot *
find_slot(const struct numbering *numbering, uint64_t hash)
{
	struct slot *slots = numbering->slots;
	size_t i = home_of(numbering, hash);

	while (slots[i].ordinal != 0 && slots[i].hash != hash)
		i = (i + 1) & (slot_count(numbering) - 1);
	return (&slots[i]);
}

static void
double_slots(struct numbering *numbering)
{
	struct slot *old = numbering->slots;
	size_t old_count = slot_count(numbering);

	numbering->slot_bits++;
	numbering->slots = array_new(slot_count(numbering), sizeof *old);
	for (size_t i = 0; i < old_count; i++)
		if (old[i].ordinal != 0)
			*find_slot(numbering, old[i].hash) = old[i];
	free(old);
}

void
numbering_assign(struct numbering *numbering,
    const struct trace_request *requests, size_t count, uint32_t *numbers)
{
	if (numbering->count + count > MOST_OBJECTS)
		die("the log has more than %u distinct objects: simulate a "
		    "part of it",
		    MOST_OBJECTS);
	while (numbering->count + count > slot_count(numbering) / 8 * 5)
		double_slots(numbering);
	for (size_t i = 0; i < count; i++) {
		uint64_t hash = hash_mix(requests[i].key);
		struct slot *slot;

		if (i + LOOK_AHEAD < count)
			__builtin_prefetch(&numbering->slots[home_of(numbering,
			    hash_mix(requests[i + LOOK_AHEAD].key))]);
		slot = find_slot(numbering, hash);
		if (slot->ordinal == 0)
			*slot = (struct slot){hash, ++numbering->count};
		numbers[i] = slot->ordinal - 1;
	}
}
