#include "config.h"

#include "vmod/stevedore/object.h"

#include "core/relaxed.h"
#include "vmod/memory.h"
#include "vmod/varnish/hiding.h"
#include "vmod/varnish/statistics.h"

struct object *
object_new(struct flash *flash, uint64_t key)
{
	struct object *object;

	ALLOC_OBJ(object, OBJECT_MAGIC);
	if (object != NULL) {
		object->flash = flash;
		object->key = key;
	}
	return (object);
}

void
object_free(struct object *object)
{
	holder_leave(memory_store(), &object->holder);
	slices_release(object->slices);
	slices_release(object->rest);
	free(object->edition);
	attributes_free(&object->attributes);
	FREE_OBJ(object);
}

void
object_keep_edition(struct object *object, const struct edition *edition)
{
	if (edition == NULL || object->flash == NULL ||
	    (object->edition = malloc(sizeof *edition)) == NULL)
		return;
	*object->edition = *edition;
	object_note_memory(object);
}

void
object_note_memory(struct object *object)
{
	PUBLISH(object->holder.memory_bytes,
	    sizeof *object + attributes_memory_bytes(&object->attributes) +
		(object->slices != NULL ? sizeof *object->slices : 0) +
		(object->edition != NULL ? sizeof *object->edition : 0) +
		OBJCORE_MEMORY_BYTES);
}

bool
object_anchor_slices(struct object *object)
{
	struct precedent precedent;
	struct body *body;

	object->flash = object->slices->flash;
	object_note_memory(object);
	body = body_begin(memory_store(), object->flash->volume,
	    object->slices->edition.name, &precedent);
	if (body == NULL)
		return (false);
	body_start(body, &object->holder,
	    &(struct body_plan){
		.off_flash = true, .class_index = object->class_index});
	body_grant(body, 0);
	(void)body_finish(body, false);
	return (true);
}

const char *
object_header(const struct object *object, const char *name)
{
	const char *value = attributes_header(&object->attributes, name);

	return (value != NULL ? value + strspn(value, " \t") : NULL);
}

uint64_t
object_length(const struct object *object)
{
	const struct slices *slices =
	    object->slices != NULL ? object->slices : object->rest;

	return (slices != NULL ? slices->edition.body_bytes :
				 body_length(object->holder.body));
}

enum home
object_home(const struct object *object)
{
	if (object->filling)
		return (PEEK(object->planned_home));
	return (object->holder.body != NULL ? body_home(object->holder.body) :
					      HOME_BUFFER);
}

VCL_STEVEDORE
storage_of_home(const struct flash *flash, enum home home)
{
	VCL_STEVEDORE tier = home == HOME_RAM ? memory_tier() : NULL;

	if (home == HOME_FLASH && flash != NULL)
		return (flash->storage);
	return (tier != NULL ? tier : storage_transient());
}

static void
count_eviction(const struct object *object)
{
	enum home home = body_home(object->holder.body);

	if (home != HOME_BUFFER)
		statistics_count_eviction();
	if (home == HOME_FLASH && object->flash != NULL)
		COUNT(object->flash->counters->evicted, 1);
}

bool
object_end(struct holder *holder, unsigned most_readers, enum ending ending)
{
	struct object *object =
	    (void *)((char *)holder - offsetof(struct object, holder));
	struct objcore *oc = object->oc;
	bool was_alive;

	CHECK_OBJ_NOTNULL(object, OBJECT_MAGIC);
	if (oc == NULL)
		return (false);
	/*
	 * Shed a marker's body but keep the marker, which later requests need.
	 */
	if (ending == ENDING_SHED && objcore_is_marker(oc) &&
	    (most_readers > 0 || objcore_is_cancelled(oc)))
		return (true);
	/*
	 * An eviction does not wait for the objhead's lock: a lookup among many
	 * variants holds it for long, and another victim will do.
	 */
	if (!objcore_end(oc, most_readers, &object->idle_references,
		ending != ENDING_EVICTED, &was_alive))
		return (false);
	if (ending == ENDING_SHED && object->ends_older)
		objcore_end_older(oc);
	if (ending == ENDING_EVICTED && was_alive)
		count_eviction(object);
	return (true);
}
