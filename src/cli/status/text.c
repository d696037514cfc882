#include "config.h"

#include <math.h>
#include <stdio.h>

#include "cli/common/wear.h"
#include "cli/status/figures.h"
#include "cli/status/output.h"
#include "core/restart.h"
#include "core/settings.h"

/* A rate over less time than this foretells no year. */
#define TELLING_SECONDS 3600

static struct quantity
format_percent(double share)
{
	struct quantity quantity = {"-"};

	if (!isnan(share))
		snprintf(
		    quantity.text, sizeof quantity.text, "%.1f%%", 100 * share);
	return (quantity);
}

static struct quantity
bytes_of(json_t *set, const char *name)
{
	return (format_bytes(counter(set, name)));
}

static void
print_price(json_t *drive)
{
	double writes = stock_write_ratio(drive);

	if (isnan(hit_ratio(drive, HITS))) {
		puts("  Hits       no cacheable request yet");
		return;
	}
	printf("  Hits       %s of requests, %s of bytes\n",
	    format_percent(hit_ratio(drive, HITS)).text,
	    format_percent(hit_ratio(drive, BYTE_HITS)).text);
	printf("             without a budget about %s and %s",
	    format_percent(hit_ratio(drive, STOCK_HITS)).text,
	    format_percent(hit_ratio(drive, STOCK_BYTE_HITS)).text);
	if (!isnan(writes))
		printf(", at %.*f times the writes", writes < 10, writes);
	putchar('\n');
	if (is_dry_run(drive) && !isnan(hit_ratio(drive, ENFORCED_HITS)))
		printf("             with the budget enforced about %s of "
		       "requests\n",
		    format_percent(hit_ratio(drive, ENFORCED_HITS)).text);
	printf("  Origin     sent %s for misses",
	    bytes_of(drive, "missed_bytes").text);
	if (!isnan(origin_ratio(drive)))
		printf(", %.2f times as much as without a budget",
		    origin_ratio(drive));
	putchar('\n');
}

static void
print_health(json_t *drive, double now)
{
	double error_at =
	    counter_if(drive, "last_error_time", "last_error_time");

	if (drive_errors(drive) > 0 || counter(drive, "outages") > 0) {
		printf("  Errors     reads %.0f, writes %.0f, damaged bodies "
		       "%.0f, outages %.0f",
		    counter(drive, "read_errors"),
		    counter(drive, "write_errors"), counter(drive, "damaged"),
		    counter(drive, "outages"));
		if (!isnan(error_at))
			printf("; the last %s ago",
			    format_seconds(fmax(1, now - error_at)).text);
		putchar('\n');
	}
	if (counter(drive, "recovering") > 0)
		puts("  Store      is being read after a start; until then "
		     "nothing is admitted");
}

static void
print_budget(json_t *drive)
{
	double debt_bytes = counter(drive, "debt_bytes");

	printf("  Budget     %s written of the %s allowed by now; %s of %s\n",
	    bytes_of(drive, "written_bytes").text,
	    bytes_of(drive, "budget_bytes").text,
	    bytes_of(drive, debt_bytes > 0 ? "debt_bytes" : "credit_bytes")
		.text,
	    debt_bytes > 0 ? "DEBT" : "credit");
	printf("  Rate       %s/s; target %s/s, budget %s/s\n",
	    bytes_of(drive, "recent_rate_bytes").text,
	    bytes_of(drive, "target_rate_bytes").text,
	    bytes_of(drive, "rate_bytes").text);
}

static void
print_request_rate(double gap_seconds)
{
	static const struct {
		const char *name;
		double seconds;
	} units[] = {{"a second", 1}, {"a minute", 60}, {"an hour", 3600},
	    {"a day", SECONDS_PER_DAY}, {"a week", 7 * SECONDS_PER_DAY},
	    {"a year", SECONDS_PER_YEAR}};
	size_t i = 0;

	while (i + 1 < sizeof units / sizeof *units &&
	    units[i].seconds < 2 * gap_seconds)
		i++;
	printf("a %d KB object needs about %.0f requests %s",
	    EXAMPLE_BODY_BYTES >> 10, fmax(2, units[i].seconds / gap_seconds),
	    units[i].name);
}

static void
print_threshold(json_t *drive)
{
	double gap_seconds = counter(drive, "threshold_gap_milliseconds") / 1e3;

	printf("  Threshold  %.4g: ", threshold(drive));
	if (counter(drive, "credit_bytes") < EXAMPLE_BODY_BYTES)
		printf(
		    "there is no credit for %d KB", EXAMPLE_BODY_BYTES >> 10);
	else if (counter(drive, "policy") == POLICY_PROBABILITY)
		printf("a miss has a chance of %.1f%%",
		    100 * (1 - threshold(drive)));
	else if (counter(drive, "policy") == POLICY_PANNIER &&
	    threshold(drive) >= 1)
		printf("an object needs %.0f requests",
		    floor(threshold(drive)) + 1);
	else if (gap_seconds > 0)
		print_request_rate(gap_seconds);
	else
		printf("a first request is enough");
	putchar('\n');
}

static void
print_decisions(json_t *drive)
{
	const char *name, *separator = ": ";
	json_t *value;

	printf("  Admitted   %.0f\n", counter(drive, "admitted"));
	if (counter(drive, "refreshed") > 0)
		printf("  Refreshed  %.0f, which spared %s of writes after "
		       "expiry and restarts\n",
		    counter(drive, "refreshed"),
		    bytes_of(drive, "saved_bytes").text);
	printf("  Rejected   %.0f", counter(drive, "rejected"));
	json_object_foreach (drive, name, value) {
		if (reason_of(name) == NULL || json_number_value(value) == 0)
			continue;
		printf("%s%s %.0f", separator, reason_of(name),
		    json_number_value(value));
		separator = ", ";
	}
	if (is_dry_run(drive))
		printf("; enforcing would have rejected about %.0f",
		    counter(drive, "would_reject"));
	putchar('\n');
	if (counter(drive, "rejected_max_rate") > 0)
		puts("             (max_rate: also while the store was being "
		     "read, or was behind)");
	if (counter(drive, "no_room") > 0)
		printf("  No room    for %.0f pieces, as all space was pinned "
		       "or being sent\n",
		    counter(drive, "no_room"));
	if (counter(drive, "evicted_for_memory") > 0)
		printf(
		    "  Evicted    %.0f for want of RAM: raise object_memory\n",
		    counter(drive, "evicted_for_memory"));
	if (counter(drive, "bypassed") > 0)
		printf("  Bypassed   %.0f judged without admit(), which wrote "
		       "%s\n",
		    counter(drive, "bypassed"),
		    bytes_of(drive, "bypassed_bytes").text);
}

static void
print_forecast(json_t *drive, double now)
{
	double seconds = wear_out_seconds(drive, now);
	double basis_seconds = counter(drive, "daily_rate_seconds");

	printf("  Wears out  ");
	if (seconds == 0)
		printf("already");
	else if (!isfinite(seconds))
		printf("unknown: nothing has been stored lately");
	else if (basis_seconds < TELLING_SECONDS)
		printf("unknown: the rate of under an hour foretells nothing");
	else if (seconds == counter(drive, "lifetime_left_seconds"))
		printf(
		    "as its lifetime ends: the budget will hold the rate down");
	else {
		print_wear_out(seconds, now);
		printf(", at the last day's %s/s",
		    bytes_of(drive, "daily_rate_bytes").text);
	}
	putchar('\n');
}

/* A drive that is failing gets no date of any kind. */
static void
print_wear(json_t *drive, double now)
{
	double left_seconds = counter(drive, "lifetime_left_seconds");

	if (isnan(worn_share(drive))) {
		puts("  Wear       unknown: the budget is a rate, with no tbw");
		return;
	}
	printf("  Wear       %s of %s (%s)",
	    format_wear(counter(drive, "worn_bytes")).text,
	    format_wear(counter(drive, "endurance_bytes")).text,
	    format_percent(worn_share(drive)).text);
	if (is_failing(drive, now)) {
		puts("\n  Wears out  unknown: the drive is failing");
		return;
	}
	if (left_seconds > 0)
		printf("; must last until %s\n",
		    format_date(now + left_seconds).text);
	else
		puts("; the lifetime has ENDED");
	print_forecast(drive, now);
}

static void
print_account(json_t *drive)
{
	if (!(counter(drive, "measured") > 0))
		printf("  Measured   UNAVAILABLE: only the model is charged");
	else
		printf(
		    "  Measured   %s", bytes_of(drive, "measured_bytes").text);
	if (!isnan(amplification(drive)))
		printf(", %.2f times the model", amplification(drive));
	printf("\n  Ledger     %s",
	    counter(drive, "ledger_on_disk") > 0 ?
		"on disk" :
		"NOT ON DISK: a restart goes by the store's copy");
	if (counter(drive, "ledger_errors") > 0)
		printf("; %.0f writes failed", counter(drive, "ledger_errors"));
	putchar('\n');
}

static void
print_drive(const char *storage, json_t *drive, double now)
{
	printf("storage.%s%s\n", storage,
	    is_dry_run(drive) ? " (dry run: the budget is not enforced)" : "");
	print_health(drive, now);
	print_price(drive);
	if (is_starting(drive))
		return;
	print_budget(drive);
	print_threshold(drive);
	print_decisions(drive);
	print_wear(drive, now);
	print_account(drive);
	if (restart_cause(drive) != NULL)
		printf("  Restart    no objects came back, as %s\n",
		    restart_cause(drive));
	else if (counter(drive, "restart") == RESTART_RESTORED)
		printf(
		    "  Restart    %.0f objects came back from a clean stop\n",
		    counter(drive, "restored"));
}

/* There is no plan until a drive is in use. */
static void
print_memory(json_t *memory)
{
	if (!(counter(memory, "planned_bytes") > 0))
		return;
	printf("\nMemory       up to %s of the machine's %s%s\n",
	    bytes_of(memory, "planned_bytes").text,
	    bytes_of(memory, "machine_bytes").text,
	    memory_overflows(memory) ? ": MORE THAN HALF" : "");
	printf("  Sizes      buffer %s, RAM tier %s, ghost_memory %s, "
	       "object_memory %s\n",
	    bytes_of(memory, "buffer_limit_bytes").text,
	    bytes_of(memory, "ram_limit_bytes").text,
	    bytes_of(memory, "ghost_limit_bytes").text,
	    bytes_of(memory, "object_limit_bytes").text);
	printf("  Besides    tables %s, spare %s\n",
	    bytes_of(memory, "table_limit_bytes").text,
	    bytes_of(memory, "spare_limit_bytes").text);
}

static void
print_classes(json_t *classes)
{
	const char *name;
	json_t *class;

	if (json_object_size(classes) > 0)
		printf("\n%-20s %6s %10s %10s %10s  %s\n", "Class", "Hits",
		    "Admitted", "Rejected", "Written", "Share");
	json_object_foreach (classes, name, class) {
		double hits = counter(class, "hits");
		double most = counter(class, "most_permille");

		printf("%-20s %6s %10.0f %10.0f %10s  %g%% to %g%%\n", name,
		    format_percent(hits / (hits + counter(class, "misses")))
			.text,
		    counter(class, "admitted"), counter(class, "rejected"),
		    bytes_of(class, "written_bytes").text,
		    counter(class, "least_permille") / 10,
		    most > 0 ? most / 10 : 100);
	}
}

void
print_text(const struct status *status)
{
	const struct problems *problems = &status->problems;
	const char *storage, *separator = problems->count > 0 ? "\n" : "";
	json_t *drive;

	for (size_t i = 0; i < problems->count; i++) {
		printf("%s: ", severity_name(problems->items[i].severity));
		print_problem(&problems->items[i]);
		putchar('\n');
	}
	json_object_foreach (
	    json_object_get(status->counters, "drives"), storage, drive) {
		fputs(separator, stdout);
		print_drive(storage, drive, status->now);
		separator = "\n";
	}
	print_memory(memory_counters(status->counters));
	print_classes(json_object_get(status->counters, "classes"));
}
