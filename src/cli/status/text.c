#include "config.h"

#include <math.h>
#include <stdio.h>

#include "cli/common/wear.h"
#include "cli/status/figures.h"
#include "cli/status/output.h"
#include "core/restart.h"
#include "core/settings.h"

static void
print_price(json_t *drive, double now)
{
	double enforced =
	    hit_ratio(drive, "enforced_misses", "dry_run_requests");
	double seconds = wear_out_seconds(drive);

	if (!(counter(drive, "cache_requests") > 0))
		return;
	printf("Hits %.1f%%; without a budget about %.1f%%",
	    100 * hit_ratio(drive, "cache_misses", "cache_requests"),
	    100 * hit_ratio(drive, "stock_misses", "cache_requests"));
	if (!isnan(stock_write_ratio(drive)))
		printf(", at %.*f times the writes",
		    stock_write_ratio(drive) < 10, stock_write_ratio(drive));
	putchar('.');
	if (isfinite(seconds) && seconds < 100 * SECONDS_PER_YEAR)
		printf(" The drive lasts until %.4s.",
		    format_date(now + seconds).text);
	else if (!isnan(seconds))
		printf(" The drive lasts over 100 years.");
	putchar('\n');
	if (counter(drive, "dry_run") > 0 && !isnan(enforced))
		printf(
		    "With the budget enforced, hits would be about %.1f%%.\n",
		    100 * enforced);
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
		    format_bytes(counter(drive, "saved_bytes")).text);
	printf("  Rejected   %.0f", counter(drive, "rejected"));
	json_object_foreach (drive, name, value) {
		if (reason_of(name) == NULL || json_number_value(value) == 0)
			continue;
		printf("%s%s %.0f", separator, reason_of(name),
		    json_number_value(value));
		separator = ", ";
	}
	if (counter(drive, "dry_run") > 0)
		printf("; enforcing would have rejected about %.0f",
		    counter(drive, "would_reject"));
	putchar('\n');
	if (counter(drive, "evicted_for_memory") > 0)
		printf(
		    "  Evicted    %.0f for want of RAM: raise object_memory\n",
		    counter(drive, "evicted_for_memory"));
	if (counter(drive, "bypassed") > 0)
		printf("  Bypassed   %.0f judged without admit(), which wrote "
		       "%s\n",
		    counter(drive, "bypassed"),
		    format_bytes(counter(drive, "bypassed_bytes")).text);
}

static void
print_wear(json_t *drive, double now)
{
	double endurance = counter(drive, "endurance_bytes");
	double left_seconds = counter(drive, "lifetime_left_seconds");
	double seconds = wear_out_seconds(drive);

	if (!(endurance > 0)) {
		puts("  Wears out  unknown: the budget is a rate, with no tbw");
		return;
	}
	printf("  Wear       %s of %s (%.1f%%); ",
	    format_wear(counter(drive, "worn_bytes")).text,
	    format_wear(endurance).text,
	    100 * counter(drive, "worn_bytes") / endurance);
	if (left_seconds > 0)
		printf("must last until %s\n",
		    format_date(now + left_seconds).text);
	else
		puts("the lifetime has ENDED");
	printf("  Wears out  ");
	if (isfinite(seconds))
		print_wear_out(seconds, now);
	else
		printf("not while nothing is written");
	if (isfinite(seconds) && seconds > 0)
		printf(", at the last day's %s/s",
		    format_bytes(counter(drive, "daily_rate_bytes")).text);
	putchar('\n');
}

static void
print_outages(json_t *drive)
{
	if (counter(drive, "unreadable") > 0)
		puts("  Health     LEFT OUT: reads fail or hang, so its "
		     "objects are fetched again");
	else if (counter(drive, "left_out") > 0)
		puts("  Health     LEFT OUT: writes fail or hang; what it "
		     "holds is still served");
	else if (counter(drive, "outages") > 0)
		printf("  Health     in use again; outages: %.0f\n",
		    counter(drive, "outages"));
}

static void
print_drive(const char *storage, json_t *drive, double now)
{
	printf("storage.%s%s\n", storage,
	    counter(drive, "dry_run") > 0 ? " (dry run: nothing is rejected)" :
					    "");
	print_outages(drive);
	printf("  Budget     %s written of %s so far",
	    format_bytes(counter(drive, "written_bytes")).text,
	    format_bytes(counter(drive, "budget_bytes")).text);
	if (!isnan(budget_used(drive)))
		printf(" (%.1f%%)", 100 * budget_used(drive));
	printf("\n  Rate       %s/s; target %s/s, budget %s/s\n",
	    format_bytes(counter(drive, "recent_rate_bytes")).text,
	    format_bytes(counter(drive, "target_rate_bytes")).text,
	    format_bytes(counter(drive, "rate_bytes")).text);
	print_threshold(drive);
	print_decisions(drive);
	print_wear(drive, now);
	if (!(counter(drive, "measured") > 0))
		printf("  Measured   UNAVAILABLE: only the model is charged");
	else
		printf("  Measured   %s",
		    format_bytes(counter(drive, "measured_bytes")).text);
	if (!isnan(amplification(drive)))
		printf(", %.2f times the model", amplification(drive));
	printf("\n  Ledger     %s",
	    counter(drive, "ledger_on_disk") > 0 ?
		"on disk" :
		"NOT ON DISK: a restart forgets the account");
	if (counter(drive, "ledger_errors") > 0)
		printf("; %.0f writes failed", counter(drive, "ledger_errors"));
	putchar('\n');
	if (restart_cause(drive) != NULL)
		printf("  Restart    no objects came back, as %s\n",
		    restart_cause(drive));
	else if (counter(drive, "restart") == RESTART_RESTORED)
		printf(
		    "  Restart    %.0f objects came back from a clean stop\n",
		    counter(drive, "restored"));
}

static struct quantity
limit_of(json_t *memory, const char *name)
{
	return (format_bytes(counter(memory, name)));
}

/* An older module that is still running has no plan. */
static void
print_memory(json_t *memory)
{
	if (!(counter(memory, "planned_bytes") > 0))
		return;
	printf("\nMemory       up to %s of the machine's %s%s\n",
	    limit_of(memory, "planned_bytes").text,
	    limit_of(memory, "machine_bytes").text,
	    memory_overflows(memory) ? ": MORE THAN HALF" : "");
	printf("  Sizes      buffer %s, RAM tier %s, ghost_memory %s, "
	       "object_memory %s\n",
	    limit_of(memory, "buffer_limit_bytes").text,
	    limit_of(memory, "ram_limit_bytes").text,
	    limit_of(memory, "ghost_limit_bytes").text,
	    limit_of(memory, "object_limit_bytes").text);
	printf("  Besides    tables %s, spare %s\n",
	    limit_of(memory, "table_limit_bytes").text,
	    limit_of(memory, "spare_limit_bytes").text);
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

		printf("%-20s %5.1f%% %10.0f %10.0f %10s  %g%% to %g%%\n", name,
		    100 * hits / fmax(1, hits + counter(class, "misses")),
		    counter(class, "admitted"), counter(class, "rejected"),
		    format_bytes(counter(class, "written_bytes")).text,
		    counter(class, "least_permille") / 10,
		    most > 0 ? most / 10 : 100);
	}
}

void
print_text(json_t *counters, double now)
{
	const char *storage, *separator = "";
	json_t *drive;

	json_object_foreach (
	    json_object_get(counters, "drives"), storage, drive) {
		fputs(separator, stdout);
		print_price(drive, now);
		print_drive(storage, drive, now);
		separator = "\n";
	}
	print_memory(memory_counters(counters));
	print_classes(json_object_get(counters, "classes"));
}
