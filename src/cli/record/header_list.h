/* A message's headers at some point of a transaction, as its log tells them. */

#ifndef ADMIT_CLI_RECORD_HEADER_LIST_H
#define ADMIT_CLI_RECORD_HEADER_LIST_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Four times Varnish's default for http_max_hdr. Further ones are ignored. */
#define MOST_HEADERS 256

/* The lines are the log's, and last as long as its transaction. */
struct header_list {
	size_t count;
	const char *lines[MOST_HEADERS];
};

void header_list_add(struct header_list *, const char *line);
void header_list_remove(struct header_list *, const char *line);

/* The first with that name, whole or only its value; or NULL. */
const char *header_line(const struct header_list *, const char *name);
const char *header_value(const struct header_list *, const char *name);

/* Each is false, and sets nothing, if the number is missing. */
bool header_content_length(const struct header_list *, uint64_t *bytes);
bool header_range_total(const struct header_list *, uint64_t *bytes);

/* A hash of the ETag, or else of Last-Modified; 0 with neither. */
uint64_t header_validator(const struct header_list *);

#endif
