/* The three forms of a report. */

#ifndef ADMIT_CLI_STATUS_OUTPUT_H
#define ADMIT_CLI_STATUS_OUTPUT_H

#include "cli/status/problems.h"

struct status {
	json_t *counters; /* from varnish_counters() */
	struct problems problems;
	double now; /* Unix time */
};

void print_text(const struct status *);
void print_json(const struct status *);

/* One line, as a Nagios plugin's. */
void print_check(const struct status *);

#endif
