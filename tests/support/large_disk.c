/*
 * Preloaded into varnishd, this stands in for a disk of 16 TB. A file storage
 * can then be larger than the real disk, and stays sparse.
 */

#include "config.h"

#include <fcntl.h>
#include <sys/statvfs.h>

int
fstatvfs(int fildes, struct statvfs *buf)
{
	(void)fildes;
	*buf = (struct statvfs){.f_bsize = 4096, .f_frsize = 4096};
	buf->f_blocks = buf->f_bfree = buf->f_bavail = 0xffffffff;
	return (0);
}

int
fallocate(int fd, int mode, off_t offset, off_t len)
{
	(void)fd, (void)mode, (void)offset, (void)len;
	return (0);
}
