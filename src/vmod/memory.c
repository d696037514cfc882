#include "config.h"

#include "vmod/memory.h"

#include "core/relaxed.h"
#include "vmod/counters.h"
#include "vmod/varnish/storages.h"

#include "VSC_admit_memory.h"

/*
 * The share of the machine's RAM that may be taken beyond the buffer, for
 * bodies that must be held whole.
 */
#define OVERDRAFT_SHARE 0.25

static struct store *store;
static struct VSC_admit_memory *counters;
static _Atomic uint64_t buffer_bytes, tier_bytes, overdraft_bytes;
static _Atomic VCL_STEVEDORE tier;

bool
memory_open(const struct store_hooks *hooks)
{
	if (store == NULL)
		store = store_new(hooks);
	return (store != NULL);
}

static void
apply_limits(void)
{
	if (counters == NULL)
		counters = VSC_admit_memory_New(NULL, NULL, "");
	counters->buffer_limit_bytes = buffer_bytes;
	counters->ram_limit_bytes = tier_bytes;
	store_set_limits(store,
	    (struct store_limits){buffer_bytes, tier_bytes, overdraft_bytes});
}

void
memory_set_plan(const struct memory_plan *plan)
{
	buffer_bytes = (uint64_t)plan->bytes[MEMORY_BUFFER];
	overdraft_bytes = as_counter(OVERDRAFT_SHARE * plan->machine_bytes);
	apply_limits();
	counters->machine_bytes = as_counter(plan->machine_bytes);
	counters->planned_bytes = as_counter(plan->total_bytes);
	counters->ghost_limit_bytes = as_counter(plan->bytes[MEMORY_GHOST]);
	counters->object_limit_bytes = as_counter(plan->bytes[MEMORY_OBJECTS]);
	counters->table_limit_bytes = as_counter(plan->bytes[MEMORY_TABLES]);
	counters->spare_limit_bytes = as_counter(plan->spare_bytes);
}

void
memory_set_tier(VCL_STEVEDORE storage, uint64_t size_bytes)
{
	tier = storage;
	tier_bytes = size_bytes;
	apply_limits();
}

struct store *
memory_store(void)
{
	return (store);
}

uint64_t
memory_buffer_bytes(void)
{
	return (PEEK(buffer_bytes));
}

VCL_STEVEDORE
memory_tier(void)
{
	return (PEEK(tier));
}

static void
show_tier(struct worker *wrk, const struct store_report *report)
{
	static VCL_STEVEDORE shown_in;
	static struct storage_use shown;
	VCL_STEVEDORE storage = tier;

	if (shown_in != NULL && shown_in != storage)
		storage_show_use(shown_in, (struct storage_use){0}, &shown);
	shown_in = storage;
	if (storage == NULL)
		return;
	storage_show_use(storage,
	    (struct storage_use){report->ram_bytes, report->ram_bodies},
	    &shown);
	storage_evict_excess(wrk, storage);
}

void
memory_tick(struct worker *wrk)
{
	struct store_report report;

	store_tick(store);
	report = store_report(store);
	counters->buffer_bytes = report.buffer_bytes;
	counters->buffer_waits = report.waits;
	counters->buffer_waiting = report.fills_waiting;
	counters->ram_bytes = report.ram_bytes;
	show_tier(wrk, &report);
}
