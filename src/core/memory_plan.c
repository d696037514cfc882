#include "config.h"

#include <math.h>

#include "core/memory_plan.h"

#include "core/settings.h"

/*
 * The defaults get this share of the machine even where the rest leaves them
 * less. More would risk the child; less, and the store holds next to nothing.
 */
#define LEAST_DEFAULTS_SHARE 0.0625

static const struct {
	double peak; /* bytes taken at the worst, for each byte of size */
	double weight; /* its claim where room is short */
	double least_bytes;
} uses[MEMORY_USES] = {
    /* Fetches that a client waits for may overdraw it by a quarter. */
    [MEMORY_BUFFER] = {1.25, 2, LEAST_BUFFER_BYTES},
    /* A save copies each record of 10.7 bytes into 13. */
    [MEMORY_GHOST] = {2.25, 1, LEAST_GHOST_MEMORY_BYTES},
    [MEMORY_OBJECTS] = {1, 3, LEAST_OBJECT_MEMORY_BYTES},
    [MEMORY_RAM_TIER] = {1, 1, 0},
    [MEMORY_TABLES] = {1, 1, 0},
};

/*
 * The room for each unit of weight, once the uses that want less than theirs
 * have left it to the others. INFINITY if all that is wanted fits.
 */
static double
find_level(const double wanted_bytes[MEMORY_USES], double room_bytes)
{
	double level = 0;

	/* Each round but the last satisfies one more use. */
	for (int round = 0; round <= MEMORY_USES; round++) {
		double left_bytes = room_bytes, weight = 0;

		for (int use = 0; use < MEMORY_USES; use++)
			if (wanted_bytes[use] <= level * uses[use].weight)
				left_bytes -= wanted_bytes[use];
			else
				weight += uses[use].weight;
		level = weight > 0 ? left_bytes / weight : INFINITY;
	}
	return (level);
}

static struct memory_plan
add_up(const struct memory_part *parts, size_t count, double machine_bytes)
{
	struct memory_plan plan = {.machine_bytes = machine_bytes};

	for (const struct memory_part *p = parts; p < parts + count; p++) {
		double spare_bytes = floor(p->bytes * (uses[p->use].peak - 1));

		plan.bytes[p->use] += p->bytes;
		plan.spare_bytes += spare_bytes;
		plan.total_bytes += p->bytes + spare_bytes;
	}
	plan.fits = plan.total_bytes <= MEMORY_MACHINE_SHARE * machine_bytes;
	return (plan);
}

struct memory_plan
memory_plan_fit(struct memory_part *parts, size_t count, double machine_bytes)
{
	double room_bytes = MEMORY_MACHINE_SHARE * machine_bytes;
	double wanted_bytes[MEMORY_USES] = {0};
	double level;

	for (struct memory_part *p = parts; p < parts + count; p++) {
		p->bytes = floor(p->bytes);
		if (p->is_default)
			wanted_bytes[p->use] += p->bytes * uses[p->use].peak;
		else
			room_bytes -= p->bytes * uses[p->use].peak;
	}
	level = find_level(wanted_bytes,
	    fmax(room_bytes, LEAST_DEFAULTS_SHARE * machine_bytes));

	/* The drives' parts of one use are all cut in the same proportion. */
	for (struct memory_part *p = parts; p < parts + count; p++) {
		double kept =
		    level * uses[p->use].weight / wanted_bytes[p->use];

		if (p->is_default && kept < 1)
			p->bytes = fmax(
			    floor(p->bytes * kept), uses[p->use].least_bytes);
	}
	return (add_up(parts, count, machine_bytes));
}
