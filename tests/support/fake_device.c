#include "config.h"

#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "core/footprint.h"
#include "support/fake_device.h"

/* The log does not wait for a read, so as on a drive the two may meet. */
static pthread_rwlock_t bytes_lock = PTHREAD_RWLOCK_INITIALIZER;

static bool
fake_read(struct device *device, void *bytes, size_t length, uint64_t offset)
{
	struct fake_device *fake = (void *)device;

	assert(offset + length <= device->size_bytes);
	if (fake->during_read != NULL)
		fake->during_read(fake->arg);
	if ((errno = fake->read_error) != 0)
		return (false);
	pthread_rwlock_rdlock(&bytes_lock);
	memcpy(bytes, fake->bytes + offset, length);
	pthread_rwlock_unlock(&bytes_lock);
	atomic_fetch_add_explicit(
	    &fake->read_bytes, length, memory_order_relaxed);
	atomic_fetch_add_explicit(&fake->reads, 1, memory_order_relaxed);
	return (true);
}

static bool
fake_read_uncached(
    struct device *device, void *bytes, size_t length, uint64_t offset)
{
	struct fake_device *fake = (void *)device;

	assert(
	    (offset | length | (uintptr_t)bytes) % FOOTPRINT_PAGE_BYTES == 0);
	fake->uncached_reads++;
	return (fake_read(device, bytes, length, offset));
}

static bool
fake_write(
    struct device *device, const void *bytes, size_t length, uint64_t offset)
{
	struct fake_device *fake = (void *)device;

	assert(offset + length <= device->size_bytes);
	assert(
	    (offset | length | (uintptr_t)bytes) % FOOTPRINT_PAGE_BYTES == 0);
	if (fake->before_write != NULL)
		fake->before_write(
		    fake->arg, (struct fake_write){bytes, length, offset});
	fake->written_bytes += length;
	if ((errno = fake->write_error) != 0)
		return (false);
	pthread_rwlock_wrlock(&bytes_lock);
	if (!fake->drops_writes)
		memcpy(fake->bytes + offset, bytes, length);
	pthread_rwlock_unlock(&bytes_lock);
	return (true);
}

static void
fake_read_ahead(struct device *device, size_t length, uint64_t offset)
{
	assert(offset + length <= device->size_bytes);
}

static uint64_t
fake_next_written(struct device *device, uint64_t offset)
{
	(void)device;
	return (offset);
}

static void
fake_close(struct device *device)
{
	(void)device;
}

static const struct device_functions functions = {
    .read = fake_read,
    .read_uncached = fake_read_uncached,
    .write = fake_write,
    .read_ahead = fake_read_ahead,
    .next_written = fake_next_written,
    .close = fake_close,
};

void
fake_device_init(struct fake_device *fake, uint64_t size_bytes)
{
	*fake = (struct fake_device){
	    .device = {&functions, size_bytes, false},
	    .bytes = calloc(1, size_bytes),
	};
	assert(fake->bytes != NULL);
}

void
fake_device_destroy(struct fake_device *fake)
{
	free(fake->bytes);
}
