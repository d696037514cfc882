#include "config.h"

#include <fnmatch.h>
#include <stddef.h>
#include <stdint.h>

#include <vdef.h>
#include <vapi/vsm.h>
#include <vapi/vsc.h>

#include "cli/common/attach.h"
#include "cli/common/message.h"
#include "cli/replay/meter.h"

struct sum {
	bool found;
	uint64_t bytes;
};

static int
add_counter(void *arg, const struct VSC_point *const point)
{
	struct sum *sum = arg;

	/* A further dot would make it a class's share of a drive's count. */
	if (point != NULL &&
	    fnmatch("ADMIT.*.written_bytes", point->name, 0) == 0 &&
	    fnmatch("ADMIT.*.*.written_bytes", point->name, 0) != 0) {
		sum->found = true;
		sum->bytes += *point->ptr;
	}
	return (0);
}

bool
meter_read(const char *instance, uint64_t *written_bytes)
{
	struct vsm *memory = attach_to_varnish(instance);
	struct vsc *counters = must_allocate(VSC_New());
	struct sum sum = {0};

	VSC_Iter(counters, memory, add_counter, &sum);
	VSC_Destroy(&counters, memory);
	VSM_Destroy(&memory);
	*written_bytes = sum.bytes;
	return (sum.found);
}
