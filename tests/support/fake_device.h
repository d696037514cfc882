/* A device in memory that can fail, and that tells of each write beforehand. */

#ifndef ADMIT_TESTS_SUPPORT_FAKE_DEVICE_H
#define ADMIT_TESTS_SUPPORT_FAKE_DEVICE_H

#include <stdatomic.h>

#include "store/store.h"

struct fake_write {
	const uint8_t *bytes;
	size_t length;
	uint64_t offset;
};

/* It outlives the volumes that are opened on it. */
struct fake_device {
	struct device device;
	uint8_t *bytes;
	uint8_t secret[VOLUME_SECRET_BYTES];
	atomic_int read_error, write_error; /* an errno, or 0 */
	bool drops_writes; /* and says that they are done */
	_Atomic uint64_t written_bytes, read_bytes, reads, uncached_reads;
	void (*during_read)(void *arg); /* may be NULL */
	void (*before_write)(void *arg, struct fake_write); /* may be NULL */
	void *arg;
};

void fake_device_init(struct fake_device *, uint64_t size_bytes);
void fake_device_destroy(struct fake_device *);

#endif
