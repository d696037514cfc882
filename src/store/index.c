/*
 * A volume's records and bodies by name and number, in digital search trees:
 * each bit of a path chooses a child. They need no rebalancing and no
 * allocation, and their depth is about the logarithm of their size, also for
 * many variants of one key.
 *
 * A name's first piece, label, body and fill share one path, so a miss touches
 * few of the CPU's cache lines.
 */

#include "config.h"

#include "store/parts.h"

/* The first so many bits of that path are the same for a key's variants. */
#define KEY_BITS 24

/* A search among a key's variants gives up after so many nodes. */
#define MOST_LOOKS 512

struct walk {
	struct record **link;
	uint64_t path;
};

static struct walk
start_walk(struct volume *volume, struct body_name name, uint32_t number)
{
	struct shard *shard = shard_of(volume->store, name.key);
	uint64_t hash = hash_mix(name.key ^ volume->salt);

	assert(holds_shard(shard));
	if (number > 0 && number < MOST_PIECES)
		hash = hash_mix(hash_mix(hash + name.variant) + number);
	return ((struct walk){
	    &volume->roots[(uint32_t)hash % volume->roots_per_shard * SHARDS +
		shard_number(shard)],
	    hash >> (64 - KEY_BITS) | hash_mix(hash + name.variant) << KEY_BITS,
	});
}

static void
step_down(struct walk *walk)
{
	walk->link = &(*walk->link)->children[walk->path & 1];
	walk->path >>= 1;
}

/* The link to the node, or the empty one where it belongs. */
static struct record **
find_link(struct volume *volume, struct body_name name, uint32_t number)
{
	struct walk walk = start_walk(volume, name, number);
	const struct record *node;

	while ((node = *walk.link) != NULL &&
	    (node->key != name.key || node->variant != name.variant ||
		node->number != number))
		step_down(&walk);
	return (walk.link);
}

static struct record **
link_of(struct volume *volume, const struct record *node)
{
	return (find_link(volume, name_of_record(node), node->number));
}

struct record *
index_find(struct volume *volume, struct body_name name, uint32_t number)
{
	return (*find_link(volume, name, number));
}

/* The body's length, from its last piece, found by binary search. Or 0. */
uint64_t
index_body_bytes(struct volume *volume, struct body_name name)
{
	const struct record *last = index_find(volume, name, 0), *next;
	bool is_halving = false;

	for (uint32_t step = 1; last != NULL && step > 0 &&
	     extent_length(last->extent) == PIECE_BYTES;
	     step = is_halving ? step / 2 : step * 2) {
		next = last->number + step < MOST_PIECES ?
		    index_find(volume, name, last->number + step) :
		    NULL;
		is_halving |= next == NULL;
		last = next != NULL ? next : last;
	}
	return (last != NULL ? (uint64_t)last->number * PIECE_BYTES +
		    extent_length(last->extent) :
			       0);
}

static bool
can_revive(const struct record *node, uint64_t key)
{
	return (node->key == key && node->number == NUMBER_OF_LABEL &&
	    node->is_recovered);
}

/* A key's labels lie on the first KEY_BITS of its path, or anywhere below. */
struct record *
index_find_revivable(struct volume *volume, uint64_t key, unsigned nth)
{
	struct walk walk = start_walk(volume, (struct body_name){key, 0}, 0);
	struct record *below[MOST_LOOKS];
	size_t count = 0;

	for (int i = 0; i < KEY_BITS && *walk.link != NULL; i++) {
		if (can_revive(*walk.link, key) && nth-- == 0)
			return (*walk.link);
		step_down(&walk);
	}
	if (*walk.link != NULL)
		below[count++] = *walk.link;
	for (size_t i = 0; i < count; i++) {
		if (can_revive(below[i], key) && nth-- == 0)
			return (below[i]);
		for (int side = 0; side < 2 && count < MOST_LOOKS; side++)
			if (below[i]->children[side] != NULL)
				below[count++] = below[i]->children[side];
	}
	return (NULL);
}

void
index_add(struct volume *volume, struct record *node)
{
	struct record **link = link_of(volume, node);

	assert(*link == NULL);
	node->children[0] = node->children[1] = NULL;
	node->is_indexed = true;
	*link = node;
}

void
index_replace(
    struct volume *volume, const struct record *node, struct record *copy)
{
	*link_of(volume, node) = copy;
}

/* Any leaf below the node can replace it, as their paths agree that far. */
void
index_remove(struct volume *volume, struct record *node)
{
	struct record **link = link_of(volume, node), **leaf_link = link, *leaf;

	assert(*link == node);
	for (leaf = node;
	     leaf->children[0] != NULL || leaf->children[1] != NULL;
	     leaf = *leaf_link)
		leaf_link = &leaf->children[leaf->children[0] == NULL];
	*leaf_link = NULL;
	if (leaf != node) {
		leaf->children[0] = node->children[0];
		leaf->children[1] = node->children[1];
		*link = leaf;
	}
	node->is_indexed = false;
}
