/* What is wrong with the drives, as far as their counters tell. */

#ifndef ADMIT_CLI_STATUS_PROBLEMS_H
#define ADMIT_CLI_STATUS_PROBLEMS_H

#include <jansson.h>

/* The numbers are a Nagios plugin's exit statuses. */
enum severity {
	SEVERITY_OK = 0,
	SEVERITY_WARNING = 1,
	SEVERITY_CRITICAL = 2,
};

struct problem {
	enum severity severity;
	const char *kind; /* one word, for programs */
	const char *storage; /* NULL if it is no one drive's */
	char text[256];
};

struct problems {
	struct problem *items; /* the critical first. The caller frees them */
	size_t count;
};

/* max_cost is in points of hit ratio. The result points into the counters. */
struct problems find_problems(json_t *counters, double now, double max_cost);

enum severity worst_severity(const struct problems *);
const char *severity_name(enum severity);
void print_problem(const struct problem *);

#endif
