/*
 * Reads use the page cache, as Varnish's own file storage does. Writes bypass
 * it: the kernel would count, and may write, a whole folio for each dirty page,
 * and it would report errors too late.
 */

#include "config.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "store/device/device.h"

struct file_device {
	struct device device;
	int cached_fd;
	int direct_fd; /* -1 where the file system refuses */
};

static bool
transfer(int fd, char *bytes, size_t length, uint64_t offset, bool writing)
{
	while (length > 0) {
		ssize_t done = writing ?
		    pwrite(fd, bytes, length, (off_t)offset) :
		    pread(fd, bytes, length, (off_t)offset);

		if (done < 0 && errno == EINTR)
			continue;
		if (done == 0)
			errno = ENODATA;
		if (done <= 0)
			return (false);
		bytes += done;
		length -= done;
		offset += done;
	}
	return (true);
}

/* EINVAL: the file system wants direct I/O in larger blocks than a page. */
static bool
transfer_directly(struct device *device, char *bytes, size_t length,
    uint64_t offset, bool writing)
{
	const struct file_device *file = (const void *)device;

	if (file->direct_fd >= 0) {
		if (transfer(file->direct_fd, bytes, length, offset, writing))
			return (true);
		if (errno != EINVAL)
			return (false);
	}
	return (transfer(file->cached_fd, bytes, length, offset, writing));
}

static bool
file_read(struct device *device, void *bytes, size_t length, uint64_t offset)
{
	const struct file_device *file = (const void *)device;

	return (transfer(file->cached_fd, bytes, length, offset, false));
}

static bool
file_read_uncached(
    struct device *device, void *bytes, size_t length, uint64_t offset)
{
	return (transfer_directly(device, bytes, length, offset, false));
}

static bool
file_write(
    struct device *device, const void *bytes, size_t length, uint64_t offset)
{
	return (transfer_directly(device, (char *)bytes, length, offset, true));
}

static void
file_read_ahead(struct device *device, size_t length, uint64_t offset)
{
	const struct file_device *file = (const void *)device;

	(void)posix_fadvise(
	    file->cached_fd, (off_t)offset, (off_t)length, POSIX_FADV_WILLNEED);
}

static uint64_t
file_next_written(struct device *device, uint64_t offset)
{
	const struct file_device *file = (const void *)device;
	off_t found = lseek(file->cached_fd, (off_t)offset, SEEK_DATA);

	if (found >= 0)
		return (found);
	return (errno == ENXIO ? device->size_bytes : offset);
}

static void
file_close(struct device *device)
{
	struct file_device *file = (void *)device;

	if (file->direct_fd >= 0)
		close(file->direct_fd);
	free(file);
}

static const struct device_functions functions = {
    .read = file_read,
    .read_uncached = file_read_uncached,
    .write = file_write,
    .read_ahead = file_read_ahead,
    .next_written = file_next_written,
    .close = file_close,
};

struct device *
device_of_file(int fd, uint64_t size_bytes)
{
	struct file_device *file = malloc(sizeof *file);
	char path[32];

	if (file == NULL)
		return (NULL);
	/* By descriptor, as the file may have no name. */
	snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
	*file = (struct file_device){
	    .device = {&functions, size_bytes, false},
	    .cached_fd = fd,
	    .direct_fd = open(path, O_RDWR | O_DIRECT | O_CLOEXEC),
	};
	file->device.is_buffered = file->direct_fd < 0;
	/* No kernel read-ahead: the bytes after a body belong to another. */
	(void)posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
	return (&file->device);
}
