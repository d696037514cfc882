/*
 * Bytes by host or path prefix, in bounded memory.
 *
 * A full table keeps each column's KEPT_GROUPS largest and drops the others.
 * A group that comes later may be one of those, so it starts with
 * the most that any of them had as its `unseen_bytes`. As in Space-Saving
 * (Metwally et al.), that is at most a column's total over KEPT_GROUPS.
 */

#ifndef ADMIT_CLI_TOP_GROUPS_H
#define ADMIT_CLI_TOP_GROUPS_H

#include <stdbool.h>
#include <stdint.h>

#include "cli/common/message.h"

#define uthash_fatal(text) die("out of memory")
#include <uthash.h>

enum column {
	COLUMN_WRITTEN,
	COLUMN_REJECTED,
	COLUMN_REFETCHED,
	COLUMNS,
};

#define KEPT_GROUPS 10000
#define MOST_GROUPS ((COLUMNS + 1) * KEPT_GROUPS)

struct group {
	UT_hash_handle hh;
	uint64_t bytes[COLUMNS];
	uint64_t unseen_bytes[COLUMNS]; /* it has had at most so many more */
	bool is_kept; /* while the table is pruned */
	char name[];
};

/* All zeros is an empty table. */
struct groups {
	struct group *table;
	uint64_t total_bytes[COLUMNS];
	uint64_t unseen_bytes[COLUMNS]; /* the most that an absent group had */
	bool has_dropped;
};

void groups_add(
    struct groups *, const char *name, const uint64_t bytes[COLUMNS]);

/* Largest first. Follow hh.next from the table. */
void groups_sort(struct groups *, enum column);
void groups_free(struct groups *);

#endif
