#include "config.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cli/common/message.h"
#include "cli/simulate/output/output.h"
#include "cli/simulate/output/plots.h"
#include "cli/simulate/output/snippet.h"
#include "cli/simulate/output/table.h"
#include "cli/simulate/output/words.h"

/* The policy forbids scripts and requests, whatever a log may hold. */
static const char head[] =
    "<!DOCTYPE html>\n"
    "<html lang='en'>\n"
    "<meta charset='utf-8'>\n"
    "<meta name='viewport' content='width=device-width, initial-scale=1'>\n"
    "<meta http-equiv='Content-Security-Policy' "
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
    "<title>What a write budget costs</title>\n"
    "<style>\n"
    "body { max-width: 58rem; margin: 0 auto; padding: .75rem;\n"
    "  font: 1rem/1.45 sans-serif; color: #111; background: #fff }\n"
    "h1 { font-size: 1.5rem }\n"
    "h2 { font-size: 1.2rem; margin: 2rem 0 .5rem }\n"
    ".answer { font-size: 1.15rem; border-left: 4px solid; "
    "padding-left: .75rem }\n"
    ".aside { font-size: .875rem; color: #444 }\n"
    "dl { display: grid; grid-template-columns: auto 1fr; gap: .1rem .75rem "
    "}\n"
    "dt { font-weight: bold }\n"
    "dd { margin: 0; overflow-wrap: anywhere }\n"
    ".charts { display: flex; flex-wrap: wrap; gap: 1rem }\n"
    "svg { width: 28rem; max-width: 100%; height: auto }\n"
    ".wide, pre { overflow-x: auto }\n"
    "pre { background: #f2f2f2; padding: .75rem; font-size: .875rem }\n"
    "table { border-collapse: collapse; font-variant-numeric: tabular-nums }\n"
    "th, td { padding: .25rem .75rem; text-align: right;\n"
    "  border-bottom: 1px solid #ccc }\n"
    "td { white-space: nowrap }\n"
    "tr > :first-child { text-align: left; padding-left: 0 }\n"
    "/* On a phone a row takes two lines. */\n"
    "@media (max-width: 44rem) {\n"
    "  table, tbody { display: block; font-size: .8rem }\n"
    "  tr { display: grid; grid-template-columns: 22% 22% 28% 28%;\n"
    "    padding: .25rem 0; border-bottom: 1px solid #ccc }\n"
    "  th, td { padding: 0; border: 0 }\n"
    "  tr > :first-child { grid-row: span 2; white-space: normal }\n"
    "}\n"
    "</style>\n"
    "<h1>What a write budget costs</h1>\n";

static void
write_escaped(FILE *out, const char *text)
{
	char *printable = make_printable(must_allocate(strdup(text)));

	for (const char *p = printable; *p != '\0'; p++) {
		if (strchr("&<>\"'", *p) != NULL)
			fprintf(out, "&#%d;", *p);
		else
			fputc(*p, out);
	}
	free(printable);
}

static void
write_element(FILE *out, const char *open, const char *text, const char *close)
{
	if (*text == '\0')
		return;
	fputs(open, out);
	write_escaped(out, text);
	fputs(close, out);
}

static void
write_table(FILE *out, const struct table *table)
{
	fputs("<div class='wide'><table>\n", out);
	for (unsigned row = 0; row < table->rows; row++) {
		fputs("<tr>", out);
		for (unsigned i = 0; i < table->columns; i++)
			write_element(out, row == 0 ? "<th>" : "<td>",
			    table->cells[row][i].text,
			    row == 0 ? "</th>" : "</td>");
		fputs("</tr>\n", out);
	}
	fputs("</table></div>\n", out);
}

/* The question that the command line asked comes first. */
static void
write_answers(FILE *out, const struct study *study)
{
	bool budget_given = !isnan(study->options->rate_bytes_per_second);
	struct message cost = answer_cost(study), drive = answer_drive(study);

	write_element(out, "<p class='answer'>",
	    budget_given ? cost.text : drive.text, "</p>\n");
	write_element(
	    out, "<p>", budget_given ? drive.text : cost.text, "</p>\n");
	write_element(out, "<p><strong>", warn_of_no_expiry(study).text,
	    "</strong></p>\n");
	write_element(out, "<p><strong>", warn_of_unknown_sizes(study).text,
	    "</strong></p>\n");
	write_element(out, "<p>", warn_of_short_log(study).text, "</p>\n");
	write_element(out, "<p>", answer_prefetch(study).text, "</p>\n");
	fputs("<dl>\n", out);
	write_element(
	    out, "<dt>Log</dt><dd>", describe_log(study).text, "</dd>\n");
	write_element(
	    out, "<dt>Cache</dt><dd>", describe_cache(study).text, "</dd>\n");
	write_element(
	    out, "<dt>Budget</dt><dd>", describe_budget(study).text, "</dd>\n");
	fputs("</dl>\n", out);
}

static void
write_sources(FILE *out, const struct study *study)
{
	const struct trace_options *trace = &study->options->trace;
	char *notes = must_allocate(strdup(study->log.notes));

	fputs("<h2>How the log was read</h2>\n<dl class='aside'>\n", out);
	for (size_t i = 0; i < trace->path_count; i++)
		write_element(out, "<dt>File</dt><dd>",
		    strcmp(trace->paths[i], "-") == 0 ? "standard input" :
							trace->paths[i],
		    "</dd>\n");
	for (char *rest = notes; rest != NULL;)
		write_element(
		    out, "<dt>Note</dt><dd>", strsep(&rest, "\n"), "</dd>\n");
	fputs("</dl>\n<p class='aside'>Simulated by admit " PACKAGE_VERSION
	      " from an empty cache, with the module's own policies and a "
	      "model of Varnish's storage.</p>\n",
	    out);
	free(notes);
}

void
output_report(FILE *out, const struct study *study)
{
	struct table table;

	fputs(head, out);
	write_answers(out, study);

	fputs("<h2>Which budget</h2>\n<div class='charts'>\n", out);
	plot_hit_ratio(out, study);
	plot_byte_hit_ratio(out, study);
	fputs("</div>\n", out);
	write_element(
	    out, "<p class='aside'>", explain_writes(study).text, "</p>\n");
	write_element(
	    out, "<p class='aside'>", explain_models(study).text, "</p>\n");
	fprintf(out, "<p>The %s policy at each budget:</p>\n",
	    rule_names[study_leader(study).rule]);
	table_of_budgets(&table, study);
	write_table(out, &table);

	fprintf(out, "<h2>At %s TBW</h2>\n",
	    format_figure(study_tbw(study, study->rate_bytes_per_second)).text);
	table_of_contenders(&table, study);
	write_table(out, &table);
	fputs("<p>\n", out);
	plot_writes(out, study);
	fputs("</p>\n", out);

	fprintf(out,
	    "<h2>The VCL</h2>\n<p>For a varnishd with a file store named "
	    "<code>flash</code>%s:</p>\n<pre>",
	    study->options->given.ram_bytes > 0 ?
		" and a malloc store named <code>ram</code>" :
		"");
	snippet_write(out, study);
	fputs("</pre>\n", out);
	write_sources(out, study);
	fputs("</html>\n", out);
}
