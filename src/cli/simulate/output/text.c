#include "config.h"

#include <math.h>
#include <string.h>

#include "cli/simulate/output/output.h"
#include "cli/simulate/output/table.h"
#include "cli/simulate/output/words.h"

#define LINE_COLUMNS 79

static void
print_fact(FILE *out, const char *label, struct message words)
{
	if (words.text[0] != '\0')
		fprintf(out, "%-8s%s\n", label, words.text);
}

static void
print_paragraph(FILE *out, struct message words)
{
	char *rest = words.text;
	size_t column = LINE_COLUMNS;

	if (words.text[0] == '\0')
		return;
	while (rest != NULL) {
		const char *word = strsep(&rest, " ");
		bool fits = column + 1 + strlen(word) <= LINE_COLUMNS;

		fprintf(out, "%c%s", fits ? ' ' : '\n', word);
		column = (fits ? column + 1 : 0) + strlen(word);
	}
	fputc('\n', out);
}

static void
print_table(FILE *out, const struct table *table)
{
	size_t widths[TABLE_COLUMNS] = {0};

	for (unsigned row = 0; row < table->rows; row++)
		for (unsigned i = 0; i < table->columns; i++)
			if (widths[i] < strlen(table->cells[row][i].text))
				widths[i] = strlen(table->cells[row][i].text);
	fputc('\n', out);
	for (unsigned row = 0; row < table->rows; row++) {
		fprintf(out, "%-*s", (int)widths[0], table->cells[row][0].text);
		for (unsigned i = 1; i < table->columns; i++)
			fprintf(out, "  %*s", (int)widths[i],
			    table->cells[row][i].text);
		fputc('\n', out);
	}
}

static void
print_hosts(FILE *out, const struct study *study)
{
	const char *const *hosts = study->options->class_hosts;
	const struct trial *trial = study_find(study, study_leader(study).rule);

	if (hosts[1] != NULL)
		fprintf(out, "\n%10s %8s %9s  host, under %s\n", "requests",
		    "hits", "written", rule_names[trial->setup.rule]);
	for (unsigned i = 1; i < CLASS_SLOTS && hosts[i] != NULL; i++) {
		const struct class_totals *class = &trial->classes[i];

		fprintf(out, "%10ju %7.2f%% %9s  %s\n",
		    (uintmax_t) class->requests,
		    100 * (double)class->hits /
			fmax(1, (double)class->requests),
		    format_bytes(class->written_bytes).text, hosts[i]);
	}
}

static void
print_drive(FILE *out, const struct study *study)
{
	struct table table;

	print_fact(out, "Cache", describe_cache(study));
	print_fact(out, "Budget", describe_budget(study));
	print_paragraph(out, warn_of_no_expiry(study));
	print_paragraph(out, warn_of_unknown_sizes(study));
	table_of_contenders(&table, study);
	print_table(out, &table);
	print_hosts(out, study);
	print_paragraph(out, explain_writes(study));
	print_paragraph(out, explain_models(study));
	print_paragraph(out, answer_cost(study));
	if (study->options->sweep) {
		fprintf(out, "\nThe %s policy at each budget:\n",
		    rule_names[study_leader(study).rule]);
		table_of_budgets(&table, study);
		print_table(out, &table);
		print_paragraph(out, answer_drive(study));
	}
	print_paragraph(out, warn_of_short_log(study));
}

void
output_text(FILE *out, const struct study *study)
{
	print_fact(out, "Log", describe_log(study));
	if (study->options->contender_count > 0)
		print_drive(out, study);
	print_paragraph(out, answer_prefetch(study));
}
