/*
 * Preloaded into varnishd, this makes the reads or writes of FILE fail or hang
 * while FILE.reads-fail, .writes-fail, .reads-hang or .writes-hang exists. With
 * .cached-reads-hang, only the reads that go through the page cache hang.
 */

#include "config.h"

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

static bool
has_fault(int fd, const char *direction, const char *fault)
{
	char link[32], path[512];
	ssize_t length;

	snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
	if ((length = readlink(link, path, sizeof path / 2)) < 0)
		return (false);
	snprintf(path + length, sizeof path / 2, ".%s-%s", direction, fault);
	return (access(path, F_OK) == 0);
}

static bool
works(int fd, const char *direction)
{
	while (has_fault(fd, direction, "hang"))
		usleep(20000);
	if (!has_fault(fd, direction, "fail"))
		return (true);
	errno = EIO;
	return (false);
}

ssize_t
pread(int fd, void *buf, size_t nbytes, off_t offset)
{
	bool is_direct = (fcntl(fd, F_GETFL) & O_DIRECT) != 0;

	return (works(fd, "reads") && (is_direct || works(fd, "cached-reads")) ?
		syscall(SYS_pread64, fd, buf, nbytes, offset) :
		-1);
}

ssize_t
pwrite(int fd, const void *buf, size_t n, off_t offset)
{
	return (works(fd, "writes") ?
		syscall(SYS_pwrite64, fd, buf, n, offset) :
		-1);
}
