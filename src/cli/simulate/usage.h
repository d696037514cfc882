#ifndef ADMIT_CLI_SIMULATE_USAGE_H
#define ADMIT_CLI_SIMULATE_USAGE_H

/* What --help prints. */
extern const char simulate_usage[];

#endif
