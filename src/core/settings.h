/* A drive's settings, as admit.drive() and the command's flags give them. */

#ifndef ADMIT_CORE_SETTINGS_H
#define ADMIT_CORE_SETTINGS_H

#include <stdbool.h>
#include <stddef.h>

#include "core/terms.h"

#define BYTES_PER_TBW 1e12
#define SECONDS_PER_DAY 86400.0
#define SECONDS_PER_YEAR (365 * SECONDS_PER_DAY)

#define DEFAULT_GHOST_MEMORY_FLOOR (16 * 0x1p20)
#define DEFAULT_BUFFER_BYTES (256 * 0x1p20)
#define DEFAULT_SLICE_ABOVE_BYTES (16 * 0x1p20)

#define LEAST_BUFFER_BYTES 0x1p20
#define LEAST_OBJECT_MEMORY_BYTES 4096
#define LEAST_GHOST_MEMORY_BYTES 4096
#define LEAST_SLICE_BYTES 4096
#define LARGEST_SLICE_BYTES (64 << 20)

enum policy_kind {
	POLICY_VALUE,
	POLICY_PANNIER,
	POLICY_PROBABILITY,
	POLICY_KINDS,
};

enum optimize {
	OPTIMIZE_BALANCED,
	OPTIMIZE_HITS,
	OPTIMIZE_BYTES,
	OPTIMIZE_KINDS,
};

extern const char *const policy_names[POLICY_KINDS];
extern const char *const optimize_names[OPTIMIZE_KINDS];

/* A class's part of the budget, from 0 to 1. Zeros set no bounds. */
struct share {
	float least, most;
};

/* A number that the user did not give is NAN. */
struct settings {
	double size_bytes;
	double tbw;
	double dwpd;
	double capacity_bytes;
	double lifetime_seconds;
	double written_terabytes;
	double rate_bytes_per_second;
	double interval_seconds;
	double burst_seconds;
	double max_rate_bytes_per_second;
	double ghost_multiple; /* stays NAN for "all that fits" */
	double ghost_memory_bytes;
	double buffer_bytes; /* one buffer serves all drives */
	double object_memory_bytes;
	double slice_bytes; /* 0: large objects are kept whole */
	double slice_above_bytes;
	double ram_bytes; /* this drive's part of the RAM tier; 0 for none */
	struct share shares[CLASS_SLOTS];
	enum policy_kind policy;
	enum optimize optimize;
	bool dry_run;

	/* Set by settings_complete(); NAN where the budget is a bare rate. */
	double endurance_bytes;
};

/* Nothing given yet. */
struct settings settings_blank(void);

/*
 * Checks the settings, fills in the defaults and derives the rate. On false,
 * error names the argument, its value and the cure. The defaults for memory
 * are those of a machine with room for them: see memory_plan.h.
 */
bool settings_complete(struct settings *, char *error, size_t error_size);

/*
 * Gives a class its share; a bound that was not given is NAN. Returns NULL, or
 * why it cannot be.
 */
const char *settings_set_share(struct share shares[CLASS_SLOTS], unsigned index,
    double least, double most);

/* The index of name in names, or -1. */
int settings_find_name(const char *name, const char *const *names, int count);

#endif
