/* The figures that are read from a drive's report. */

#ifndef ADMIT_CLI_SMART_FIGURES_H
#define ADMIT_CLI_SMART_FIGURES_H

#include <stdbool.h>

/* Thirty years: longer than any flash drive has been running. */
#define SMART_MOST_HOURS (30 * 365 * 24)

struct write_count {
	const char *name; /* smartctl's */
	double steps;
	double unit_bytes;
	bool is_of_sectors;
	bool unit_is_ambiguous; /* unit_bytes is then the usual one */
};

/* The drive's own count of its writes to flash. */
struct flash_count {
	const char *name; /* NULL if there is none */
	double steps;
	double host_steps; /* in the same unit. With NAN, a step is a byte */
};

/* What the drive does not report is NAN. */
struct smart_reading {
	char model[96];
	char protocol[16];
	double capacity_bytes;
	double taken_at; /* Unix time */
	double power_on_hours;
	double percent_used; /* the drive's own estimate, rounded down */
	bool failing;
	struct write_count writes;
	struct flash_count flash;
};

/* Whether, by its life used, the drive would not last being filled once. */
static inline bool
smart_life_belies(const struct smart_reading *reading, double written_bytes)
{
	return (written_bytes <
	    reading->capacity_bytes * reading->percent_used / 100);
}

#endif
