/* Picks the fields of a log record, which blanks separate. The first is 0. */

#ifndef ADMIT_CLI_COMMON_WORDS_H
#define ADMIT_CLI_COMMON_WORDS_H

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* With the rest of the record; empty if there are too few. */
static inline const char *
word_at(const char *text, int index)
{
	for (; index > 0; index--) {
		text += strcspn(text, " ");
		text += strspn(text, " ");
	}
	return (text);
}

static inline uint64_t
integer_at(const char *text, int index)
{
	return (strtoull(word_at(text, index), NULL, 10));
}

static inline double
real_at(const char *text, int index)
{
	return (strtod(word_at(text, index), NULL));
}

static inline bool
starts_with(const char *text, const char *start)
{
	return (strncmp(text, start, strlen(start)) == 0);
}

#endif
