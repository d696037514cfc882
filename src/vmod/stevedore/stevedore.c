#include "config.h"

#include <sys/param.h>

#include "vmod/stevedore/stevedore.h"

#include "vmod/admission/lookup.h"
#include "vmod/admission/steps.h"
#include "vmod/flash_volume.h"
#include "vmod/in_use.h"
#include "vmod/memory.h"
#include "vmod/persist/persist.h"
#include "vmod/registry.h"
#include "vmod/slices/ask.h"
#include "vmod/slices/download.h"
#include "vmod/slices/pump.h"
#include "vmod/stevedore/filling.h"
#include "vmod/stevedore/object.h"
#include "vmod/varnish/connection.h"

static enum creation
create(struct busyobj *bo, VCL_STEVEDORE storage, unsigned attribute_bytes)
{
	enum creation creation;

	in_use_catch_up();
	if (ask_create(bo, storage, attribute_bytes, &creation))
		return (creation);
	return (steps_create(bo, storage, attribute_bytes));
}

/*
 * A sliced object has no bytes of its own, so it is whole at once. Varnish's
 * first call for room runs the pump, which reads the body into slices.
 */
static bool
find_room(struct objcore *oc, uint8_t **bytes, size_t *length)
{
	struct object *object = object_of(oc);
	struct pump_result result;

	if (object->pump == NULL)
		return (steps_find_room(oc, bytes, length));
	steps_advance(oc, STAGE_WHOLE);
	result = pump_run(object->pump);
	filling_end_first_answer(result.bo, object, result.has_broken_off);
	return (fetch_stop_reading(result.bo, bytes, length));
}

static void
advance(struct objcore *oc, enum stage stage)
{
	struct object *object = object_of(oc);

	steps_advance(oc, stage);
	if (object->pump != NULL) {
		pump_free(object->pump);
		object->pump = NULL;
	}
}

static void
touch(struct req *req)
{
	in_use_catch_up();
	lookup_delivers(req);
}

/* False if the piece is damaged, or has been dropped. */
static bool
send_piece(struct body_reader *reader, struct outlet *outlet, uint64_t end)
{
	const uint8_t *bytes;
	size_t length;

	if (!body_read(reader, end, &bytes, &length)) {
		if (reader->kept_count > 0)
			outlet_send(outlet, NULL, 0, false);
		return (false);
	}
	if (outlet->gathers && body_reader_keep(reader)) {
		outlet_gather(outlet, bytes, length);
	} else {
		outlet_send(outlet, bytes, length,
		    outlet->fetch == FETCH_FINISHED &&
			reader->offset == outlet->available);
		body_reader_drop_kept(reader);
	}
	return (true);
}

/* False if the body ends before the client has had what it wants. */
static bool
send_body(struct body_reader *reader, struct outlet *outlet)
{
	while (outlet->status == 0 && reader->offset < outlet->to) {
		uint64_t end =
		    MIN(outlet->available, body_length(reader->body));

		if (reader->offset < end) {
			if (!send_piece(reader, outlet, MIN(end, outlet->to)))
				return (false);
		} else if (outlet->fetch == FETCH_STREAMING &&
		    end == outlet->available) {
			body_reader_rest(reader);
			outlet_wait(outlet);
		} else
			return (outlet->fetch == FETCH_FINISHED &&
			    end == outlet->available);
	}
	return (true);
}

static void
send_whole(struct outlet *outlet, struct object *object)
{
	struct body_reader reader = {.offset = outlet->from};
	bool is_sent = false;

	if (object->holder.body != NULL && object->rest == NULL) {
		body_reader_open(
		    &reader, object->holder.body, outlet->from, outlet->to);
		is_sent = send_body(&reader, outlet);
		body_reader_close(&reader);
	}
	if (is_sent)
		return;
	if (object->rest != NULL)
		download_send(outlet, object, object->rest, reader.offset);
	else if (object->edition != NULL && outlet->fetch != FETCH_FAILED)
		download_send_rest(outlet, object, reader.offset);
	else
		outlet_fail(outlet);
}

static void
deliver(struct outlet *outlet)
{
	struct object *object = object_of(outlet->oc);

	if (filling_skips_copy(outlet->oc))
		outlet_skip(outlet);
	else if (object->slices != NULL)
		download_send(outlet, object, object->slices, outlet->from);
	else
		send_whole(outlet, object);
}

/*
 * Varnish's ObjSlim(). Only a body that is never cached is dropped: a lookup
 * may be reading any other, with just its reference to the object.
 */
static void
drop_body(struct objcore *oc)
{
	struct object *object = object_of(oc);

	if (object->flash == NULL)
		holder_leave(memory_store(), &object->holder);
}

/* Varnish frees a half-filled object to make an error page in its place. */
static void
free_object(struct objcore *oc)
{
	advance(oc, STAGE_FAILED);
	object_free(object_of(oc));
}

static void
close_storage(VCL_STEVEDORE storage)
{
	struct flash *flash = flash_of_storage(storage);

	if (flash != NULL)
		flash_volume_flush(flash);
}

const struct stevedore_functions stevedore_functions = {
    .create = create,
    .find_room = find_room,
    .extend = filling_extend,
    .advance = advance,
    .touch = touch,
    .deliver = deliver,
    .drop_body = drop_body,
    .free = free_object,
    .stop = persist_stop,
    .close = close_storage,
};

static bool
end_holder(struct holder *holder, unsigned most_users, enum ending ending)
{
	return (holder->is_part ? slice_end(holder, ending) :
				  object_end(holder, most_users, ending));
}

const struct store_hooks stevedore_store_hooks = {
    .now = account_now,
    .end_object = end_holder,
};
