#include "config.h"

#include <math.h>
#include <string.h>

#include "cli/status/figures.h"
#include "core/restart.h"
#include "core/memory_plan.h"

#define REASON_PREFIX "rejected_"

double
counter(json_t *drive, const char *name)
{
	json_t *value = json_object_get(drive, name);

	return (value != NULL ? json_number_value(value) : NAN);
}

double
counter_if(json_t *drive, const char *condition, const char *name)
{
	return (counter(drive, condition) > 0 ? counter(drive, name) : NAN);
}

double
budget_used(json_t *drive)
{
	return (counter(drive, "written_bytes") /
	    counter_if(drive, "budget_bytes", "budget_bytes"));
}

double
threshold(json_t *drive)
{
	return (counter(drive, "threshold") / 1e6);
}

double
amplification(json_t *drive)
{
	return (counter_if(
		    drive, "amplification_permille", "amplification_permille") /
	    1e3);
}

double
wear_out_seconds(json_t *drive)
{
	double left = counter_if(drive, "endurance_bytes", "endurance_bytes") -
	    counter(drive, "worn_bytes");

	return (left <= 0 ? 0 : left / counter(drive, "daily_rate_bytes"));
}

json_t *
memory_counters(json_t *counters)
{
	return (json_object_get(json_object_get(counters, "memory"), ""));
}

bool
memory_overflows(json_t *memory)
{
	return (counter(memory, "planned_bytes") >
	    MEMORY_MACHINE_SHARE * counter(memory, "machine_bytes"));
}

const char *
reason_of(const char *name)
{
	size_t length = strlen(REASON_PREFIX);

	return (
	    strncmp(name, REASON_PREFIX, length) == 0 ? name + length : NULL);
}

double
hit_ratio(json_t *drive, const char *misses, const char *requests)
{
	double ratio =
	    1 - counter(drive, misses) / counter_if(drive, requests, requests);

	/* An estimate can have more misses than there were requests. */
	return (ratio < 0 ? 0 : ratio);
}

double
stock_write_ratio(json_t *drive)
{
	return (counter(drive, "stock_write_bytes") /
	    counter_if(drive, "store_write_bytes", "store_write_bytes"));
}

const char *
restart_cause(json_t *drive)
{
	double outcome = counter(drive, "restart");

	return (outcome >= 0 && outcome < RESTART_KINDS ?
		restart_causes[(int)outcome] :
		NULL);
}
