#include "config.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "account/store_file.h"

#include "account/files.h"

#define ATTRIBUTE "user.admit.secret"
#define LONGEST_SECRET_BYTES 64

/* Linux's headers have neither. */
#define ZFS_MAGIC 0x2fc12fc1
#define BCACHEFS_MAGIC 0xca451a4e

bool
store_file_lock(int fd, char *error, size_t error_size)
{
	struct flock lock = {.l_type = F_WRLCK};
	char path[32], command[256] = "";
	ssize_t length;
	int command_fd;

	if (fcntl(fd, F_SETLK, &lock) == 0 ||
	    (errno != EAGAIN && errno != EACCES))
		return (true);
	(void)fcntl(fd, F_GETLK, &lock);
	snprintf(path, sizeof path, "/proc/%d/cmdline", lock.l_pid);
	command_fd = open(path, O_RDONLY | O_CLOEXEC);
	length = file_read(command_fd, command, sizeof command - 1);
	close(command_fd);
	for (ssize_t i = 0; i < length - 1; i++)
		if ((unsigned char)command[i] < ' ')
			command[i] = ' ';
	snprintf(error, error_size,
	    "its file is the store of process %d (%s): give each varnishd a "
	    "file "
	    "of its own",
	    lock.l_pid, length > 0 ? command : "in another container");
	return (false);
}

bool
store_file_is_copied_on_write(int fd)
{
	struct statfs status = {0};
	int flags = 0;

	(void)fstatfs(fd, &status);
	(void)ioctl(fd, FS_IOC_GETFLAGS, &flags);
	return ((flags & FS_NOCOW_FL) == 0 &&
	    (status.f_type == BTRFS_SUPER_MAGIC || status.f_type == ZFS_MAGIC ||
		status.f_type == BCACHEFS_MAGIC ||
		status.f_type == F2FS_SUPER_MAGIC));
}

static bool
read_attribute(int fd, uint8_t found[LONGEST_SECRET_BYTES], size_t length)
{
	assert(length < LONGEST_SECRET_BYTES);
	return (fgetxattr(fd, ATTRIBUTE, found, LONGEST_SECRET_BYTES) ==
	    (ssize_t)length);
}

/* It makes the file's path too. */
static bool
read_beside_ledger(const char *ledger_path, char path[PATH_MAX],
    uint8_t found[LONGEST_SECRET_BYTES], size_t length)
{
	bool is_found;
	int fd;

	snprintf(path, PATH_MAX, "%s.secret", ledger_path);
	if (*ledger_path == '\0' ||
	    (fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK)) < 0)
		return (false);
	is_found =
	    file_read(fd, found, LONGEST_SECRET_BYTES) == (ssize_t)length;
	close(fd);
	return (is_found);
}

void
store_file_read_secret(
    int fd, const char *ledger_path, uint8_t *secret, size_t length)
{
	uint8_t found[LONGEST_SECRET_BYTES];
	char path[PATH_MAX];

	if (read_attribute(fd, found, length) ||
	    read_beside_ledger(ledger_path, path, found, length))
		memcpy(secret, found, length);
}

static bool
keep_beside_ledger(
    const char *ledger_path, const uint8_t *secret, size_t length)
{
	uint8_t found[LONGEST_SECRET_BYTES];
	char path[PATH_MAX];
	int fd;

	if (read_beside_ledger(ledger_path, path, found, length) &&
	    memcmp(found, secret, length) == 0)
		return (true);
	if (*ledger_path == '\0' ||
	    (fd = file_replace(path, secret, length, true)) < 0)
		return (false);
	(void)fchmod(fd, S_IRUSR | S_IWUSR);
	close(fd);
	return (true);
}

bool
store_file_keep_secret(
    int fd, const char *ledger_path, const uint8_t *secret, size_t length)
{
	uint8_t found[LONGEST_SECRET_BYTES];
	bool has_attribute = read_attribute(fd, found, length) ||
	    fsetxattr(fd, ATTRIBUTE, secret, length, 0) == 0;

	return (
	    keep_beside_ledger(ledger_path, secret, length) || has_attribute);
}
