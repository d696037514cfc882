/* The file or memory under a volume. Any thread may read; only one writes. */

#ifndef ADMIT_STORE_DEVICE_DEVICE_H
#define ADMIT_STORE_DEVICE_DEVICE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct device;

/* All or nothing: on false, errno says why. */
struct device_functions {
	bool (*read)(struct device *, void *, size_t, uint64_t offset);

	/* For these two, memory, length and offset are whole pages. */
	bool (*read_uncached)(struct device *, void *, size_t, uint64_t offset);
	bool (*write)(struct device *, const void *, size_t, uint64_t offset);

	/* These bytes will be read soon. May be NULL. */
	void (*read_ahead)(struct device *, size_t, uint64_t offset);

	/* The first offset from here on that may ever have been written. */
	uint64_t (*next_written)(struct device *, uint64_t offset);
	void (*close)(struct device *);
};

struct device {
	const struct device_functions *functions;
	uint64_t size_bytes;
	bool is_buffered; /* the file system refuses direct I/O */
};

/* The descriptor stays the caller's. Both give NULL if memory runs out. */
struct device *device_of_file(int fd, uint64_t size_bytes);
struct device *device_of_memory(uint64_t size_bytes);

#endif
