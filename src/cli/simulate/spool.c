#include "config.h"

#include <errno.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/common/message.h"
#include "cli/simulate/spool.h"
#include "trace/input/temporary.h"

/* Details that a batch lacks are a hole in the file. */
#define PLAIN_BYTES offsetof(struct batch, details)

struct spool {
	int fd;
	size_t batch_count;
};

static _Noreturn void
die_unwritable(void)
{
	die("cannot write a temporary file in %s: %s; set TMPDIR to a "
	    "directory with room for %zu to %zu bytes a request",
	    temporary_directory(), strerror(errno),
	    PLAIN_BYTES / BATCH_REQUESTS,
	    sizeof(struct batch) / BATCH_REQUESTS);
}

struct spool *
spool_new(void)
{
	struct spool *spool = must_allocate(calloc(1, sizeof *spool));

	spool->fd = temporary_open();
	if (spool->fd < 0)
		die_unwritable();
	return (spool);
}

void
spool_free(struct spool *spool)
{
	if (spool != NULL)
		close(spool->fd);
	free(spool);
}

void
spool_append(struct spool *spool, const struct batch *batch)
{
	size_t length = batch->has_details ? sizeof *batch : PLAIN_BYTES;

	for (size_t done = 0; done < length;) {
		ssize_t wrote =
		    pwrite(spool->fd, (const char *)batch + done, length - done,
			(off_t)(spool->batch_count * sizeof *batch + done));

		if (wrote < 0)
			die_unwritable();
		done += (size_t)wrote;
	}
	spool->batch_count++;
}

static void
read_back(const struct spool *spool, void *bytes, size_t length, size_t offset)
{
	ssize_t got = pread(spool->fd, bytes, length, (off_t)offset);

	if (got != (ssize_t)length)
		die("cannot read back the temporary file in %s: %s",
		    temporary_directory(),
		    got < 0 ? strerror(errno) : "cut short");
}

bool
spool_read(const struct spool *spool, size_t index, struct batch *batch)
{
	if (index >= spool->batch_count)
		return (false);
	read_back(spool, batch, PLAIN_BYTES, index * sizeof *batch);
	if (batch->has_details)
		read_back(spool, batch->details, sizeof batch->details,
		    index * sizeof *batch + PLAIN_BYTES);
	return (true);
}
