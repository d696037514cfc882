/*
 * wear_of_writes DEVICE_BYTES SPARE < WRITES
 *
 * Reads "offset length" lines, and prints the flash writes for each host write
 * on a drive that is full to begin with. SPARE is a share, such as 0.07.
 */

#include "config.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/model/ssd.h"

static _Noreturn void
fail(const char *why)
{
	fprintf(stderr, "wear_of_writes: %s\n", why);
	exit(2);
}

int
main(int argc, char **argv)
{
	uint64_t size_bytes = argc == 3 ? strtoull(argv[1], NULL, 10) : 0;
	double spare = argc == 3 ? strtod(argv[2], NULL) : 0;
	struct ssd_writes filled, writes;
	struct ssd *ssd;
	char line[128];

	if (size_bytes == 0 || size_bytes > INT64_MAX ||
	    !(spare > 0 && spare <= 1))
		fail("give the device's bytes and its spare, such as 0.07");
	if ((ssd = ssd_new(size_bytes, spare)) == NULL)
		fail("out of memory");
	ssd_write(ssd, 0, size_bytes);
	filled = ssd_writes(ssd);
	while (fgets(line, sizeof line, stdin) != NULL) {
		char *rest;
		uint64_t offset = strtoull(line, &rest, 10);
		uint64_t length = strtoull(rest, NULL, 10);

		if (length == 0 || offset > size_bytes ||
		    length > size_bytes - offset)
			fail("a line is not a write within the device");
		ssd_write(ssd, offset, length);
	}
	writes = ssd_writes(ssd);
	writes.host_bytes -= filled.host_bytes;
	writes.flash_bytes -= filled.flash_bytes;
	ssd_free(ssd);
	if (writes.host_bytes == 0)
		fail("too few writes");
	printf("%.3f\n", ssd_amplification(writes));
	return (0);
}
