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

#define LONGEST_VALUE_BYTES 256
#define IN_ATTRIBUTE 1U
#define BESIDE_LEDGER 2U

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

struct names {
	char attribute[64], path[PATH_MAX];
};

/* The path is empty if there is no ledger. */
static struct names
names_of(const struct store_value *value)
{
	struct names names = {0};

	assert(value->length < LONGEST_VALUE_BYTES);
	snprintf(names.attribute, sizeof names.attribute, "user.admit.%s",
	    value->name);
	if (*value->ledger_path != '\0')
		snprintf(names.path, PATH_MAX, "%s.%s", value->ledger_path,
		    value->name);
	return (names);
}

unsigned
store_value_read(const struct store_value *value, void *bytes)
{
	uint8_t attribute[LONGEST_VALUE_BYTES], file[LONGEST_VALUE_BYTES];
	struct names names = names_of(value);
	ssize_t length = (ssize_t)value->length;
	int fd = open(names.path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	unsigned places = 0;

	if (fgetxattr(value->fd, names.attribute, attribute,
		sizeof attribute) == length)
		places = IN_ATTRIBUTE;
	if (fd >= 0 && file_read(fd, file, sizeof file) == length &&
	    (places == 0 || memcmp(file, attribute, length) == 0))
		places |= BESIDE_LEDGER;
	if (fd >= 0)
		close(fd);
	if (places != 0)
		memcpy(
		    bytes, places == BESIDE_LEDGER ? file : attribute, length);
	return (places);
}

unsigned
store_value_keep(const struct store_value *value, const void *bytes)
{
	uint8_t found[LONGEST_VALUE_BYTES];
	struct names names = names_of(value);
	unsigned places = store_value_read(value, found);
	int fd;

	if (places != 0 && memcmp(found, bytes, value->length) != 0)
		places = 0;
	if ((places & IN_ATTRIBUTE) == 0 &&
	    fsetxattr(value->fd, names.attribute, bytes, value->length, 0) ==
		0 &&
	    fsync(value->fd) == 0)
		places |= IN_ATTRIBUTE;
	if ((places & BESIDE_LEDGER) == 0 && *names.path != '\0' &&
	    (fd = file_replace(names.path, bytes, value->length, true)) >= 0) {
		(void)fchmod(fd, S_IRUSR | S_IWUSR);
		close(fd);
		places |= BESIDE_LEDGER;
	}
	return (places);
}

bool
store_value_remove(const struct store_value *value)
{
	struct names names = names_of(value);
	bool is_removed = fremovexattr(value->fd, names.attribute) == 0 &&
	    fsync(value->fd) == 0;

	return (file_remove(names.path) || is_removed);
}
