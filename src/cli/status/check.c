#include "config.h"

#include <math.h>
#include <stdio.h>

#include "cli/status/figures.h"
#include "cli/status/output.h"

/* What is unknown is left out. */
static void
print_performance(const char *storage, json_t *drive)
{
	bool has_account = !is_starting(drive);
	const struct {
		const char *name;
		double value;
		const char *unit; /* "c" for a count that only rises */
	} data[] = {
	    {"hits", 100 * hit_ratio(drive, HITS), "%"},
	    {"byte_hits", 100 * hit_ratio(drive, BYTE_HITS), "%"},
	    {"stock_hits", 100 * hit_ratio(drive, STOCK_HITS), "%"},
	    {"stock_byte_hits", 100 * hit_ratio(drive, STOCK_BYTE_HITS), "%"},
	    {"budget_used", 100 * budget_used(drive), "%"},
	    {"worn", 100 * worn_share(drive), "%"},
	    {"written", has_account ? counter(drive, "written_bytes") : NAN,
		"B"},
	    {"errors", drive_errors(drive), "c"},
	};

	for (size_t i = 0; i < sizeof data / sizeof *data; i++)
		if (isfinite(data[i].value))
			printf(" %s_%s=%.*f%s", storage, data[i].name,
			    *data[i].unit == '%' ? 2 : 0, data[i].value,
			    data[i].unit);
}

void
print_check(const struct status *status)
{
	const struct problems *problems = &status->problems;
	json_t *drives = json_object_get(status->counters, "drives"), *drive;
	const char *storage;

	printf("ADMIT %s -", severity_name(worst_severity(problems)));
	if (problems->count == 0)
		printf(" %zu drive%s in order", json_object_size(drives),
		    json_object_size(drives) == 1 ? "" : "s");
	for (size_t i = 0; i < problems->count; i++) {
		putchar(' ');
		print_problem(&problems->items[i]);
	}
	printf(" |");
	json_object_foreach (drives, storage, drive)
		print_performance(storage, drive);
	putchar('\n');
}
