/*
 * Fits the module's memory into a share of the machine's. What was given, and
 * the tables, come first. Defaults that do not fit in the rest are cut.
 */

#ifndef ADMIT_CORE_MEMORY_PLAN_H
#define ADMIT_CORE_MEMORY_PLAN_H

#include <stdbool.h>
#include <stddef.h>

/* The rest is for Varnish's threads, the clients and the page cache. */
#define MEMORY_MACHINE_SHARE 0.5

enum memory_use {
	MEMORY_BUFFER,
	MEMORY_GHOST,
	MEMORY_OBJECTS,
	MEMORY_RAM_TIER,
	MEMORY_TABLES,
	MEMORY_USES,
};

struct memory_part {
	enum memory_use use;
	bool is_default; /* so it may be cut */
	double bytes;
};

struct memory_plan {
	double machine_bytes;
	double bytes[MEMORY_USES]; /* of all parts with that use */
	double spare_bytes; /* that those take at times, beyond their size */
	double total_bytes;
	bool fits; /* in the share */
};

/* Cuts the parts in place. */
struct memory_plan memory_plan_fit(
    struct memory_part *, size_t count, double machine_bytes);

#endif
