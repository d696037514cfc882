#include "config.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "cli/record/header_list.h"
#include "cli/record/salt.h"

void
header_list_add(struct header_list *list, const char *line)
{
	if (list->count < MOST_HEADERS)
		list->lines[list->count++] = line;
}

void
header_list_remove(struct header_list *list, const char *line)
{
	for (size_t i = 0; i < list->count; i++) {
		if (strcmp(list->lines[i], line) == 0) {
			memmove(&list->lines[i], &list->lines[i + 1],
			    (--list->count - i) * sizeof line);
			return;
		}
	}
}

const char *
header_line(const struct header_list *list, const char *name)
{
	size_t length = strlen(name);

	for (size_t i = 0; i < list->count; i++) {
		const char *line = list->lines[i];

		if (strncasecmp(line, name, length) == 0 && line[length] == ':')
			return (line);
	}
	return (NULL);
}

const char *
header_value(const struct header_list *list, const char *name)
{
	const char *line = header_line(list, name);

	if (line == NULL)
		return (NULL);
	line += strlen(name) + 1;
	return (line + strspn(line, " \t"));
}

static bool
read_number(const char *text, uint64_t *number)
{
	if (text == NULL || !isdigit((unsigned char)*text))
		return (false);
	*number = strtoull(text, NULL, 10);
	return (true);
}

bool
header_content_length(const struct header_list *list, uint64_t *bytes)
{
	return (read_number(header_value(list, "Content-Length"), bytes));
}

bool
header_range_total(const struct header_list *list, uint64_t *bytes)
{
	const char *range = header_value(list, "Content-Range");
	const char *slash = range != NULL ? strchr(range, '/') : NULL;

	return (slash != NULL && read_number(slash + 1, bytes));
}

uint64_t
header_validator(const struct header_list *list)
{
	const char *value = header_value(list, "ETag");

	/* Varnish weakens the tag for the clients that it unpacks for. */
	if (value != NULL && strncmp(value, "W/", 2) == 0)
		value += 2;
	if (value == NULL)
		value = header_value(list, "Last-Modified");
	return (value != NULL ? salted_hash(0, value, strlen(value)) : 0);
}
