#include "config.h"

#include <math.h>
#include <string.h>

#include "cli/status/figures.h"
#include "core/restart.h"
#include "core/memory_plan.h"

#define REASON_PREFIX "rejected_"
#define RECENT_ERROR_SECONDS 3600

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

bool
is_dry_run(json_t *drive)
{
	return (counter(drive, "dry_run") > 0);
}

bool
is_starting(json_t *drive)
{
	return (counter(drive, "ready") == 0);
}

double
drive_errors(json_t *drive)
{
	return (counter(drive, "read_errors") + counter(drive, "write_errors") +
	    counter(drive, "damaged"));
}

bool
is_failing(json_t *drive, double now)
{
	return (counter(drive, "left_out") > 0 ||
	    now - counter(drive, "last_error_time") < RECENT_ERROR_SECONDS);
}

static double
ratio_of(json_t *drive, const char *part, const char *whole)
{
	return (counter(drive, part) / counter_if(drive, whole, whole));
}

double
budget_used(json_t *drive)
{
	return (is_starting(drive) ?
		NAN :
		ratio_of(drive, "written_bytes", "budget_bytes"));
}

double
worn_share(json_t *drive)
{
	return (is_starting(drive) ?
		NAN :
		ratio_of(drive, "worn_bytes", "endurance_bytes"));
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
wear_out_seconds(json_t *drive, double now)
{
	double left_bytes =
	    counter(drive, "endurance_bytes") - counter(drive, "worn_bytes");
	double seconds = left_bytes / counter(drive, "daily_rate_bytes");

	if (isnan(worn_share(drive)) || is_failing(drive, now))
		return (NAN);
	if (left_bytes <= 0)
		return (0);
	/* The ledger's own saves say nothing of the traffic to come. */
	if (counter(drive, "store_write_bytes") == 0)
		return (NAN);
	/* No budget holds back the other writers that make debt. */
	if (is_dry_run(drive) || counter(drive, "debt_bytes") > 0)
		return (seconds);
	return (fmax(seconds, counter(drive, "lifetime_left_seconds")));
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
hit_ratio(json_t *drive, enum hit_kind kind)
{
	static const char *const parts[HIT_KINDS][2] = {
	    [HITS] = {"cache_misses", "cache_requests"},
	    [BYTE_HITS] = {"missed_bytes", "requested_bytes"},
	    [STOCK_HITS] = {"stock_misses", "cache_requests"},
	    [STOCK_BYTE_HITS] = {"stock_missed_bytes", "requested_bytes"},
	    [ENFORCED_HITS] = {"enforced_misses", "dry_run_requests"},
	};
	double ratio = 1 - ratio_of(drive, parts[kind][0], parts[kind][1]);

	/* For a range, the origin can send more than was requested. */
	return (ratio < 0 ? 0 : ratio);
}

double
origin_ratio(json_t *drive)
{
	return (ratio_of(drive, "missed_bytes", "stock_missed_bytes"));
}

double
stock_write_ratio(json_t *drive)
{
	return (ratio_of(drive, "stock_write_bytes", "store_write_bytes"));
}

const char *
restart_cause(json_t *drive)
{
	double outcome = counter(drive, "restart");

	return (outcome >= 0 && outcome < RESTART_KINDS ?
		restart_causes[(int)outcome] :
		NULL);
}
