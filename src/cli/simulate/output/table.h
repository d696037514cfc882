/* The study's tables as cells of text, for the terminal and the report. */

#ifndef ADMIT_CLI_SIMULATE_OUTPUT_TABLE_H
#define ADMIT_CLI_SIMULATE_OUTPUT_TABLE_H

#include "cli/simulate/study.h"
#include "cli/common/units.h"

#define TABLE_COLUMNS 9
#define TABLE_ROWS (1 + MOST_SWEEP_BUDGETS + 1)

/* Row 0 holds the headings and column 0 the labels. */
struct table {
	struct quantity cells[TABLE_ROWS][TABLE_COLUMNS];
	unsigned rows;
	unsigned columns;
};

/* A row a contender, at the study's budget. */
void table_of_contenders(struct table *, const struct study *);

/* A row a budget of the sweep, for the leading contender; then stock. */
void table_of_budgets(struct table *, const struct study *);

#endif
