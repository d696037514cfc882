/*
 * Usage: store_fill FILE COUNT
 * Writes so many small bodies into a store's file, far faster than requests
 * through Varnish would. They must fit: it evicts nothing. For bench/store.py.
 */

#include "config.h"

#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "core/hash.h"
#include "support/bare_store.h"

int
main(int argc, char **argv)
{
	int fd = argc == 3 ? open(argv[1], O_RDWR) : -1;
	struct store *store = bare_store(1 << 28);
	struct volume *volume;

	if (fd < 0)
		errx(2, "usage: store_fill FILE COUNT");
	volume = bare_volume(store, device_of_file(fd, lseek(fd, 0, SEEK_END)));
	for (uint64_t left = strtoull(argv[2], NULL, 10); left > 0; left--) {
		struct holder holder = {0};

		bare_miss(store, volume, hash_mix(left), &holder, true);
		holder_leave(store, &holder);
		while (volume_work(volume, 0))
			continue;
	}
	while (!volume_flush(volume))
		(void)volume_work(volume, 0);
	return (0);
}
