/*
 * Where Varnish's file storage writes on the drive: into what was freed last,
 * however scattered. Only the pages that the drive's model follows are handed
 * out, so a small object mostly gets none.
 */

#ifndef ADMIT_CORE_MODEL_FILE_SPACE_H
#define ADMIT_CORE_MODEL_FILE_SPACE_H

#include <stdbool.h>

#include "core/model/ssd.h"

/* Pages are numbered from 1, and chained. All zeros, it writes nothing. */
struct file_space {
	struct ssd *ssd;
	uint32_t *next_page;
	uint32_t first_free;
	uint64_t unplaced_bytes; /* too few for a page so far */
};

/* False if memory runs out. */
bool file_space_init(struct file_space *, struct ssd *, uint64_t size_bytes);
void file_space_release(struct file_space *);

/* Returns the chain of the object's pages, to be freed when it leaves. */
uint32_t file_space_write(struct file_space *, uint64_t bytes);
void file_space_free(struct file_space *, uint32_t chain);

#endif
