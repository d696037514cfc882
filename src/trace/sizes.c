#include "config.h"

#include <stdlib.h>

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

#include "trace/sizes.h"

struct known_size {
	uint64_t key;
	uint64_t body_bytes;
	UT_hash_handle hh;
};

/* Fibonacci hashing: ids are often dense, or multiples of a block size. */
static unsigned
hash_of(uint64_t key)
{
	return (((key ^ key >> 32) * 0x9e3779b97f4a7c15U) >> 32);
}

static struct known_size *
find(const struct sizes *sizes, uint64_t key)
{
	struct known_size *entry;

	HASH_FIND_BYHASHVALUE(
	    hh, sizes->table, &key, sizeof key, hash_of(key), entry);
	return (entry);
}

/* NULL for want of memory. */
static struct known_size *
find_or_add(struct sizes *sizes, uint64_t key)
{
	struct known_size *entry = find(sizes, key);

	if (entry != NULL || (entry = malloc(sizeof *entry)) == NULL)
		return (entry);
	*entry = (struct known_size){.key = key};
	HASH_ADD_BYHASHVALUE(
	    hh, sizes->table, key, sizeof key, hash_of(key), entry);
	if (entry->hh.tbl != NULL)
		return (entry);
	free(entry);
	return (NULL);
}

bool
sizes_set(struct sizes *sizes, uint64_t key, uint64_t body_bytes)
{
	struct known_size *entry = find_or_add(sizes, key);

	if (entry != NULL)
		entry->body_bytes = body_bytes;
	return (entry != NULL);
}

bool
sizes_raise(struct sizes *sizes, uint64_t key, uint64_t body_bytes)
{
	struct known_size *entry = find_or_add(sizes, key);

	if (entry != NULL && body_bytes > entry->body_bytes)
		entry->body_bytes = body_bytes;
	return (entry != NULL);
}

bool
sizes_get(const struct sizes *sizes, uint64_t key, uint64_t *body_bytes)
{
	const struct known_size *entry = find(sizes, key);

	if (entry != NULL)
		*body_bytes = entry->body_bytes;
	return (entry != NULL);
}

void
sizes_clear(struct sizes *sizes)
{
	struct known_size *entry = sizes->table;

	HASH_CLEAR(hh, sizes->table);
	while (entry != NULL) {
		struct known_size *next = entry->hh.next;

		free(entry);
		entry = next;
	}
}
