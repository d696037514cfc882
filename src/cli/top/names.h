/* Names the group that a request belongs to. */

#ifndef ADMIT_CLI_TOP_NAMES_H
#define ADMIT_CLI_TOP_NAMES_H

#include <stdbool.h>
#include <stdint.h>

/* Of a host, a URL and a group's name, with the NUL. The rest is cut off. */
#define NAME_BYTES 256

struct grouping {
	bool by_host, by_path;
	uint64_t depth; /* how many segments of the path count */
};

/*
 * The name is printable ASCII with no quote or backslash, whatever a client
 * has sent, so it can go to a terminal or into JSON as it is.
 */
void name_group(
    char name[NAME_BYTES], struct grouping, const char *host, const char *url);

#endif
