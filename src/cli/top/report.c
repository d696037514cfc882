#include "config.h"

#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

#include "cli/common/units.h"
#include "cli/top/report.h"

/* What the figures take of a row. */
#define FIGURES_WIDTH 39

const char *const column_names[COLUMNS] = {"written", "rejected", "refetched"};

static const struct group *
first_group(const struct report *report)
{
	groups_sort(&report->tally->groups, report->order);
	return (report->tally->groups.table);
}

static void
find_totals(const struct tally *tally, uint64_t bytes[COLUMNS])
{
	memcpy(bytes, tally->groups.total_bytes, COLUMNS * sizeof *bytes);
	bytes[COLUMN_WRITTEN] += tally->carried_bytes;
}

static bool
has_any(const uint64_t bytes[COLUMNS])
{
	for (enum column column = 0; column < COLUMNS; column++)
		if (bytes[column] > 0)
			return (true);
	return (false);
}

/* The share is of the column that the rows are sorted by. */
static void
print_row(const struct report *report, const uint64_t bytes[COLUMNS],
    const char *name, int width)
{
	int room = MAX(width - FIGURES_WIDTH, (int)sizeof "(carried over)");
	bool is_cut = (int)strlen(name) > room;
	uint64_t totals[COLUMNS];

	find_totals(report->tally, totals);
	for (enum column column = 0; column < COLUMNS; column++)
		printf("%9s ", format_bytes((double)bytes[column]).text);
	printf("%6.1f%%  %.*s%s\n",
	    100 * (double)bytes[report->order] /
		(double)MAX(totals[report->order], 1),
	    is_cut ? room - 3 : room, name, is_cut ? "..." : "");
}

void
report_table(const struct report *report, int width)
{
	const struct tally *tally = report->tally;
	const struct group *group = first_group(report);
	uint64_t rest[COLUMNS], totals[COLUMNS];

	printf("%s of the log, by bytes %s\n\n",
	    format_seconds(report->seconds).text, column_names[report->order]);
	for (enum column column = 0; column < COLUMNS; column++)
		printf("%9s ", column_names[column]);
	printf("%7s\n", "share");
	memcpy(rest, tally->groups.total_bytes, sizeof rest);
	for (uint64_t i = 0; group != NULL && i < report->most_rows; i++) {
		print_row(report, group->bytes, group->name, width);
		for (enum column column = 0; column < COLUMNS; column++)
			rest[column] -= group->bytes[column];
		group = group->hh.next;
	}
	if (has_any(rest))
		print_row(report, rest, "(all others)", width);
	if (tally->carried_bytes > 0)
		print_row(report,
		    (uint64_t[COLUMNS]){
			[COLUMN_WRITTEN] = tally->carried_bytes},
		    "(carried over)", width);
	find_totals(tally, totals);
	print_row(report, totals, "(in all)", width);
}

static void
print_members(const uint64_t bytes[COLUMNS])
{
	for (enum column column = 0; column < COLUMNS; column++)
		printf("%s\"%s_bytes\": %" PRIu64, column > 0 ? ", " : "",
		    column_names[column], bytes[column]);
}

void
report_json(const struct report *report)
{
	const struct tally *tally = report->tally;
	const struct group *group = first_group(report);
	uint64_t totals[COLUMNS];

	find_totals(tally, totals);
	printf("{\n  \"seconds\": %.3f,\n  \"records\": %" PRIu64 ",\n  ",
	    report->seconds, tally->records);
	print_members(totals);
	printf(",\n  \"carried_bytes\": %" PRIu64 ",\n", tally->carried_bytes);
	printf("  \"doubtful_bytes\": %" PRIu64 ",\n", tally->doubtful_bytes);
	printf("  \"damaged_records\": %" PRIu64 ",\n", tally->damaged_records);
	printf("  \"overruns\": %" PRIu64 ",\n", report->log.overruns);
	printf("  \"lost_seconds\": %.3f,\n", report->log.lost_seconds);
	printf("  \"restarts\": %" PRIu64 ",\n", report->log.restarts);
	printf("  \"cut_short\": %s,\n  \"groups\": [",
	    report->log.phase == LOG_CUT_SHORT ? "true" : "false");
	for (uint64_t i = 0; group != NULL && i < report->most_rows; i++) {
		printf("%s\n    {\"name\": \"%s\", ", i > 0 ? "," : "",
		    group->name);
		print_members(group->bytes);
		printf(", \"unseen\": {");
		print_members(group->unseen_bytes);
		printf("}}");
		group = group->hh.next;
	}
	printf("\n  ]\n}\n");
}

static const char *
why_nothing_shows(const struct tally *tally)
{
	if (tally->decision_lines > 0)
		return ("The module logs decisions, but no bytes: nothing "
			"cacheable has arrived whole, or Varnish runs an older "
			"module and needs a restart.");
	if (tally->fetches > 0)
		return ("The module has logged nothing, though there were "
			"fetches. Either all were passes, or the VCL has no "
			"admit.drive(), or vsl_mask hides VCL_Log.");
	return ("The module has logged nothing, as nothing was fetched.");
}

void
report_warnings(const struct report *report, FILE *out)
{
	const struct tally *tally = report->tally;
	const struct log_state *log = &report->log;
	const uint64_t *unseen = tally->groups.unseen_bytes;

	if (log->phase == LOG_AWAITS_CHILD)
		fprintf(out, "Varnish's child is not running.\n");
	else if (tally->byte_lines == 0 && log->overruns == 0)
		fprintf(out, "%s\n", why_nothing_shows(tally));
	if (log->phase == LOG_CUT_SHORT)
		fprintf(out,
		    "THE LOG BREAKS OFF, and only what came before is counted: "
		    "it is cut or damaged, or Varnish has overwritten it.\n");
	if (tally->damaged_records > 0)
		fprintf(out,
		    "THE LOG IS DAMAGED in %" PRIu64
		    " place(s), and what stood there is not counted.\n",
		    tally->damaged_records);
	if (log->overruns > 0)
		fprintf(out,
		    "THE LOG OVERRAN %" PRIu64
		    " time(s), and %s of traffic are not counted. Raise the "
		    "parameter vsl_space.\n",
		    log->overruns, format_seconds(log->lost_seconds).text);
	if (tally->groups.has_dropped)
		fprintf(out,
		    "There are over %d groups, so a row may lack up to %s "
		    "written, %s rejected and %s refetched. The totals are "
		    "exact.\n",
		    MOST_GROUPS,
		    format_bytes((double)unseen[COLUMN_WRITTEN]).text,
		    format_bytes((double)unseen[COLUMN_REJECTED]).text,
		    format_bytes((double)unseen[COLUMN_REFETCHED]).text);
	if (tally->doubtful_bytes > 0)
		fprintf(out,
		    "Only the last million bodies are remembered, so up to %s "
		    "more were refetched.\n",
		    format_bytes((double)tally->doubtful_bytes).text);
}
