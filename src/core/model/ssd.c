#include "config.h"

#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

#include "core/model/ssd.h"

#define PAGE_BYTES 4096

/* More pages give larger blocks, which is truer and slower. */
#define MOST_PAGES (1 << 16)
#define BLOCKS 256

/* Pages of flash are numbered from 1, so that zeroed memory is empty. */
struct ssd {
	uint64_t size_bytes, stride_bytes;
	uint32_t blocks, pages_per_block;
	uint32_t open_block, filled_pages;
	uint64_t host_pages, flash_pages;
	uint32_t valid_pages[2 * BLOCKS];
	uint32_t place_of[MOST_PAGES]; /* by the host's page */
	uint32_t owner_of[]; /* by page of flash; it may have moved on */
};

struct ssd *
ssd_new(uint64_t size_bytes, double spare)
{
	uint64_t stride_bytes = PAGE_BYTES *
	    howmany(MAX(size_bytes, 1), (uint64_t)MOST_PAGES * PAGE_BYTES);
	uint32_t pages = (uint32_t)howmany(MAX(size_bytes, 1), stride_bytes);
	uint32_t per_block = howmany(pages, BLOCKS);
	uint32_t blocks = (uint32_t)ceil(pages * (1 + spare) / per_block);
	struct ssd *ssd = calloc(1,
	    sizeof *ssd + (1 + (size_t)blocks * per_block) * sizeof(uint32_t));

	if (ssd == NULL)
		return (NULL);
	ssd->size_bytes = size_bytes;
	ssd->stride_bytes = stride_bytes;
	ssd->blocks = blocks;
	ssd->pages_per_block = per_block;
	return (ssd);
}

void
ssd_free(struct ssd *ssd)
{
	free(ssd);
}

static void
program(struct ssd *ssd, uint32_t page)
{
	uint32_t place =
	    ssd->open_block * ssd->pages_per_block + ++ssd->filled_pages;

	ssd->place_of[page] = place;
	ssd->owner_of[place] = page;
	ssd->valid_pages[ssd->open_block]++;
	ssd->flash_pages++;
}

/* Erases the emptiest block, and opens it with what was valid in it. */
static void
collect(struct ssd *ssd)
{
	uint32_t emptiest = 0, least = UINT32_MAX, place;

	for (uint32_t block = 0; block < ssd->blocks && least > 0; block++)
		if (ssd->valid_pages[block] < least)
			least = ssd->valid_pages[emptiest = block];
	ssd->open_block = emptiest;
	ssd->filled_pages = ssd->valid_pages[emptiest] = 0;
	place = emptiest * ssd->pages_per_block + 1;
	for (; ssd->filled_pages < least; place++)
		if (ssd->place_of[ssd->owner_of[place]] == place)
			program(ssd, ssd->owner_of[place]);
}

void
ssd_write(struct ssd *ssd, uint64_t offset, uint64_t length)
{
	uint64_t end;

	if (offset >= ssd->size_bytes || length == 0)
		return;
	end = offset + MIN(length, ssd->size_bytes - offset);
	for (uint64_t page =
		 howmany(offset - offset % PAGE_BYTES, ssd->stride_bytes);
	     page * ssd->stride_bytes < end; page++) {
		uint32_t old = ssd->place_of[page];

		if (old != 0)
			ssd->valid_pages[(old - 1) / ssd->pages_per_block]--;
		ssd->place_of[page] = 0;
		if (ssd->filled_pages == ssd->pages_per_block)
			collect(ssd);
		program(ssd, (uint32_t)page);
		ssd->host_pages++;
	}
}

struct ssd_writes
ssd_writes(const struct ssd *ssd)
{
	double stride_bytes = (double)ssd->stride_bytes;

	return ((struct ssd_writes){(double)ssd->host_pages * stride_bytes,
	    (double)ssd->flash_pages * stride_bytes});
}

uint64_t
ssd_stride_bytes(const struct ssd *ssd)
{
	return (ssd->stride_bytes);
}
