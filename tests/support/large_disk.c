/*
 * Preloaded into varnishd, this stands in for a disk of 16 TB. A file storage
 * can then be larger than the real disk, and stays sparse.
 */

#include "config.h"

#include <fcntl.h>
#include <sys/statvfs.h>

int
fstatvfs(int fd, struct statvfs *status)
{
	(void)fd;
	*status = (struct statvfs){.f_bsize = 4096, .f_frsize = 4096};
	status->f_blocks = status->f_bfree = status->f_bavail = 0xffffffff;
	return (0);
}

int
fallocate(int fd, int mode, off_t offset, off_t length)
{
	(void)fd, (void)mode, (void)offset, (void)length;
	return (0);
}
