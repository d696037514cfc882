/*
 * mincore() is of no use here: to the jailed child, which owns no file, it
 * calls every page resident. move_pages() with no target moves nothing and
 * tells where a page is, in half the time of a read from the page map.
 */

#include "config.h"

#include <fcntl.h>
#include <stdint.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "vmod/residency.h"

#define PAGE_MAP_PRESENT (UINT64_C(1) << 63)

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

void
residency_start(void)
{
	page_bytes = sysconf(_SC_PAGESIZE);
	/* A seccomp filter may kill for the call; some kernels lack it. */
	can_ask_for_node =
	    prctl(PR_GET_SECCOMP) == 0 && is_on_a_node(&page_bytes);
	if (!can_ask_for_node)
		page_map = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
}

bool
residency_is_mapped(const void *address)
{
	return (
	    can_ask_for_node ? is_on_a_node(address) : is_in_page_map(address));
}
