#include "config.h"

#include <dirent.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "vmod/mappings.h"

#define WRITABLE_AND_SHARED " rw-s "

/* "start-end mode offset device inode path" */
static bool
parse(char *line, struct mapping *mapping)
{
	char *at;

	line[strcspn(line, "\n")] = '\0';
	mapping->start = strtoull(line, &at, 16);
	if (*at != '-')
		return (false);
	mapping->end = strtoull(at + 1, &at, 16);
	if (strncmp(at, WRITABLE_AND_SHARED, strlen(WRITABLE_AND_SHARED)) != 0)
		return (false);
	mapping->file_offset =
	    strtoull(at + strlen(WRITABLE_AND_SHARED), &at, 16);
	mapping->path = strchr(at, '/');
	return (
	    mapping->path != NULL && sscanf(at, "%15s", mapping->device) == 1);
}

void
mappings_visit(void (*visit)(struct mapping *, void *), void *arg)
{
	FILE *maps = fopen("/proc/self/maps", "re");
	char line[PATH_MAX + 128];
	struct mapping mapping;

	if (maps == NULL)
		return;
	while (fgets(line, sizeof line, maps) != NULL)
		if (parse(line, &mapping))
			visit(&mapping, arg);
	fclose(maps);
}

/* By name: on btrfs the map and stat() give different devices. */
int
mapping_find_descriptor(const struct mapping *mapping)
{
	DIR *descriptors = opendir("/proc/self/fd");
	const struct dirent *entry;
	int found = -1;

	if (descriptors == NULL)
		return (-1);
	while (found < 0 && (entry = readdir(descriptors)) != NULL) {
		char path[PATH_MAX];
		ssize_t length = readlinkat(
		    dirfd(descriptors), entry->d_name, path, sizeof path - 1);

		if (length <= 0)
			continue;
		path[length] = '\0';
		if (strcmp(path, mapping->path) == 0)
			found = (int)strtol(entry->d_name, NULL, 10);
	}
	closedir(descriptors);
	return (found);
}
