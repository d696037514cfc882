/* admit simulate: what a write budget costs, on the operator's own log. */

#include "config.h"

#include <stdlib.h>

#include "cli/commands.h"
#include "cli/simulate/output/destination.h"
#include "cli/simulate/options.h"
#include "cli/simulate/output/output.h"
#include "cli/simulate/sweep.h"
#include "cli/simulate/study.h"

int
cmd_simulate(int argc, char **argv)
{
	struct options options;
	struct study study;
	FILE *file;

	options_parse(&options, argc, argv);
	destinations_check(&options);

	study_start(&study, &options);
	if (options.sweep)
		sweep_budgets(&study);
	file = destination_open(options.decisions_path);
	study_finish(&study, file);
	destination_close(file, options.decisions_path);

	if (options.json)
		output_json(stdout, &study);
	else
		output_text(stdout, &study);
	if (options.report_path != NULL) {
		file = destination_open(options.report_path);
		output_report(file, &study);
		destination_close(file, options.report_path);
	}
	study_release(&study);
	return (EXIT_SUCCESS);
}
