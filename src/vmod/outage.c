#include "config.h"

#include "vmod/outage.h"

#include "vmod/registry.h"

/*
 * Whether the slices predate their drive's outage. Later ones are all in RAM.
 */
static bool
are_from_before(const struct slices *slices)
{
	uint64_t outage = volume_outage(slices->flash->volume);

	return (outage != 0 && outage != slices->outage);
}

bool
outage_has_lost(const struct object *object)
{
	const struct body *body = object->holder.body;

	if (object->flash == NULL || volume_is_readable(object->flash->volume))
		return (false);
	if (object->slices != NULL)
		return (are_from_before(object->slices));
	return (!object->filling && body != NULL &&
	    body_home(body) == HOME_FLASH && body_length(body) > 0);
}

bool
outage_holds_back(const struct object *object)
{
	if (object->slices == NULL || !are_from_before(object->slices))
		return (false);
	for (unsigned i = 0; i < flash_count(); i++)
		if (flash_at(i)->weight > 0 &&
		    !volume_is_left_out(flash_at(i)->volume))
			return (true);
	return (false);
}
