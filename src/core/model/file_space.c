#include "config.h"

#include <stdlib.h>

#include "core/model/file_space.h"

bool
file_space_init(struct file_space *space, struct ssd *ssd, uint64_t size_bytes)
{
	uint32_t pages = (uint32_t)(size_bytes / ssd_stride_bytes(ssd));

	space->next_page = calloc(pages + 1, sizeof *space->next_page);
	if (space->next_page == NULL)
		return (false);
	space->ssd = ssd;
	space->first_free = pages > 0;
	for (uint32_t page = 1; page < pages; page++)
		space->next_page[page] = page + 1;
	return (true);
}

void
file_space_release(struct file_space *space)
{
	free(space->next_page);
}

/* Returns the page, which is now the first of `to`. */
static uint32_t
move_page(struct file_space *space, uint32_t *from, uint32_t *to)
{
	uint32_t page = *from;

	*from = space->next_page[page];
	space->next_page[page] = *to;
	return (*to = page);
}

uint32_t
file_space_write(struct file_space *space, uint64_t bytes)
{
	uint64_t stride_bytes;
	uint32_t chain = 0;

	if (space->ssd == NULL)
		return (0);
	stride_bytes = ssd_stride_bytes(space->ssd);
	for (space->unplaced_bytes += bytes;
	     space->unplaced_bytes >= stride_bytes;
	     space->unplaced_bytes -= stride_bytes)
		if (space->first_free != 0)
			ssd_write(space->ssd,
			    (move_page(space, &space->first_free, &chain) - 1) *
				stride_bytes,
			    stride_bytes);
	return (chain);
}

void
file_space_free(struct file_space *space, uint32_t chain)
{
	while (chain != 0)
		(void)move_page(space, &chain, &space->first_free);
}
