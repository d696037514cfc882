#include "config.h"

#include <archive.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "trace/input/source.h"
#include "trace/input/temporary.h"

#define BLOCK_BYTES 65536
#define GZIP_ONLY (16 + MAX_WBITS)

struct source {
	char *path; /* NULL for standard input */
	struct message *error;
	struct stat first_seen;
	bool rewindable;
	int fd;
	int copy_fd; /* of what a pipe has given so far */
	int64_t copied_bytes;
	int64_t skipped_bytes; /* standard input may start within a file */
	int64_t length_bytes;
	int64_t offset_bytes;
	z_stream gzip; /* its state is NULL for other input */
	struct archive *archive;
	char *block; /* as it was read, followed by room to unpack gzip */
	bool empty;
};

const char *
source_name(const struct source *source)
{
	return (source->path != NULL ? source->path : "standard input");
}

int64_t
source_length_bytes(const struct source *source)
{
	return (source->length_bytes);
}

int64_t
source_offset_bytes(const struct source *source)
{
	return (source->offset_bytes);
}

static bool
fail(struct source *source, const char *cause)
{
	return (complain(source->error, "%s: %s", source_name(source), cause));
}

/* Files under /proc claim to be empty, so those are read like pipes. */
static bool
is_file(const struct source *source)
{
	return (S_ISREG(source->first_seen.st_mode) &&
	    source->first_seen.st_size > 0);
}

static bool
examine(struct source *source)
{
	if (source->path != NULL ? stat(source->path, &source->first_seen) :
				   fstat(STDIN_FILENO, &source->first_seen))
		return (fail(source, strerror(errno)));
	if (S_ISDIR(source->first_seen.st_mode))
		return (fail(source, "is a directory; name the files in it"));
	if (!is_file(source))
		return (true);
	if (source->path == NULL)
		source->skipped_bytes = lseek(STDIN_FILENO, 0, SEEK_CUR);
	source->length_bytes =
	    source->first_seen.st_size - source->skipped_bytes;
	return (true);
}

struct source *
source_new(const char *path, bool rewindable, struct message *error)
{
	struct source *source = malloc(sizeof *source);
	bool named = strcmp(path, "-") != 0;

	if (source == NULL) {
		complain(error, "out of memory");
		return (NULL);
	}
	*source = (struct source){.path = named ? strdup(path) : NULL,
	    .error = error,
	    .rewindable = rewindable,
	    .fd = -1,
	    .copy_fd = -1,
	    .length_bytes = -1};
	if (named && source->path == NULL)
		complain(error, "out of memory");
	else if (examine(source))
		return (source);
	source_free(source);
	return (NULL);
}

void
source_stop(struct source *source)
{
	archive_read_free(source->archive);
	source->archive = NULL;
	inflateEnd(&source->gzip);
	free(source->block);
	source->block = NULL;
	if (source->fd >= 0 && is_file(source)) {
		close(source->fd);
		source->fd = -1;
	}
}

void
source_free(struct source *source)
{
	if (source == NULL)
		return;
	source_stop(source);
	if (source->fd >= 0)
		close(source->fd);
	if (source->copy_fd >= 0)
		close(source->copy_fd);
	free(source->path);
	free(source);
}

static bool
keep_copy(struct source *source, size_t length)
{
	if (source->copy_fd < 0)
		source->copy_fd = temporary_open();
	while (source->copy_fd >= 0 && length > 0) {
		ssize_t written = write(source->copy_fd,
		    source->block + source->copied_bytes - source->offset_bytes,
		    length);

		if (written < 0)
			break;
		source->copied_bytes += written;
		length -= written;
	}
	return (length == 0 ||
	    complain(source->error,
		"%s: cannot keep a copy in %s: %s; set TMPDIR, or name a file",
		source_name(source), temporary_directory(), strerror(errno)));
}

/* Fills the block, so that the first one shows how the data is packed. */
static ssize_t
read_pipe(struct source *source)
{
	ssize_t length = 0;

	if (source->offset_bytes < source->copied_bytes)
		return (pread(source->copy_fd, source->block, BLOCK_BYTES,
		    source->offset_bytes));
	while (source->length_bytes < 0 && length < BLOCK_BYTES) {
		ssize_t more = read(
		    source->fd, source->block + length, BLOCK_BYTES - length);

		if (more > 0)
			length += more;
		else if (more == 0)
			source->length_bytes = source->offset_bytes + length;
		else if (errno != EINTR)
			return (-1);
	}
	if (length > 0 && source->rewindable && !keep_copy(source, length))
		return (-1);
	return (length);
}

static ssize_t
read_file(struct source *source)
{
	int64_t left = source->length_bytes - source->offset_bytes;
	ssize_t length;

	if (left <= 0)
		return (0);
	length = pread(source->fd, source->block,
	    left < BLOCK_BYTES ? left : BLOCK_BYTES,
	    source->skipped_bytes + source->offset_bytes);
	if (length == 0) {
		fail(source, "shrank while it was read; use a copy");
		return (-1);
	}
	return (length);
}

static ssize_t
read_block(struct source *source)
{
	ssize_t length =
	    is_file(source) ? read_file(source) : read_pipe(source);

	if (length < 0)
		fail(source, strerror(errno));
	else
		source->offset_bytes += length;
	return (length);
}

static bool
fail_unpacking(struct source *source, const char *cause)
{
	return (complain(source->error,
	    "%s: cannot unpack it, it is damaged or cut short (%s)",
	    source_name(source), cause != NULL ? cause : "no cause given"));
}

/*
 * libarchive unpacks the rest, but it does not check gzip's CRC, and would pass
 * a damaged log for a sound one. Files that were joined with cat are read
 * whole.
 */
static ssize_t
read_gzip(struct source *source, const void **block)
{
	z_stream *gzip = &source->gzip;

	*block = gzip->next_out = (Bytef *)source->block + BLOCK_BYTES;
	gzip->avail_out = BLOCK_BYTES;
	while (gzip->avail_out > 0) {
		int status;

		if (gzip->avail_in == 0) {
			ssize_t length = read_block(source);

			if (length < 0)
				return (-1);
			if (length == 0 && gzip->total_in == 0)
				break;
			gzip->next_in = (Bytef *)source->block;
			gzip->avail_in = length;
		}
		status = inflate(gzip, Z_NO_FLUSH);
		if (status == Z_STREAM_END) {
			inflateReset(gzip);
		} else if (status != Z_OK) {
			fail_unpacking(source,
			    gzip->msg != NULL ? gzip->msg :
						"the gzip data has no end");
			return (-1);
		}
	}
	return (BLOCK_BYTES - gzip->avail_out);
}

static la_ssize_t
feed_archive(struct archive *archive, void *argument, const void **block)
{
	struct source *source = argument;
	bool is_first = source->offset_bytes == 0;
	ssize_t length;

	(void)archive;
	if (source->gzip.state != NULL)
		return (read_gzip(source, block));
	*block = source->block;
	length = read_block(source);
	if (!is_first || length < 3 || memcmp(*block, "\x1f\x8b\x08", 3) != 0)
		return (length);
	source->gzip =
	    (z_stream){.next_in = (Bytef *)source->block, .avail_in = length};
	if (inflateInit2(&source->gzip, GZIP_ONLY) != Z_OK) {
		fail(source, "out of memory");
		return (-1);
	}
	return (read_gzip(source, block));
}

static bool
open_descriptor(struct source *source)
{
	struct stat now;

	if (source->fd >= 0)
		return (source->rewindable ||
		    fail(source, "a pipe cannot be read twice"));
	source->fd = source->path != NULL ?
	    open(source->path, O_RDONLY | O_CLOEXEC) :
	    fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0);
	if (source->fd < 0 || fstat(source->fd, &now) != 0)
		return (fail(source, strerror(errno)));
	if (is_file(source) && now.st_ino != source->first_seen.st_ino)
		return (
		    fail(source, "was replaced while it was read; use a copy"));
	return (true);
}

bool
source_start(struct source *source)
{
	struct archive_entry *entry;
	int status;

	source_stop(source);
	source->offset_bytes = 0;
	if (!open_descriptor(source))
		return (false);
	source->block = malloc(2 * (size_t)BLOCK_BYTES);
	source->archive = archive_read_new();
	if (source->block == NULL || source->archive == NULL)
		return (fail(source, "out of memory"));
	archive_read_support_filter_zstd(source->archive);
	archive_read_support_filter_xz(source->archive);
	archive_read_support_filter_bzip2(source->archive);
	archive_read_support_format_empty(source->archive);
	archive_read_support_format_raw(source->archive);
	status = archive_read_open(
	    source->archive, source, NULL, feed_archive, NULL);
	if (status == ARCHIVE_OK)
		status = archive_read_next_header(source->archive, &entry);
	source->empty = status == ARCHIVE_EOF;
	return (status == ARCHIVE_OK || source->empty ||
	    fail_unpacking(source, archive_error_string(source->archive)));
}

ssize_t
source_read(struct source *source, char *buffer, size_t room)
{
	ssize_t length;

	if (source->empty)
		return (0);
	length = archive_read_data(source->archive, buffer, room);
	if (length < 0)
		fail_unpacking(source, archive_error_string(source->archive));
	return (is_set(source->error) ? -1 : length);
}
