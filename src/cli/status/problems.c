/* The limits here are those of the alerts in prometheus/admit.rules.yml. */

#include "config.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "cli/common/message.h"
#include "cli/common/wear.h"
#include "cli/status/figures.h"
#include "cli/status/problems.h"
#include "core/settings.h"

#define LONG_DEBT_SECONDS (15 * 60)
#define ENDING_SECONDS (30 * SECONDS_PER_DAY)
#define NEARLY_WORN_SHARE 0.95
#define MOST_AMPLIFICATION 2
#define MOST_BYPASSED_SHARE 0.1

/* A dry run writes fast while a cold cache fills. */
#define DRY_RUN_PATIENCE_SECONDS (6 * 3600)

/* Near 100%, a few points multiply what the origin sends. */
#define DOUBLED_ORIGIN_COST_SHARE 0.2

/* A ratio of smaller amounts than these is no cause for alarm. */
#define TELLING_REQUESTS 100
#define TELLING_BYTES (64 << 20)

struct search {
	struct problems found;
	const char *storage;
};

const char *
severity_name(enum severity severity)
{
	static const char *const names[] = {"OK", "WARNING", "CRITICAL"};

	return (names[severity]);
}

static void __attribute__((format(printf, 4, 5))) add(struct search *search,
    enum severity severity, const char *kind, const char *format, ...)
{
	struct problems *found = &search->found;
	size_t i = found->count++;
	va_list arguments;

	found->items = must_allocate(
	    realloc(found->items, found->count * sizeof *found->items));
	for (; i > 0 && found->items[i - 1].severity < severity; i--)
		found->items[i] = found->items[i - 1];
	found->items[i] = (struct problem){
	    .severity = severity, .kind = kind, .storage = search->storage};
	va_start(arguments, format);
	vsnprintf(found->items[i].text, sizeof found->items[i].text, format,
	    arguments);
	va_end(arguments);
}

static void
check_health(struct search *search, json_t *drive, double now)
{
	if (counter(drive, "unreadable") > 0)
		add(search, SEVERITY_CRITICAL, "left_out",
		    "LEFT OUT, as its reads fail or hang. Its objects are "
		    "fetched again");
	else if (counter(drive, "left_out") > 0)
		add(search, SEVERITY_CRITICAL, "left_out",
		    "LEFT OUT, as its writes fail or hang. What it holds is "
		    "still served");
	else if (is_failing(drive, now))
		add(search, SEVERITY_WARNING, "drive_errors",
		    "a read or write failed, or bytes were damaged, within the "
		    "last hour. "
		    "Check its free space, and admit smart");
}

static void
check_account(struct search *search, json_t *drive)
{
	double debt_bytes = counter(drive, "debt_bytes");

	if (!is_dry_run(drive) &&
	    debt_bytes > LONG_DEBT_SECONDS * counter(drive, "rate_bytes"))
		add(search, SEVERITY_CRITICAL, "over_budget",
		    "%s past its budget, so nothing is admitted. Look for "
		    "other writers",
		    format_bytes(debt_bytes).text);
	if (counter(drive, "ledger_on_disk") == 0)
		add(search, SEVERITY_WARNING, "ledger",
		    "its ledger is not saved. Varnish's log has the cause");
	if (counter(drive, "measured") == 0)
		add(search, SEVERITY_WARNING, "unmeasured",
		    "its writes are not measured. Varnish's log has the cause");
	if (amplification(drive) > MOST_AMPLIFICATION &&
	    counter(drive, "unmodelled_bytes") > TELLING_BYTES)
		add(search, SEVERITY_WARNING, "amplification",
		    "it takes %.1f times the writes that its objects need. "
		    "Look for other writers",
		    amplification(drive));
	if (counter(drive, "bypassed_bytes") >
	    fmax(TELLING_BYTES,
		MOST_BYPASSED_SHARE * counter(drive, "store_write_bytes")))
		add(search, SEVERITY_WARNING, "bypassed",
		    "over a tenth of its writes skip admit.admit(). Include "
		    "admit/admit.vcl");
}

static void
check_life(struct search *search, json_t *drive, double now)
{
	double left_seconds =
	    counter_if(drive, "endurance_bytes", "lifetime_left_seconds");
	double worn = worn_share(drive);

	if (left_seconds == 0)
		add(search, SEVERITY_CRITICAL, "lifetime_ended",
		    "its lifetime has ended, and earns no more budget. Raise "
		    "tbw and lifetime, or replace it");
	else if (left_seconds < ENDING_SECONDS)
		add(search, SEVERITY_WARNING, "lifetime_ending",
		    "its lifetime ends on %s. Raise tbw and lifetime, or "
		    "replace it",
		    format_date(now + left_seconds).text);
	if (worn > NEARLY_WORN_SHARE)
		add(search, SEVERITY_WARNING, "worn",
		    "%.1f%% of its endurance is used. Check it with admit "
		    "smart",
		    100 * worn);
	else if (is_dry_run(drive) &&
	    wear_out_seconds(drive, now) < left_seconds &&
	    counter(drive, "daily_rate_seconds") > DRY_RUN_PATIENCE_SECONDS)
		add(search, SEVERITY_WARNING, "wears_out_early",
		    "it wears out on %s, before its lifetime ends. Remove "
		    "dry_run",
		    format_date(now + wear_out_seconds(drive, now)).text);
}

static void
check_cost(struct search *search, json_t *drive, double max_cost)
{
	double misses =
	    counter(drive, "cache_misses") - counter(drive, "stock_misses");
	double stock_bytes = counter(drive, "stock_missed_bytes");
	double bytes = counter(drive, "missed_bytes") - stock_bytes;
	double points = 100 * misses / counter(drive, "cache_requests");
	double byte_points = 100 * bytes / counter(drive, "requested_bytes");

	if (misses > TELLING_REQUESTS && points > max_cost)
		add(search, SEVERITY_WARNING, "costs_hits",
		    "its hit ratio is %.1f points lower than without a budget",
		    points);
	if (bytes > TELLING_BYTES &&
	    byte_points > max_cost *
		    (bytes > stock_bytes ? DOUBLED_ORIGIN_COST_SHARE : 1))
		add(search, SEVERITY_WARNING, "costs_bytes",
		    "the origin has sent %s, against %s without a budget",
		    format_bytes(stock_bytes + bytes).text,
		    format_bytes(stock_bytes).text);
}

struct problems
find_problems(json_t *counters, double now, double max_cost)
{
	struct search search = {0};
	json_t *drive;

	json_object_foreach (
	    json_object_get(counters, "drives"), search.storage, drive) {
		check_health(&search, drive, now);
		if (is_starting(drive)) {
			add(&search, SEVERITY_WARNING, "starting",
			    "it is starting, and admits nothing until its "
			    "account is known");
			continue;
		}
		check_account(&search, drive);
		check_life(&search, drive, now);
		check_cost(&search, drive, max_cost);
	}
	search.storage = NULL;
	if (memory_overflows(memory_counters(counters)))
		add(&search, SEVERITY_WARNING, "memory",
		    "the module may take more than half of the machine's "
		    "memory");
	return (search.found);
}

enum severity
worst_severity(const struct problems *problems)
{
	return (
	    problems->count > 0 ? problems->items[0].severity : SEVERITY_OK);
}

void
print_problem(const struct problem *problem)
{
	if (problem->storage != NULL)
		printf("storage.%s: ", problem->storage);
	printf("%s.", problem->text);
}
