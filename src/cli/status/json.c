#include "config.h"

#include <math.h>
#include <stdio.h>

#include "cli/common/message.h"
#include "cli/common/wear.h"
#include "cli/status/figures.h"
#include "cli/status/output.h"

static json_t *
drive_as_json(const char *storage, json_t *drive, double now)
{
	/* Each is null unless the counter beside it is above zero. */
	static const char *const counts[][2] = {
	    {"written_bytes"},
	    {"budget_bytes"},
	    {"credit_bytes"},
	    {"rate_bytes"},
	    {"target_rate_bytes"},
	    {"recent_rate_bytes"},
	    {"daily_rate_bytes"},
	    {"daily_rate_seconds"},
	    {"admitted"},
	    {"rejected"},
	    {"would_reject", "dry_run"},
	    {"cache_requests"},
	    {"stock_write_bytes"},
	    {"refreshed"},
	    {"saved_bytes"},
	    {"bypassed_bytes"},
	    {"ledger_errors"},
	    {"outages"},
	    {"read_errors"},
	    {"write_errors"},
	    {"damaged"},
	    {"last_error_time", "last_error_time"},
	    {"no_room"},
	    {"debt_bytes"},
	    {"requested_bytes"},
	    {"missed_bytes"},
	    {"stock_missed_bytes"},
	    {"restored", "restart"},
	    {"worn_bytes"},
	    {"measured_bytes", "measured"},
	    {"endurance_bytes", "endurance_bytes"},
	    {"lifetime_left_seconds", "endurance_bytes"},
	};
	static const char *const ratios[HIT_KINDS] = {
	    [HITS] = "hit_ratio",
	    [BYTE_HITS] = "byte_hit_ratio",
	    [STOCK_HITS] = "stock_hit_ratio",
	    [STOCK_BYTE_HITS] = "stock_byte_hit_ratio",
	    [ENFORCED_HITS] = "enforced_hit_ratio",
	};
	static const char *const states[] = {"dry_run", "ledger_on_disk",
	    "left_out", "unreadable", "recovering"};
	double seconds = wear_out_seconds(drive, now);
	json_t *reasons = json_object(), *value;
	json_t *json = must_allocate(
	    json_pack("{ss so so so so so so so ss? so}", "storage", storage,
		"budget_used", json_measure(budget_used(drive)), "threshold",
		json_measure(threshold(drive)), "amplification",
		json_measure(amplification(drive)), "wear_out_seconds",
		json_count(seconds), "wear_out_date", json_date(now + seconds),
		"stock_write_ratio", json_measure(stock_write_ratio(drive)),
		"origin_ratio", json_measure(origin_ratio(drive)),
		"not_restored_because", restart_cause(drive),
		"rejected_by_reason", reasons));
	const char *name;

	for (size_t i = 0; i < sizeof counts / sizeof *counts; i++)
		json_object_set_new(json, counts[i][0],
		    json_count(counts[i][1] != NULL ?
			    counter_if(drive, counts[i][1], counts[i][0]) :
			    counter(drive, counts[i][0])));
	for (size_t i = 0; i < sizeof states / sizeof *states; i++)
		json_object_set_new(json, states[i],
		    json_boolean(counter(drive, states[i]) > 0));
	for (enum hit_kind kind = 0; kind < HIT_KINDS; kind++)
		json_object_set_new(
		    json, ratios[kind], json_measure(hit_ratio(drive, kind)));
	json_object_foreach (drive, name, value)
		if (reason_of(name) != NULL)
			json_object_set_new(reasons, reason_of(name),
			    json_count(json_number_value(value)));
	return (json);
}

static json_t *
class_as_json(const char *name, json_t *class)
{
	json_t *json = must_allocate(json_pack("{ss}", "class", name)), *value;

	json_object_foreach (class, name, value)
		json_object_set_new(
		    json, name, json_count(json_number_value(value)));
	return (json);
}

static json_t *
memory_as_json(json_t *memory)
{
	static const char *const names[] = {"machine_bytes", "planned_bytes",
	    "buffer_limit_bytes", "ram_limit_bytes", "ghost_limit_bytes",
	    "object_limit_bytes", "table_limit_bytes", "spare_limit_bytes"};
	json_t *json =
	    must_allocate(json_pack("{sb}", "fits", !memory_overflows(memory)));

	for (size_t i = 0; i < sizeof names / sizeof *names; i++)
		json_object_set_new(
		    json, names[i], json_count(counter(memory, names[i])));
	return (json);
}

static json_t *
problems_as_json(const struct problems *problems)
{
	json_t *json = json_array();

	for (size_t i = 0; i < problems->count; i++) {
		const struct problem *problem = &problems->items[i];

		json_array_append_new(json,
		    json_pack("{ss ss ss? ss}", "severity",
			severity_name(problem->severity), "kind", problem->kind,
			"storage", problem->storage, "text", problem->text));
	}
	return (json);
}

void
print_json(const struct status *status)
{
	json_t *counters = status->counters;
	json_t *drives = json_array(), *classes = json_array(), *item;
	json_t *json = must_allocate(json_pack("{so ss so so so so}", "time",
	    json_count(status->now), "state",
	    severity_name(worst_severity(&status->problems)), "problems",
	    problems_as_json(&status->problems), "drives", drives, "classes",
	    classes, "memory", memory_as_json(memory_counters(counters))));
	const char *name;

	json_object_foreach (json_object_get(counters, "drives"), name, item)
		json_array_append_new(
		    drives, drive_as_json(name, item, status->now));
	json_object_foreach (json_object_get(counters, "classes"), name, item)
		json_array_append_new(classes, class_as_json(name, item));
	json_dumpf(json, stdout, JSON_REAL_PRECISION(10));
	putchar('\n');
	json_decref(json);
}
