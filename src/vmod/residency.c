/*
 * mincore() is of no use here: to the jailed child, which owns no file, it
 * calls every page resident. The three other ways, fastest first: cachestat()
 * asks the page cache, move_pages() with no target tells where a page is, and
 * the page map tells whether it is mapped.
 */

#include "config.h"

#include <fcntl.h>
#include <stdint.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "vmod/residency.h"

#include "vmod/locality.h"
#include "vmod/mappings.h"

#define PAGE_MAP_PRESENT (UINT64_C(1) << 63)
#define MOST_SPANS 64

/* Varnish keeps a store mapped, and its file open, for as long as it runs. */
static struct span {
	uintptr_t start, end;
	uint64_t file_offset;
	int descriptor;
} spans[MOST_SPANS] READ_MOSTLY;
static READ_MOSTLY unsigned span_count;

static bool can_ask_for_node;
static int page_map = -1;
static uintptr_t page_bytes;

static bool
is_on_a_node(const void *address)
{
	int node = -1;

	return (
	    syscall(SYS_move_pages, 0, 1UL, &address, NULL, &node, 0) == 0 &&
	    node >= 0);
}

static bool
is_in_page_map(const void *address)
{
	uint64_t entry;
	off_t offset = (off_t)((uintptr_t)address / page_bytes * sizeof entry);

	return (pread(page_map, &entry, sizeof entry, offset) == sizeof entry &&
	    (entry & PAGE_MAP_PRESENT) != 0);
}

/* 1 if the page at this offset is cached, 0 if not, -1 on failure. */
static int
count_cached(int descriptor, uint64_t offset)
{
	struct {
		uint64_t offset, length;
	} range = {offset, 1};
	struct {
		uint64_t cached, other_counts[4];
	} pages = {0};

	if (syscall(SYS_cachestat, descriptor, &range, &pages, 0) != 0)
		return (-1);
	return (pages.cached > 0);
}

static bool
is_in_page_cache(uintptr_t address)
{
	for (const struct span *s = spans; s < spans + span_count; s++)
		if (s->start <= address && address < s->end)
			return (count_cached(s->descriptor,
				    s->file_offset + (address - s->start)) > 0);
	return (false);
}

static void
note_mapping(struct mapping *mapping, void *unused)
{
	int descriptor =
	    span_count < MOST_SPANS ? mapping_find_descriptor(mapping) : -1;

	(void)unused;
	if (descriptor >= 0 && count_cached(descriptor, 0) >= 0)
		spans[span_count++] = (struct span){mapping->start,
		    mapping->end, mapping->file_offset, descriptor};
}

void
residency_start(void)
{
	/* A seccomp filter may kill for a call; some kernels lack one. */
	bool unfiltered = prctl(PR_GET_SECCOMP) == 0;

	page_bytes = sysconf(_SC_PAGESIZE);
	if (unfiltered)
		mappings_visit(note_mapping, NULL);
	can_ask_for_node = unfiltered && is_on_a_node(&page_bytes);
	if (!can_ask_for_node)
		page_map = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
}

bool
residency_is_in_memory(const void *address)
{
	/* Only a yes is final: a file on an overlay has no cache itself. */
	if (is_in_page_cache((uintptr_t)address))
		return (true);
	return (
	    can_ask_for_node ? is_on_a_node(address) : is_in_page_map(address));
}
