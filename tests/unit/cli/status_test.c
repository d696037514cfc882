/* What admit status makes of counters that would take days to come about. */

#include "config.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/status/output.h"
#include "support/run_tests.h"

#define NEW_YEAR_2027 1798761600

/* Half worn, with 1,000 days to last. At this rate it lasts 2,000. */
static const char healthy[] =
    "ready: 1, dry_run: 0, left_out: 0, last_error_time: 0, debt_bytes: 0,"
    " rate_bytes: 1e6, ledger_on_disk: 1, measured: 1, store_write_bytes: 1e10,"
    " amplification_permille: 1000, unmodelled_bytes: 1e9, bypassed_bytes: 0,"
    " endurance_bytes: 172.8e12, worn_bytes: 86.4e12, daily_rate_bytes: 5e5,"
    " daily_rate_seconds: 86400, lifetime_left_seconds: 864e5,"
    " read_errors: 0, write_errors: 0, damaged: 0, outages: 0,"
    " cache_requests: 1e4, cache_misses: 2000, stock_misses: 2000,"
    " requested_bytes: 1e11, missed_bytes: 2e10, stock_missed_bytes: 2e10";

static const struct {
	const char *changes;
	const char *kinds; /* of the problems, in order */
	const char *said;
	const char *unsaid;
} cases[] = {
    {"", "", "on 2032-06-23, at the last day's", "Errors"},
    {"left_out: 1", "left_out", "CRITICAL: storage.a: LEFT OUT", "-0"},
    {"read_errors: 3, last_error_time: 1798761000", "drive_errors", "reads 3",
	" on 20"},
    {"read_errors: 3, last_error_time: 1798750000", "", "reads 3", "failing"},
    {"measured: 0, debt_bytes: 1e9", "over_budget unmeasured", "of DEBT",
	"credit\n"},
    {"debt_bytes: 1e6", "", "of DEBT", "CRITICAL"},
    {"debt_bytes: 1e9, dry_run: 1", "", "dry run", "CRITICAL"},
    {"ledger_on_disk: 0", "ledger", "NOT ON DISK", "CRITICAL"},
    {"ready: 0, ledger_on_disk: 0, measured: 0", "starting", "starting",
	"Ledger"},
    {"amplification_permille: 3000", "amplification", "3.0 times", "CRITICAL"},
    {"amplification_permille: 3000, unmodelled_bytes: 1e5", "", "3.00 times",
	"WARNING"},
    {"bypassed_bytes: 2e9", "bypassed", "admit.vcl", "CRITICAL"},
    {"lifetime_left_seconds: 0", "lifetime_ended", "ENDED", "must last"},
    {"lifetime_left_seconds: 86400", "lifetime_ending", "on 2027-01-02",
	"CRITICAL"},
    {"worn_bytes: 173e12", "worn", "already", " on 20"},
    {"endurance_bytes: 0, lifetime_left_seconds: 0", "", "no tbw", "Wears out"},

    /* Saved credit is being spent, which cannot go on. */
    {"daily_rate_bytes: 1e7", "", "as its lifetime ends", " on 20"},
    {"daily_rate_bytes: 1e7, dry_run: 1", "wears_out_early", "on 2027-04-11",
	"as its lifetime"},
    {"daily_rate_bytes: 1e7, dry_run: 1, daily_rate_seconds: 60", "",
	"under an hour", " on 20"},
    {"store_write_bytes: 0, cache_requests: 0, cache_misses: 0, stock_misses: "
     "0",
	"", "no cacheable request", " on 20"},

    {"cache_misses: 2600", "costs_hits", "6.0 points", "origin has"},
    {"cache_requests: 10, cache_misses: 5, stock_misses: 2", "",
	"50.0% of requests", "WARNING"},
    {"missed_bytes: 1e11", "costs_bytes", "80.0% of requests, 0.0% of bytes",
	"points"},
    {"missed_bytes: 5e9, stock_missed_bytes: 1e9", "costs_bytes", "5.00 times",
	"points"},
    {"missed_bytes: 2.4e10", "", "1.20 times", "WARNING"},
    {"no_room: 7", "", "No room    for 7 pieces", "max_rate"},
    {"rejected_max_rate: 7", "", "while the store was being read", "No room"},
};

/* From "name: number, ...". */
static void
set_counters(json_t *drive, const char *text)
{
	while (*(text += strspn(text, ", ")) != '\0') {
		size_t length = strcspn(text, ":");
		char *end;

		json_object_setn_new(drive, text, length,
		    json_real(strtod(text + length + 1, &end)));
		text = end;
	}
}

static const char *
text_of(const struct status *status)
{
	static char text[4096];
	FILE *file = tmpfile();
	int saved = dup(STDOUT_FILENO);

	ck_assert(file != NULL && saved >= 0);
	fflush(stdout);
	dup2(fileno(file), STDOUT_FILENO);
	print_text(status);
	fflush(stdout);
	dup2(saved, STDOUT_FILENO);
	close(saved);
	memset(text, 0, sizeof text);
	ck_assert_int_gt(pread(fileno(file), text, sizeof text - 1, 0), 0);
	fclose(file);
	return (text);
}

START_TEST(each_state_has_its_problems_and_its_words)
{
	json_t *drive = json_object();
	struct status status = {
	    .counters = json_pack("{s{so}}", "drives", "a", drive),
	    .now = NEW_YEAR_2027,
	};
	char kinds[128] = "";
	const char *text;

	set_counters(drive, healthy);
	set_counters(drive, cases[_i].changes);
	status.problems = find_problems(status.counters, status.now, 5);
	for (size_t i = 0; i < status.problems.count; i++)
		snprintf(kinds + strlen(kinds), sizeof kinds - strlen(kinds),
		    "%s%s", i > 0 ? " " : "", status.problems.items[i].kind);
	ck_assert_str_eq(kinds, cases[_i].kinds);
	text = text_of(&status);
	ck_assert_msg(strstr(text, cases[_i].said) != NULL &&
		strstr(text, cases[_i].unsaid) == NULL,
	    "%s", text);
	ck_assert_int_eq(strncmp(text, "storage.a", 9) == 0, *kinds == '\0');
	free(status.problems.items);
	json_decref(status.counters);
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("status");

	tcase_add_loop_test(tests, each_state_has_its_problems_and_its_words, 0,
	    sizeof cases / sizeof *cases);
	return (run_tests(tests));
}
