#include "config.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/common/message.h"
#include "cli/smart/source.h"

/* smartctl -x prints about 40 KB. */
#define MOST_BYTES (8 << 20)

static bool
starts_with(const char *text, const char *start)
{
	return (strncmp(text, start, strlen(start)) == 0);
}

bool
smart_names_device(const char *path)
{
	struct stat status;

	if (!starts_with(path, "/dev/") || starts_with(path, "/dev/shm/") ||
	    starts_with(path, "/dev/fd/") || strcmp(path, "/dev/stdin") == 0 ||
	    strcmp(path, "/dev/null") == 0)
		return (false);
	return (stat(path, &status) != 0 || S_ISBLK(status.st_mode) ||
	    S_ISCHR(status.st_mode));
}

/* PowerShell writes what it redirects in UTF-16. Frees `wide`. */
static char *
narrow_text(char *wide, size_t *length, const char *name)
{
	size_t room = 2 * *length;
	char *narrow = must_allocate(calloc(1, room + 1));
	char *in = wide, *out = narrow;
	iconv_t converter = iconv_open("UTF-8", "UTF-16");

	if ((intptr_t)converter == -1 ||
	    iconv(converter, &in, length, &out, &room) == (size_t)-1)
		die("%s begins as UTF-16, but is not: save it as UTF-8", name);
	iconv_close(converter);
	free(wide);
	*length = out - narrow;
	return (narrow);
}

/* Closes the file. */
static char *
read_text(FILE *file, const char *name)
{
	static const char utf8_mark[] = "\xef\xbb\xbf";
	char *text = must_allocate(calloc(1, MOST_BYTES + 2));
	size_t length = fread(text, 1, MOST_BYTES + 1, file);

	if (ferror(file))
		die("cannot read %s: %s", name, strerror(errno));
	fclose(file);
	if (length > MOST_BYTES)
		die("%s is over %d MB, too long to be a drive's report", name,
		    MOST_BYTES >> 20);
	if (starts_with(text, "\xff\xfe") || starts_with(text, "\xfe\xff"))
		text = narrow_text(text, &length, name);
	if (strlen(text) != length)
		die("%s is binary, or UTF-32, or UTF-16 with no byte-order "
		    "mark: "
		    "save the tool's text as UTF-8",
		    name);
	if (starts_with(text, utf8_mark))
		memset(text, ' ', strlen(utf8_mark));
	return (text);
}

char *
smart_load_text(const char *path, const char *name)
{
	FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "r");

	if (file == NULL)
		die("cannot open %s: %s", name, strerror(errno));
	return (read_text(file, name));
}

struct command_output
smart_run(const char *const *words, bool shows_errors)
{
	struct command_output output = {0};
	posix_spawn_file_actions_t actions;
	int ends[2], error, status;
	pid_t pid;

	if (pipe2(ends, O_CLOEXEC) != 0)
		die("cannot make a pipe: %s", strerror(errno));
	/* Both tools print some numbers in the locale's way, even in JSON. */
	setenv("LC_ALL", "C", 1);
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
	if (!shows_errors)
		posix_spawn_file_actions_addopen(
		    &actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
	error = posix_spawnp(
	    &pid, words[0], &actions, NULL, (char *const *)words, environ);
	posix_spawn_file_actions_destroy(&actions);
	close(ends[1]);
	if (error != 0) {
		close(ends[0]);
		errno = error;
		return (output);
	}
	output.text = read_text(must_allocate(fdopen(ends[0], "r")), words[0]);
	output.succeeded = waitpid(pid, &status, 0) == pid && status == 0;
	return (output);
}

json_t *
smart_parse_json(char *text, const char *name, const char *tool)
{
	json_error_t error;
	/* An NVMe counter has 128 bits. */
	json_t *json = json_loads(text, JSON_DECODE_INT_AS_REAL, &error);

	if (json == NULL)
		die("%s:%d: not one JSON report of %s's: %s", name, error.line,
		    tool, error.text);
	free(text);
	return (json);
}
