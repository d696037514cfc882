/*
 * A volume's bodies by name, in digital search trees: each bit of a name's path
 * chooses a child. They need no rebalancing and no allocation, and their depth
 * is about the logarithm of their size, also for many variants of one key.
 *
 * A name has at most two bodies here: one whose fill is over, and one that is
 * being compared with that.
 */

#include "config.h"

#include "store/parts.h"

/* A path begins with so many bits that all variants of a key share. */
#define KEY_BITS 24

/* A search among a key's variants gives up after so many bodies. */
#define MOST_LOOKS 256

struct walk {
	struct body **link;
	uint64_t path;
};

static struct walk
start_walk(struct volume *volume, uint64_t key, uint32_t variant)
{
	struct shard *shard = shard_of(volume->store, key);
	uint64_t hash = hash_mix(key ^ volume->salt);
	uint64_t root = (uint32_t)hash % volume->roots_per_shard;

	assert(holds_shard(shard));
	return ((struct walk){
	    &volume->roots[root * SHARDS + shard_number(shard)],
	    hash >> (64 - KEY_BITS) | hash_mix(hash + variant) << KEY_BITS,
	});
}

static void
step_down(struct walk *walk)
{
	walk->link = &(*walk->link)->children[walk->path & 1];
	walk->path >>= 1;
}

/* The link to the body, or the empty one where it belongs. */
static struct body **
link_of(const struct body *body)
{
	struct walk walk = start_walk(body->volume, body->key, body->variant);

	while (*walk.link != NULL && *walk.link != body)
		step_down(&walk);
	return (walk.link);
}

/* Returns the body whose fill is over, or NULL. */
struct body *
index_find(struct volume *volume, struct body_name name, bool *is_being_filled)
{
	struct walk walk = start_walk(volume, name.key, name.variant);
	struct body *body, *found = NULL;

	*is_being_filled = false;
	for (; (body = *walk.link) != NULL; step_down(&walk)) {
		if (body->key != name.key || body->variant != name.variant)
			continue;
		if (body->fill != NULL)
			*is_being_filled = true;
		else
			found = body;
	}
	return (found);
}

static bool
can_revive(const struct body *body, uint64_t key)
{
	return (body->key == key && body->recovered && body->label != NULL &&
	    !body->label_is_void && body->length > 0 &&
	    body->placed_bytes == body->length);
}

/* A key's bodies lie along its part of the path, or anywhere below that. */
struct body *
index_find_revivable(struct volume *volume, uint64_t key, unsigned nth)
{
	struct walk walk = start_walk(volume, key, 0);
	struct body *below[MOST_LOOKS];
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
index_add(struct body *body)
{
	assert(!body->indexed);
	*link_of(body) = body;
	PUBLISH(body->indexed, true);
}

/* Any leaf below it can take its place, as their paths agree that far. */
void
index_remove(struct body *body)
{
	struct body **link, **leaf_link, *leaf;

	if (!body->indexed)
		return;
	link = leaf_link = link_of(body);
	assert(*link == body);
	for (leaf = body;
	     leaf->children[0] != NULL || leaf->children[1] != NULL;
	     leaf = *leaf_link)
		leaf_link = &leaf->children[leaf->children[0] == NULL];
	*leaf_link = NULL;
	if (leaf != body) {
		leaf->children[0] = body->children[0];
		leaf->children[1] = body->children[1];
		*link = leaf;
	}
	PUBLISH(body->indexed, false);
}
