#include "config.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <vdef.h>
#include <vapi/vsm.h>
#include <vapi/vsc.h>

#include "cli/common/attach.h"
#include "cli/common/message.h"
#include "cli/status/counters.h"

struct varnish {
	struct vsm *memory;
	struct vsc *counters;
};

struct varnish *
varnish_attach(const char *instance)
{
	struct varnish *varnish = must_allocate(malloc(sizeof *varnish));

	varnish->memory = attach_to_varnish(instance);
	varnish->counters = must_allocate(VSC_New());
	return (varnish);
}

void
varnish_detach(struct varnish *varnish)
{
	VSC_Destroy(&varnish->counters, varnish->memory);
	VSM_Destroy(&varnish->memory);
	free(varnish);
}

/* Its name is PREFIX, a drive's or a class's, a dot, and its own. */
static void
copy_into(json_t *sets, const char *prefix, const struct VSC_point *point)
{
	char set_name[256];
	const char *name;
	json_t *set;

	if (strncmp(point->name, prefix, strlen(prefix)) != 0)
		return;
	name = point->name + strlen(prefix);
	snprintf(
	    set_name, sizeof set_name, "%.*s", (int)strcspn(name, "."), name);
	if ((name = strchr(name, '.')) == NULL)
		return;
	if ((set = json_object_get(sets, set_name)) == NULL &&
	    json_object_set_new(sets, set_name, set = json_object()) != 0)
		return;
	json_object_set_new(set, name + 1, json_real((double)*point->ptr));
}

static int
copy_counter(void *counters, const struct VSC_point *const point)
{
	if (point != NULL) {
		copy_into(json_object_get(counters, "drives"), "ADMIT.", point);
		copy_into(json_object_get(counters, "classes"), "ADMIT_CLASS.",
		    point);
		/* Its set has no name, so it lands under "". */
		copy_into(
		    json_object_get(counters, "memory"), "ADMIT_MEMORY", point);
	}
	return (0);
}

json_t *
varnish_counters(struct varnish *varnish, const char **why)
{
	json_t *counters;

	if ((VSM_Status(varnish->memory) & VSM_WRK_RUNNING) == 0) {
		*why = "Varnish's child is not running";
		return (NULL);
	}
	counters = must_allocate(
	    json_pack("{s{} s{} s{}}", "drives", "classes", "memory"));
	VSC_Iter(varnish->counters, varnish->memory, copy_counter, counters);
	if (json_object_size(json_object_get(counters, "drives")) > 0)
		return (counters);
	json_decref(counters);
	*why = "this Varnish has no drive: call admit.drive() in vcl_init";
	return (NULL);
}
