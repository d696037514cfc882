/* Adds up the module's "admit-bytes:" lines, by the request that each is in. */

#ifndef ADMIT_CLI_TOP_TALLY_H
#define ADMIT_CLI_TOP_TALLY_H

#include "cli/common/log_reader.h"
#include "cli/top/groups.h"
#include "cli/top/names.h"
#include "cli/top/seen.h"

/* All zeros but for the grouping is a start. */
struct tally {
	struct grouping grouping;
	struct groups groups;
	uint64_t carried_bytes;

	struct seen seen;
	uint64_t doubtful_bytes; /* taken as first fetches since it forgets */

	uint64_t records, damaged_records;
	uint64_t fetches, decision_lines, byte_lines;
	double first_seconds, last_seconds; /* when transactions began */

	struct request *requests; /* those that have not ended, oldest first */
};

/* Its argument is a struct tally. */
extern const struct log_handler tally_handler;

void tally_free(struct tally *);

#endif
