#include "config.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "account/files.h"

static void
close_keeping_errno(int fd)
{
	int error = errno;

	close(fd);
	errno = error;
}

ssize_t
file_read(int fd, void *bytes, size_t size)
{
	size_t done = 0;

	while (done < size) {
		ssize_t got =
		    pread(fd, (char *)bytes + done, size - done, (off_t)done);

		if (got == 0)
			break;
		if (got > 0)
			done += got;
		else if (errno != EINTR)
			return (-1);
	}
	return ((ssize_t)done);
}

bool
file_read_text(const char *path, char *text, size_t size)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	ssize_t length;

	if (fd < 0)
		return (false);
	length = file_read(fd, text, size - 1);
	close_keeping_errno(fd);
	text[length < 0 ? 0 : length] = '\0';
	return (length >= 0);
}

bool
file_is_at(int fd, const char *path)
{
	struct stat held, named;

	return (fstat(fd, &held) == 0 && stat(path, &named) == 0 &&
	    held.st_dev == named.st_dev && held.st_ino == named.st_ino);
}

static bool
write_durably(int fd, const char *bytes, size_t length)
{
	if (ftruncate(fd, 0) != 0)
		return (false);
	while (length > 0) {
		ssize_t put = write(fd, bytes, length);

		if (put < 0 && errno != EINTR)
			return (false);
		if (put > 0) {
			bytes += put;
			length -= put;
		}
	}
	return (fsync(fd) == 0);
}

/* Some file systems cannot; the file is in place all the same. */
static void
sync_directory_of(const char *path)
{
	char copy[PATH_MAX];
	int fd;

	snprintf(copy, sizeof copy, "%s", path);
	fd = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (fd >= 0) {
		fsync(fd);
		close(fd);
	}
}

bool
file_remove(const char *path)
{
	if (unlink(path) != 0)
		return (false);
	sync_directory_of(path);
	return (true);
}

/* Safe without RENAME_NOREPLACE: every writer holds the draft's lock. */
static bool
is_vacant(const char *path)
{
	if (access(path, F_OK) != 0)
		return (errno == ENOENT);
	errno = EEXIST;
	return (false);
}

static int
open_draft(const char *draft)
{
	int fd = open(draft,
	    O_RDWR | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0640);

	if (fd < 0)
		return (-1);
	/* Whoever had the lock may have given the file its real name since. */
	if (flock(fd, LOCK_EX | LOCK_NB) != 0 || !file_is_at(fd, draft)) {
		close(fd);
		errno = EBUSY;
		return (-1);
	}
	return (fd);
}

int
file_replace(const char *path, const void *bytes, size_t length, bool overwrite)
{
	char draft[PATH_MAX];
	int fd, error;

	if (snprintf(draft, sizeof draft, "%s.new", path) >= PATH_MAX) {
		errno = ENAMETOOLONG;
		return (-1);
	}
	if ((fd = open_draft(draft)) < 0)
		return (-1);
	if ((overwrite || is_vacant(path)) &&
	    write_durably(fd, bytes, length) && rename(draft, path) == 0) {
		sync_directory_of(path);
		return (fd);
	}
	error = errno;
	unlink(draft);
	close(fd);
	errno = error;
	return (-1);
}
