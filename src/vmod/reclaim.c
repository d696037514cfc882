/*
 * A page that was just read must travel the whole inactive list before it is
 * evicted, and the list moves only as far as the kernel scans it.
 */

#include "config.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "vmod/reclaim.h"

#include "vmod/files.h"

#define VMSTAT_BYTES 16384
#define MAPPED_FIELD 3

/* A read is trusted until this part of the list has been scanned. */
#define INACTIVE_PARTS 2

/* A cgroup or a NUMA node has a shorter list, which we cannot see. */
#define MAPPED_PARTS 16

/* The nth of the numbers that start the text, counting from 1. */
static bool
parse_number(const char *text, int nth, uint64_t *number)
{
	char *end;

	for (; nth > 0; nth--, text = end + 1) {
		*number = strtoull(text, &end, 10);
		if (!isdigit((unsigned char)*text) ||
		    !isspace((unsigned char)*end))
			return (false);
	}
	return (true);
}

static bool
parse_labelled(const char *text, const char *label, uint64_t *number)
{
	const char *line = strstr(text, label);

	return (line != NULL && parse_number(line + strlen(label), 1, number));
}

bool
reclaim_parse(
    const char *vmstat, const char *statm, struct reclaim_reading *reading)
{
	/* Since Linux 5.8. The older counts leave out scans of a cgroup. */
	return (parse_labelled(vmstat, "\npgscan_file ", &reading->scanned) &&
	    parse_labelled(vmstat, "\nnr_inactive_file ", &reading->inactive) &&
	    parse_number(statm, MAPPED_FIELD, &reading->mapped));
}

static uint64_t
excess(uint64_t count, uint64_t other)
{
	return (count > other ? count - other : 0);
}

static uint64_t
trusted_pages(const struct reclaim_reading *reading)
{
	uint64_t of_list = reading->inactive / INACTIVE_PARTS;
	uint64_t of_own = reading->mapped / MAPPED_PARTS;

	return (of_list < of_own ? of_list : of_own);
}

double
reclaim_note(
    struct reclaim *reclaim, const struct reclaim_reading *reading, double now)
{
	uint64_t trusted = trusted_pages(reading);

	/* Pages that are evicted by request are not scanned. */
	if (reclaim->started)
		reclaim->pages +=
		    excess(reading->scanned, reclaim->last.scanned) +
		    excess(reclaim->last.mapped, reading->mapped);
	reclaim->started = true;
	reclaim->last = *reading;
	if (reclaim->pages - reclaim->newer.pages > trusted / 2) {
		reclaim->older = reclaim->newer;
		reclaim->newer = (struct reclaim_mark){now, reclaim->pages};
	}
	/* A list that grows again brings back no page. */
	if (reclaim->pages - reclaim->older.pages > trusted)
		reclaim->older = reclaim->newer;
	return (now - reclaim->older.at);
}

double
reclaim_watch(struct reclaim *reclaim, double now)
{
	char vmstat[VMSTAT_BYTES], statm[256];
	struct reclaim_reading reading;

	if (!file_read_text("/proc/vmstat", vmstat, sizeof vmstat) ||
	    !file_read_text("/proc/self/statm", statm, sizeof statm) ||
	    !reclaim_parse(vmstat, statm, &reading))
		return (0);
	return (reclaim_note(reclaim, &reading, now));
}
