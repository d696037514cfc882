/* What admit top prints. */

#ifndef ADMIT_CLI_TOP_REPORT_H
#define ADMIT_CLI_TOP_REPORT_H

#include <stdio.h>

#include "cli/top/tally.h"

/* As --sort and the JSON spell them. */
extern const char *const column_names[COLUMNS];

struct report {
	struct tally *tally;
	struct log_state log;
	double seconds;
	enum column order;
	uint64_t most_rows;
};

/* Names are cut so that a row fits this many characters. */
void report_table(const struct report *, int width);
void report_json(const struct report *);

/* Why the figures are missing or not exact: a line for each cause. */
void report_warnings(const struct report *, FILE *);

#endif
