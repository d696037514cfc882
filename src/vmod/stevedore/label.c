#include "config.h"

#include "vmod/stevedore/label.h"

#include "core/packing.h"
#include "vmod/admission/variant.h"

/* A miss reads no more labels than this, however many variants there are. */
#define MOST_VARIANTS_TRIED 8

/* label_name() and ATTRIBUTES_FORMAT. The attributes follow. */
#define HEAD_BYTES (8 + 4)

static uint64_t
hash_secretly(
    const void *volume, const void *bytes, size_t length, uint64_t seed)
{
	return (volume_hash(volume, bytes, length, seed));
}

static uint64_t
make_name(const struct flash *flash, const uint8_t digest[DIGEST_LEN],
    unsigned status, const struct http *request, const char *vary)
{
	return (variant_of_request(request, vary,
	    volume_hash(flash->volume, digest, DIGEST_LEN, status),
	    (struct hasher){hash_secretly, flash->volume}));
}

uint64_t
label_name(const struct flash *flash, const struct busyobj *bo)
{
	return (make_name(flash, bo->digest, http_GetStatus(bo->beresp),
	    bo->bereq, header_value(bo->beresp, "Vary")));
}

void
label_write(const struct busyobj *bo, const struct object *object)
{
	uint8_t head[HEAD_BYTES], *cursor = head;
	struct vsb *label;
	uint64_t name;

	if (object->flash == NULL || !object->flash->revalidate ||
	    object->place == PLACE_RAM || object->slices != NULL ||
	    (label = VSB_new_auto()) == NULL)
		return;
	name = label_name(object->flash, bo);
	pack(&cursor, name, 8);
	pack(&cursor, ATTRIBUTES_FORMAT, 4);
	if (attributes_allow_revalidation(&object->attributes)) {
		(void)VSB_bcat(label, head, sizeof head);
		attributes_save(&object->attributes, label);
	}
	if (VSB_finish(label) == 0)
		body_label(object->holder.body, VSB_data(label), VSB_len(label),
		    attributes_hash_lasting(
			&object->attributes, name + ATTRIBUTES_FORMAT));
	VSB_destroy(&label);
}

static bool
answers(const struct req *req, struct object *object, const uint8_t *label,
    size_t length)
{
	uint64_t name;

	if (label == NULL || length < HEAD_BYTES)
		return (false);
	name = unpack(&label, 8);
	return (unpack(&label, 4) == ATTRIBUTES_FORMAT &&
	    attributes_load(&object->attributes, label, length - HEAD_BYTES) &&
	    attributes_body_bytes(&object->attributes) ==
		body_length(object->holder.body) &&
	    name ==
		make_name(object->flash, req->digest, 200, req->http,
		    attributes_header(&object->attributes, "Vary")));
}

void
label_revive(struct req *req, struct flash *flash)
{
	uint64_t key = key_of_digest(req->digest);
	bool found = true, fits = false;
	struct object *object = NULL;

	for (unsigned nth = 0; found && !fits && nth < MOST_VARIANTS_TRIED;
	     nth++) {
		void *label = NULL;
		size_t length;

		if ((object = object_new(flash, key)) == NULL)
			return;
		found = body_revive(
		    flash->volume, key, nth, &object->holder, &label, &length);
		fits = found && answers(req, object, label, length);
		free(label);
		if (!fits)
			object_free(object);
	}
	if (!fits)
		return;
	object_note_memory(object);
	object->oc = miss_set_stale(req, flash->storage, &object->attributes);
	COUNT(flash->counters->revalidated, 1);
}
