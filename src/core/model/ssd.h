/*
 * What writes cost inside a drive. It maps pages of 4 KB and erases whole
 * blocks: always the one with the fewest valid pages, which it copies first.
 *
 * Of a large drive it follows only every so many pages, in blocks that are as
 * much smaller. So it never takes much more than a megabyte.
 */

#ifndef ADMIT_CORE_MODEL_SSD_H
#define ADMIT_CORE_MODEL_SSD_H

#include <stdint.h>

/* A consumer drive's. Those for data centres have up to 0.28. */
#define SSD_DEFAULT_SPARE 0.07

/* In whole pages. For a large drive they are estimates. */
struct ssd_writes {
	double host_bytes, flash_bytes;
};

struct ssd;

/*
 * An empty drive, with `spare` times its size in further flash, from 0 to 1.
 * NULL if memory runs out.
 */
struct ssd *ssd_new(uint64_t size_bytes, double spare);
void ssd_free(struct ssd *);

/* What lies beyond the drive's end is left out. */
void ssd_write(struct ssd *, uint64_t offset, uint64_t length);
struct ssd_writes ssd_writes(const struct ssd *);

/* It follows one page in each so many bytes. */
uint64_t ssd_stride_bytes(const struct ssd *);

/* Flash writes for each host write. */
static inline double
ssd_amplification(struct ssd_writes writes)
{
	return (
	    writes.host_bytes > 0 ? writes.flash_bytes / writes.host_bytes : 1);
}

#endif
