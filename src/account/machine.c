#include "config.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "account/machine.h"

#include "account/files.h"

#define STAT_FILE_BYTES 4096

static const struct {
	const char *file;
	const char *label; /* what comes before the number */
} limits[] = {
    {"memory.max", ""},
    {"memory.high", ""}, /* past it the kernel stalls the process */
    {"memory.limit_in_bytes", ""},
    /* In v1 this covers the ancestors that a container cannot see. */
    {"memory.stat", "hierarchical_memory_limit "},
};

static bool
lists_memory(char *list)
{
	while (list != NULL)
		if (strcmp(strsep(&list, ", \n"), "memory") == 0)
			return (true);
	return (false);
}

static double
limit_in(const char *directory)
{
	double least_bytes = INFINITY;

	for (size_t i = 0; i < sizeof limits / sizeof *limits; i++) {
		char path[PATH_MAX], text[STAT_FILE_BYTES];
		const char *found;
		double bytes;

		if (snprintf(path, sizeof path, "%s/%s", directory,
			limits[i].file) >= (int)sizeof path ||
		    !file_read_text(path, text, sizeof text) ||
		    (found = strstr(text, limits[i].label)) == NULL)
			continue;
		/* "max" reads as 0. */
		bytes = strtod(found + strlen(limits[i].label), NULL);
		if (bytes > 0)
			least_bytes = fmin(least_bytes, bytes);
	}
	return (least_bytes);
}

/* The mount shows the tree from `root` down, which in a container is not /. */
static double
limit_under(const char *mount_point, const char *root, const char *cgroup)
{
	size_t length = strcmp(root, "/") == 0 ? 0 : strlen(root);
	bool is_below =
	    strncmp(cgroup, root, length) == 0 && cgroup[length] == '/';
	char directory[PATH_MAX], *slash;
	double least_bytes = INFINITY;

	if (snprintf(directory, sizeof directory, "%s%s/", mount_point,
		is_below ? cgroup + length : "") >= (int)sizeof directory)
		return (least_bytes);
	while (
	    (slash = strrchr(directory + strlen(mount_point), '/')) != NULL) {
		*slash = '\0';
		least_bytes = fmin(least_bytes, limit_in(directory));
	}
	return (least_bytes);
}

/* A line is: ID PARENT DEVICE ROOT MOUNT_POINT ... - TYPE SOURCE OPTIONS */
static double
limit_of_mount(char *line, const char *cgroup, bool is_v2)
{
	const char *type = is_v2 ? " - cgroup2 " : " - cgroup ";
	char *tail = strstr(line, type), *root = NULL;

	if (tail == NULL || !(is_v2 || lists_memory(tail)))
		return (INFINITY);
	for (int field = 0; field < 4; field++)
		root = strsep(&line, " ");
	return (line != NULL ? limit_under(strsep(&line, " "), root, cgroup) :
			       INFINITY);
}

/* A line is ID:CONTROLLERS:PATH, and names no controller in v2. */
static double
limit_of_cgroup(char *line, FILE *mounts)
{
	char *controllers, *mount = NULL;
	double least_bytes = INFINITY;
	size_t size = 0;
	bool is_v2;

	line[strcspn(line, "\n")] = '\0';
	(void)strsep(&line, ":");
	controllers = strsep(&line, ":");
	if (line == NULL)
		return (least_bytes);
	is_v2 = *controllers == '\0';
	if (!(is_v2 || lists_memory(controllers)) ||
	    fseek(mounts, 0, SEEK_SET) != 0)
		return (least_bytes);
	while (getline(&mount, &size, mounts) > 0)
		least_bytes =
		    fmin(least_bytes, limit_of_mount(mount, line, is_v2));
	free(mount);
	return (least_bytes);
}

double
machine_cgroup_limit_bytes(const char *cgroup_path, const char *mountinfo_path)
{
	FILE *cgroups = fopen(cgroup_path, "re");
	FILE *mounts = fopen(mountinfo_path, "re");
	double least_bytes = INFINITY;
	char *line = NULL;
	size_t size = 0;

	while (cgroups != NULL && mounts != NULL &&
	    getline(&line, &size, cgroups) > 0)
		least_bytes = fmin(least_bytes, limit_of_cgroup(line, mounts));
	free(line);
	if (cgroups != NULL)
		fclose(cgroups);
	if (mounts != NULL)
		fclose(mounts);
	return (least_bytes);
}

double
machine_memory_bytes(void)
{
	return (fmin(
	    (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE),
	    machine_cgroup_limit_bytes(
		"/proc/self/cgroup", "/proc/self/mountinfo")));
}
