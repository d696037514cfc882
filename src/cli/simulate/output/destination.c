#include "config.h"

#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/common/message.h"
#include "cli/simulate/output/destination.h"

static _Noreturn void
die_unwritable(const char *path, int error)
{
	die("cannot write %s: %s", path, strerror(error));
}

static bool
is_same_file(const struct stat *file, const char *input_path)
{
	struct stat input;

	if (input_path == NULL ||
	    (strcmp(input_path, "-") == 0 ? fstat(STDIN_FILENO, &input) :
					    stat(input_path, &input)) != 0)
		return (false);
	return (S_ISREG(file->st_mode) && file->st_dev == input.st_dev &&
	    file->st_ino == input.st_ino);
}

static void
check_directory_of(const char *path)
{
	char *copy = must_allocate(strdup(path));
	int error = access(dirname(copy), W_OK) == 0 ? 0 : errno;

	free(copy);
	if (error != 0)
		die_unwritable(path, error);
}

/*
 * `--report access.log.1 access.log` is a slip that would cost a log. So a file
 * with content is replaced only if it starts as this kind of output does.
 */
static void
check_content(const char *flag, const char *path, const char *const *starts)
{
	char start[32] = "";
	FILE *file = fopen(path, "r");

	if (file == NULL)
		return;
	start[fread(start, 1, sizeof start - 1, file)] = '\0';
	fclose(file);
	for (; *starts != NULL; starts++)
		if (strncmp(start, *starts, strlen(*starts)) == 0)
			return;
	die_usage("%s would overwrite %s, which holds something else: name "
		  "another file, or remove it",
	    flag, path);
}

static void
check(const char *flag, const char *path, const char *const *starts,
    const struct trace_options *trace)
{
	struct stat file;
	bool is_input;

	if (path == NULL)
		return;
	if (*path == '\0' || *path == '-')
		die_usage("%s needs a file's name, not '%s'", flag, path);
	if (stat(path, &file) != 0) {
		check_directory_of(path);
		return;
	}
	is_input = is_same_file(&file, trace->sizes_path);
	for (size_t i = 0; i < trace->path_count; i++)
		is_input |= is_same_file(&file, trace->paths[i]);
	if (is_input)
		die_usage("%s would overwrite the log %s: name another file",
		    flag, path);
	if (S_ISDIR(file.st_mode))
		die_unwritable(path, EISDIR);
	if (access(path, W_OK) != 0)
		die_unwritable(path, errno);
	if (S_ISREG(file.st_mode) && file.st_size > 0)
		check_content(flag, path, starts);
}

void
destinations_check(const struct options *options)
{
	static const char *const decisions[] = {
	    "hit\n", "admit\n", "reject\n", "pass\n", NULL};
	static const char *const page[] = {"<!DOCTYPE html>", NULL};

	check(
	    "--decisions", options->decisions_path, decisions, &options->trace);
	check("--report", options->report_path, page, &options->trace);
	if (options->report_path != NULL && options->decisions_path != NULL &&
	    strcmp(options->decisions_path, options->report_path) == 0)
		die_usage("--decisions and --report name the same file");
}

FILE *
destination_open(const char *path)
{
	FILE *file;

	if (path == NULL)
		return (NULL);
	file = fopen(path, "w");
	if (file == NULL)
		die_unwritable(path, errno);
	return (file);
}

void
destination_close(FILE *file, const char *path)
{
	bool failed_earlier;

	if (file == NULL)
		return;
	failed_earlier = ferror(file);
	if (fclose(file) != 0)
		die_unwritable(path, errno);
	if (failed_earlier)
		die_unwritable(path, EIO);
}
