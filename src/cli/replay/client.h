/* Sends a plan's requests, in order, over a number of connections. */

#ifndef ADMIT_CLI_REPLAY_CLIENT_H
#define ADMIT_CLI_REPLAY_CLIENT_H

#include <stdbool.h>
#include <stdio.h>

#include "cli/replay/plan.h"
#include "cli/replay/totals.h"

struct client_options {
	const char *url; /* the id is appended to it */
	uint64_t connections;
	double speedup; /* INFINITY for no pauses */
	double timeout_seconds;
	FILE *record; /* for the requests as they were sent, or NULL */
	bool verify;
	bool quiet;
};

/* Returns at the plan's end, or when the command is interrupted. */
void client_run(
    struct plan *, const struct client_options *, struct replay_totals *);

#endif
