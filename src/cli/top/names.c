#include "config.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "cli/top/names.h"

/* Up to the query, or to the slash that ends so many segments. */
static size_t
prefix_length(const char *url, uint64_t depth)
{
	size_t length = strcspn(url, "?");

	for (size_t i = 1; i < length; i++)
		if (url[i] == '/' && --depth == 0)
			return (i + 1);
	return (length);
}

/* Percent-encodes, as a URL would. */
static void
append(char name[NAME_BYTES], const char *text, size_t length)
{
	size_t used = strlen(name);

	for (size_t i = 0; i < length && used + sizeof "%00" <= NAME_BYTES;
	     i++) {
		unsigned char byte = (unsigned char)text[i];

		if (byte > ' ' && byte <= '~' && byte != '"' && byte != '\\')
			name[used++] = (char)byte;
		else
			used +=
			    snprintf(name + used, sizeof "%00", "%%%02X", byte);
	}
	name[used] = '\0';
}

void
name_group(char name[NAME_BYTES], struct grouping grouping, const char *host,
    const char *url)
{
	*name = '\0';
	/* These two have a blank, so no request can pass for them. */
	if (*url == '\0' && (grouping.by_path || *host == '\0')) {
		snprintf(name, NAME_BYTES, "(not logged)");
		return;
	}
	if (grouping.by_host && *host == '\0')
		snprintf(name, NAME_BYTES, "(no host)");
	if (grouping.by_host)
		append(name, host, strlen(host));
	for (char *letter = name; *letter != '\0'; letter++)
		*letter = (char)tolower(*letter);
	if (grouping.by_path)
		append(name, url, prefix_length(url, grouping.depth));
}
