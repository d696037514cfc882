#include "config.h"

#include <math.h>
#include <stdarg.h>

#include "cli/simulate/output/table.h"
#include "cli/simulate/output/words.h"

static void
start_row(struct table *table)
{
	table->rows++;
	table->columns = 0;
}

/* Every row sets the heading again, which keeps the two side by side here. */
__attribute__((format(printf, 3, 4))) static void
add_cell(struct table *table, const char *heading, const char *format, ...)
{
	unsigned column = table->columns++;
	struct quantity *top = &table->cells[0][column];
	struct quantity *cell = &table->cells[table->rows - 1][column];
	va_list arguments;

	snprintf(top->text, sizeof top->text, "%s", heading);
	va_start(arguments, format);
	vsnprintf(cell->text, sizeof cell->text, format, arguments);
	va_end(arguments);
}

static void
add_outcome(
    struct table *table, const struct study *study, const struct trial *trial)
{
	const struct model_totals *totals = &trial->totals;

	add_cell(table, "hits", "%.2f%%", 100 * totals_hit_ratio(totals));
	if (study->options->given.ram_bytes > 0)
		add_cell(table, "RAM+flash", "%.1f + %4.1f",
		    100.0 * totals->ram_hits / totals->requests,
		    100.0 * totals->flash_hits / totals->requests);
	add_cell(
	    table, "byte hits", "%.2f%%", 100 * totals_byte_hit_ratio(totals));
	add_cell(
	    table, "written", "%s", format_bytes(totals->written_bytes).text);
	add_cell(
	    table, "flash", "%s", format_bytes(trial_flash_bytes(trial)).text);
	add_cell(
	    table, "origin", "%s", format_bytes(totals->origin_bytes).text);
}

void
table_of_contenders(struct table *table, const struct study *study)
{
	table->rows = 1;
	for (unsigned i = 0; i < study->options->contender_count; i++) {
		const struct trial *trial = &study->trials[i];
		double life_seconds = study_life_seconds(study, trial);

		start_row(table);
		add_cell(table, "policy", "%s",
		    contender_label(study->options->contenders[i]).text);
		add_outcome(table, study, trial);
		add_cell(table, "drive life", "%s",
		    isfinite(life_seconds) ? format_seconds(life_seconds).text :
					     "-");
	}
}

static void
add_budget_row(struct table *table, const struct study *study,
    const struct trial *trial, double rate_bytes_per_second)
{
	start_row(table);
	add_cell(table, "TBW", "%s%s",
	    format_figure(study_tbw(study, rate_bytes_per_second)).text,
	    trial == study->sweep.best		? " (answer)" :
		trial->setup.rule == RULE_STOCK ? " (stock)" :
						  "");
	add_cell(table, "DWPD", "%s",
	    format_figure(study_dwpd(study, rate_bytes_per_second)).text);
	add_outcome(table, study, trial);
}

void
table_of_budgets(struct table *table, const struct study *study)
{
	const struct trial *stock = study_find(study, RULE_STOCK);

	table->rows = 1;
	for (size_t i = 0; i < study->sweep.trial_count; i++) {
		const struct trial *trial = &study->sweep.trials[i];

		if (trial_is_of(trial, study_leader(study)))
			add_budget_row(table, study, trial, trial_rate(trial));
	}
	add_budget_row(table, study, stock, study_write_rate(study, stock));
}
