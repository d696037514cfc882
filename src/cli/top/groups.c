#include "config.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/top/groups.h"

static uint64_t
most_bytes(const struct group *group, enum column column)
{
	return (group->bytes[column] + group->unseen_bytes[column]);
}

static int
compare(const struct group *a, const struct group *b, uint64_t a_bytes,
    uint64_t b_bytes)
{
	if (a_bytes == b_bytes)
		return (strcmp(a->name, b->name));
	return (a_bytes > b_bytes ? -1 : 1);
}

static void
sort(struct groups *groups, enum column column, bool with_unseen)
{
#define BYTES(g) (with_unseen ? most_bytes(g, column) : (g)->bytes[column])
#define LARGEST_FIRST(a, b) compare(a, b, BYTES(a), BYTES(b))
	HASH_SORT(groups->table, LARGEST_FIRST);
}

static void
prune(struct groups *groups)
{
	struct group *group, *next;

	for (enum column column = 0; column < COLUMNS; column++) {
		sort(groups, column, true);
		group = groups->table;
		for (int i = 0; i < KEPT_GROUPS; i++, group = group->hh.next)
			group->is_kept = true;
	}
	HASH_ITER (hh, groups->table, group, next) {
		if (group->is_kept) {
			group->is_kept = false;
			continue;
		}
		for (enum column column = 0; column < COLUMNS; column++)
			groups->unseen_bytes[column] =
			    MAX(groups->unseen_bytes[column],
				most_bytes(group, column));
		HASH_DEL(groups->table, group);
		free(group);
	}
	groups->has_dropped = true;
}

void
groups_add(
    struct groups *groups, const char *name, const uint64_t bytes[COLUMNS])
{
	size_t length = strlen(name);
	struct group *group;

	HASH_FIND(hh, groups->table, name, length, group);
	if (group == NULL) {
		if (HASH_COUNT(groups->table) == MOST_GROUPS)
			prune(groups);
		group = must_allocate(calloc(1, sizeof *group + length + 1));
		memcpy(group->name, name, length + 1);
		memcpy(group->unseen_bytes, groups->unseen_bytes,
		    sizeof group->unseen_bytes);
		HASH_ADD_KEYPTR(hh, groups->table, group->name, length, group);
	}
	for (enum column column = 0; column < COLUMNS; column++) {
		group->bytes[column] += bytes[column];
		groups->total_bytes[column] += bytes[column];
	}
}

void
groups_sort(struct groups *groups, enum column column)
{
	sort(groups, column, false);
}

void
groups_free(struct groups *groups)
{
	struct group *group = groups->table, *next;

	HASH_CLEAR(hh, groups->table);
	for (; group != NULL; group = next) {
		next = group->hh.next;
		free(group);
	}
}
