#include "config.h"

#include <ctype.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "vmod/chunks.h"

#define MOST_DIGITS 8

bool
chunks_reach_the_end(const char *from, const char *to)
{
	uint64_t bytes;

	do {
		char size[MOST_DIGITS + 1] = {0};
		int digits = 0;

		while (digits < MOST_DIGITS && from != to &&
		    isxdigit((unsigned char)*from))
			size[digits++] = *from++;
		bytes = strtoull(size, NULL, 16);
		if (digits == 0 || (uint64_t)(to - from) < bytes + 4 ||
		    memcmp(from, "\r\n", 2) != 0 ||
		    memcmp(from + 2 + bytes, "\r\n", 2) != 0)
			return (false);
		from += bytes + 4;
	} while (bytes > 0);
	return (true);
}
