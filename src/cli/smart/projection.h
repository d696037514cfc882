/* From a drive's wear so far to the rest of its life. */

#ifndef ADMIT_CLI_SMART_PROJECTION_H
#define ADMIT_CLI_SMART_PROJECTION_H

#include "cli/smart/reading.h"

/* The life used, in percent, from which it tells an endurance. */
#define TELLING_PERCENT 3

/* A number that was not given is NAN. */
struct smart_request {
	double tbw, dwpd, lifetime_seconds, size_bytes, unit_bytes;
	const char *storage, *path, *device, *type, *nvme_log;
	bool json;
};

/* What is unknown is NAN. */
struct projection {
	double written_bytes;
	double bytes_per_second;
	double amplification; /* flash's writes over the host's */
	double implied_least_bytes, implied_most_bytes; /* by the life used */
	double endurance_bytes;
	bool estimated; /* the endurance, from the drive's percentage */
	double wear_out_seconds;
	double budget_bytes_per_second;
	char vcl[256]; /* empty if nothing is left to budget */
};

/* Dies if the request does not suit the drive. */
struct projection smart_project(
    const struct smart_reading *, const struct smart_request *);

#endif
