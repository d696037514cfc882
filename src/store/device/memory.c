/* For a malloc storage that is declared a drive. */

#include "config.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "store/device/device.h"

struct memory_device {
	struct device device;
	char *bytes;
};

static char *
address(const struct device *device, uint64_t offset)
{
	return (((const struct memory_device *)device)->bytes + offset);
}

static bool
memory_read(struct device *device, void *bytes, size_t length, uint64_t offset)
{
	memcpy(bytes, address(device, offset), length);
	return (true);
}

static bool
memory_write(
    struct device *device, const void *bytes, size_t length, uint64_t offset)
{
	memcpy(address(device, offset), bytes, length);
	return (true);
}

/* Only recovery calls this, and the memory is empty then. */
static uint64_t
memory_next_written(struct device *device, uint64_t offset)
{
	(void)offset;
	return (device->size_bytes);
}

static void
memory_close(struct device *device)
{
	munmap(address(device, 0), device->size_bytes);
	free(device);
}

static const struct device_functions functions = {
    .read = memory_read,
    .read_uncached = memory_read,
    .write = memory_write,
    .next_written = memory_next_written,
    .close = memory_close,
};

struct device *
device_of_memory(uint64_t size_bytes)
{
	struct memory_device *memory = malloc(sizeof *memory);

	if (memory == NULL)
		return (NULL);
	memory->device = (struct device){&functions, size_bytes, false};
	memory->bytes = mmap(NULL, size_bytes, PROT_READ | PROT_WRITE,
	    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	if (memory->bytes != MAP_FAILED)
		return (&memory->device);
	free(memory);
	return (NULL);
}
