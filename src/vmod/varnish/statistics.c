/*
 * Debian installs no header for the MAIN counters. So ObjNew() is run on a
 * scratch copy of them. The word that it raises is n_objectcore, and ours are
 * at known distances from that.
 */

#include "config.h"

#include "vmod/varnish/private.h"

#include "vmod/varnish/statistics.h"

#define MOST_COUNTERS 1024

/* From MAIN.n_objectcore. */
#define TO_N_OBJECT (-2)
#define TO_N_LRU_NUKED (VARNISH_RELEASE >= 705 ? 5 : 4)

#ifndef VSC_main_size
void VSC_main_Summ_wrk(struct VSC_main *, const struct VSC_main_wrk *);
#endif

static ptrdiff_t n_object_index;
static uint64_t *n_lru_nuked;

static ptrdiff_t
find_raised(const uint64_t counters[MOST_COUNTERS])
{
	ptrdiff_t index = 0;

	while (index < MOST_COUNTERS && counters[index] == 0)
		index++;
	assert(index < MOST_COUNTERS);
	return (index);
}

void
statistics_locate(void)
{
	static uint64_t of_worker[MOST_COUNTERS], of_all[MOST_COUNTERS];
	struct worker wrk = {.magic = WORKER_MAGIC, .stats = (void *)of_worker};
	struct objcore *oc = ObjNew(&wrk);

	VSC_main_Summ_wrk((void *)of_all, wrk.stats);
	n_object_index = find_raised(of_worker) + TO_N_OBJECT;
	n_lru_nuked =
	    (uint64_t *)VSC_C_main + find_raised(of_all) + TO_N_LRU_NUKED;
	ObjDestroy(&wrk, &oc);
}

void
statistics_count_objects(struct worker *wrk, int change)
{
	((uint64_t *)wrk->stats)[n_object_index] += change;
}

void
statistics_count_eviction(void)
{
	__atomic_fetch_add(n_lru_nuked, 1, __ATOMIC_RELAXED);
}

void
statistics_publish(struct worker *wrk)
{
	VSL_Flush(wrk->vsl, 0);
	Pool_Sumstat(wrk);
}
