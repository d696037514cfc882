#include "config.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "account/files.h"
#include "account/fnv.h"
#include "account/ledger/ledger_file.h"
#include "state_dir.h"

/* For ".history.new" after the ledger's name. */
#define SUFFIX_ROOM 16

/* The instance's name for people, and a hash so that no two collide. */
static void
default_path(char *path, const char *instance_path, const char *storage_name)
{
	const char *directory = getenv("ADMIT_STATE_DIR");
	char instance[PATH_MAX], name[NAME_MAX];
	uint64_t hash;

	if (directory == NULL || *directory == '\0')
		directory = ADMIT_STATE_DIR;
	if (realpath(instance_path, instance) == NULL)
		snprintf(instance, sizeof instance, "%s", instance_path);
	hash = fnv_add(FNV_START, instance, strlen(instance) + 1);
	hash = fnv_add(hash, storage_name, strlen(storage_name));
	snprintf(name, sizeof name, "%.64s.%.64s.%016" PRIx64 ".ledger",
	    basename(instance), storage_name, hash);
	for (char *c = name; *c != '\0'; c++)
		if (!isalnum((unsigned char)*c) && strchr(".-", *c) == NULL)
			*c = '_';
	snprintf(path, PATH_MAX, "%s/%s", directory, name);
}

/*
 * Gives each file one name, so that a symbolic link is followed and not
 * replaced. Returns why a file could not be made there, or 0.
 */
static int
resolve(const char *given, char *path)
{
	char directory[PATH_MAX], name[PATH_MAX];
	size_t length;

	if (realpath(given, path) != NULL)
		return (0);
	*path = '\0';
	if (errno != ENOENT)
		return (errno);
	/* A link to a volume that is not mounted is no reason to start anew. */
	if (readlink(given, name, sizeof name) >= 0)
		return (ENOENT);
	snprintf(directory, sizeof directory, "%s", given);
	snprintf(name, sizeof name, "%s", given);
	if (realpath(dirname(directory), path) == NULL)
		return (errno);
	if (access(path, W_OK | X_OK) != 0 && errno != EROFS)
		return (errno);
	length = strlen(path);
	if (snprintf(path + length, PATH_MAX - length, "/%s", basename(name)) >=
	    (int)(PATH_MAX - length) - SUFFIX_ROOM)
		return (ENAMETOOLONG);
	return (0);
}

static enum ledger_place
locate_default(struct ledger_file *file, const char *instance_path,
    const char *storage_name, char *message, size_t message_size)
{
	char given[PATH_MAX];
	const char *directory;
	int error;

	default_path(given, instance_path, storage_name);
	error = resolve(given, file->path);
	directory = dirname(given);
	if (error == 0 && access(file->path, F_OK) != 0 &&
	    access(directory, W_OK) != 0)
		error = errno;
	if (error == 0)
		return (LEDGER_ON_DISK);
	*file->path = '\0';
	snprintf(message, message_size,
	    "cannot write in %s (%s), so the ledger is kept in memory and a "
	    "restart has only the store's copy: let Varnish's user write "
	    "there, or give "
	    "state = \"/path/to/file\"",
	    directory, strerror(error));
	return (LEDGER_IN_MEMORY);
}

enum ledger_place
ledger_file_locate(struct ledger_file *file, const char *state,
    const char *instance_path, const char *storage_name, char *message,
    size_t message_size)
{
	char given[PATH_MAX];
	int error, length;

	file->fd = -1;
	if (state == NULL)
		return (locate_default(
		    file, instance_path, storage_name, message, message_size));
	if (*state == '\0' || state[strlen(state) - 1] == '/') {
		snprintf(message, message_size,
		    "state is \"%s\" but must name a file, for example state = "
		    "\"" ADMIT_STATE_DIR "/%s.ledger\"",
		    state, storage_name);
		return (LEDGER_MISPLACED);
	}
	length = *state == '/' ?
	    snprintf(given, sizeof given, "%s", state) :
	    snprintf(given, sizeof given, "%s/%s", instance_path, state);
	error = length < PATH_MAX ? resolve(given, file->path) : ENAMETOOLONG;
	if (error == 0)
		return (LEDGER_ON_DISK);
	snprintf(message, message_size,
	    "the ledger %.300s cannot be made (%s): give a state in a "
	    "directory that Varnish's user can write, such as " ADMIT_STATE_DIR,
	    given, strerror(error));
	return (LEDGER_MISPLACED);
}

/* The holder locks each new file before it unlocks the old one. */
static bool
lock_and_read(int fd, const char *path, struct ledger *ledger, char *error,
    size_t error_size)
{
	char text[LEDGER_MOST_BYTES + 1], problem[160];
	struct stat status;
	ssize_t length;

	if (fstat(fd, &status) == 0 && !S_ISREG(status.st_mode))
		snprintf(error, error_size,
		    "the ledger %s is not a regular file: give a state that "
		    "names one",
		    path);
	else if (flock(fd, LOCK_EX | LOCK_NB) != 0 && errno != EWOULDBLOCK)
		snprintf(error, error_size,
		    "the ledger %s cannot be locked (%s): give a state on a "
		    "local file system",
		    path, strerror(errno));
	else if (flock(fd, LOCK_EX | LOCK_NB) != 0 || !file_is_at(fd, path))
		snprintf(error, error_size,
		    "the ledger %s is held by another instance: stop that one, "
		    "or give each drive its own state",
		    path);
	else if ((length = file_read(fd, text, sizeof text)) < 0)
		snprintf(error, error_size,
		    "the ledger %s cannot be read (%s): check its disk", path,
		    strerror(errno));
	else if (!ledger_parse(ledger, text, length, problem, sizeof problem))
		snprintf(error, error_size,
		    "the ledger %s %s. It is left as it is: restore a copy "
		    "that this version reads, or move it away to go on from "
		    "the store's copy of the account",
		    path, problem);
	else
		return (true);
	return (false);
}

bool
ledger_file_open(struct ledger_file *file, struct ledger *ledger, char *error,
    size_t error_size)
{
	file->fd = open(file->path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	if (file->fd < 0 && errno == ENOENT)
		return (true);
	if (file->fd < 0)
		snprintf(error, error_size,
		    "the ledger %s cannot be opened (%s): let Varnish's user "
		    "read it",
		    file->path, strerror(errno));
	else if (lock_and_read(file->fd, file->path, ledger, error, error_size))
		return (true);
	ledger_file_close(file);
	return (false);
}

bool
ledger_file_claim(
    struct ledger_file *file, uint64_t id, char *error, size_t error_size)
{
	struct ledger found = {0};

	ledger_file_close(file);
	if (!ledger_file_open(file, &found, error, error_size))
		return (false);
	if (file->fd < 0 || found.id == id)
		return (true);
	ledger_file_close(file);
	snprintf(error, error_size,
	    "the ledger %s holds another account: restart Varnish to take it "
	    "up, or move it away",
	    file->path);
	return (false);
}

bool
ledger_file_write(struct ledger_file *file, const struct ledger *ledger,
    char *error, size_t error_size)
{
	char text[LEDGER_MOST_BYTES];
	size_t length = ledger_format(ledger, text);
	int fd;

	/* Someone may have removed or replaced it. */
	if ((file->fd < 0 || !file_is_at(file->fd, file->path)) &&
	    !ledger_file_claim(file, ledger->id, error, error_size))
		return (false);
	fd = file_replace(file->path, text, length, file->fd >= 0);
	if (fd < 0) {
		snprintf(error, error_size,
		    "the ledger %s cannot be written (%s)", file->path,
		    strerror(errno));
		return (false);
	}
	ledger_file_close(file);
	file->fd = fd;
	return (true);
}

void
ledger_file_close(struct ledger_file *file)
{
	if (file->fd >= 0)
		close(file->fd);
	file->fd = -1;
}
