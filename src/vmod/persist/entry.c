#include "config.h"

#include <stdio.h>

#include "vmod/persist/entry.h"

#include "vmod/admission/log_line.h"
#include "vmod/slices/intake.h"

enum entry_kind {
	ENTRY_OBJECT, /* a listed_object, its attributes and its body */
	ENTRY_SLICED, /* a listed_object, its attributes and a listed_edition */
	ENTRY_SLICE, /* its offset and its body; follows its object */
	/* ENTRY_OBJECT with a listed_edition before the body */
	ENTRY_RESUMABLE,
};

struct listed_object {
	uint8_t digest[DIGEST_LEN];
	struct lifetime lifetime;
	float ttl_seconds, weight;
	uint32_t variant, version;
	uint32_t attribute_bytes;
	uint8_t place;
	char class_name[CLASS_NAME_LENGTH + 3];
};

struct listed_edition {
	uint64_t whole_name, body_bytes, slice_bytes;
	char validator[VALIDATOR_BYTES];
};

_Static_assert(
    sizeof(struct listed_object) == 112 && sizeof(struct listed_edition) == 280,
    "as documented");

bool
entry_is_object(const uint8_t *entry)
{
	return (*entry != ENTRY_SLICE);
}

struct slice_walk {
	struct entry_writer *writer;
	bool goes_on;
};

static bool
write_slice(void *arg, const struct slice *slice)
{
	struct slice_walk *walk = arg;
	uint8_t *bytes = walk->writer->bytes;
	uint64_t offset = slice_span(slice).from;
	size_t at = 1 + sizeof offset;
	size_t length =
	    body_save(slice->body, bytes + at, MOST_ENTRY_BYTES - at);

	*bytes = ENTRY_SLICE;
	memcpy(bytes + 1, &offset, sizeof offset);
	walk->goes_on = length == 0 ||
	    walk->writer->add(walk->writer->arg, bytes, at + length);
	return (walk->goes_on);
}

static size_t
write_edition(
    const struct edition *edition, uint64_t slice_bytes, uint8_t *bytes)
{
	struct listed_edition listed = {
	    edition->whole_name, edition->body_bytes, slice_bytes, ""};

	memcpy(
	    listed.validator, edition->validator, strlen(edition->validator));
	memcpy(bytes, &listed, sizeof listed);
	return (sizeof listed);
}

bool
entry_write(struct entry_writer *writer, const struct object *object)
{
	struct slice_walk walk = {writer, true};
	struct listed_object listed;
	size_t at, length;

	VSB_clear(writer->attributes);
	attributes_save(&object->attributes, writer->attributes);
	if (VSB_finish(writer->attributes) != 0)
		return (true);
	memset(&listed, 0, sizeof listed);
	objcore_get_digest(object->oc, listed.digest);
	objcore_get_lifetime(object->oc, &listed.lifetime);
	listed.ttl_seconds = object->ttl_seconds;
	listed.weight = object->weight;
	listed.variant = object->variant;
	listed.version = object->version;
	listed.attribute_bytes = VSB_len(writer->attributes);
	listed.place = object->place;
	snprintf(listed.class_name, sizeof listed.class_name, "%s",
	    class_name(object->class_index));
	at = 1 + sizeof listed + listed.attribute_bytes;
	if (at + sizeof(struct listed_edition) > MOST_ENTRY_BYTES)
		return (true);

	*writer->bytes = object->slices != NULL ? ENTRY_SLICED :
	    object->edition != NULL		? ENTRY_RESUMABLE :
						  ENTRY_OBJECT;
	memcpy(writer->bytes + 1, &listed, sizeof listed);
	memcpy(writer->bytes + 1 + sizeof listed, VSB_data(writer->attributes),
	    listed.attribute_bytes);
	if (object->slices == NULL && object->edition != NULL)
		at += write_edition(object->edition, 0, writer->bytes + at);
	length = object->slices != NULL ?
	    write_edition(&object->slices->edition, object->slices->slice_bytes,
		writer->bytes + at) :
	    body_save(
		object->holder.body, writer->bytes + at, MOST_ENTRY_BYTES - at);
	if (length > 0 && !writer->add(writer->arg, writer->bytes, at + length))
		return (false);
	if (object->slices != NULL)
		slices_each_whole(object->slices, write_slice, &walk);
	return (walk.goes_on);
}

static bool
read_body(struct object *object, const uint8_t *bytes, size_t length)
{
	object_note_memory(object);
	return (body_load(object->flash->volume, &object->holder,
	    object->class_index, bytes, length));
}

/* Reads the listed_edition, and then the body unless the object is sliced. */
static bool
read_edition(struct object *object, enum entry_kind kind, const uint8_t *bytes,
    size_t length)
{
	struct edition edition = {.name = {object->key, object->variant}};
	struct listed_edition listed;

	if (length < sizeof listed)
		return (false);
	memcpy(&listed, bytes, sizeof listed);
	edition.whole_name = listed.whole_name;
	edition.body_bytes = listed.body_bytes;
	memcpy(edition.validator, listed.validator, VALIDATOR_BYTES - 1);
	if (kind == ENTRY_RESUMABLE) {
		object_keep_edition(object, &edition);
		return (read_body(
		    object, bytes + sizeof listed, length - sizeof listed));
	}
	if ((object->slices = slices_new(object->flash, &edition)) == NULL)
		return (false);
	object->slices->slice_bytes = listed.slice_bytes;
	/* A slice that the list lacks may be from before a purge. */
	object->slices->may_revive = false;
	/* Varnish had not set the length if the fetch was still running. */
	attributes_set_body_bytes(&object->attributes, listed.body_bytes);
	return (object_anchor_slices(object));
}

/* NULL if memory runs out, or flash no longer has the body. */
static struct object *
make_object(struct flash *flash, const struct listed_object *listed,
    enum entry_kind kind, const uint8_t *bytes, size_t length)
{
	struct object *object =
	    object_new(flash, key_of_digest(listed->digest));
	const uint8_t *rest = bytes + listed->attribute_bytes;
	bool is_made;

	if (object == NULL)
		return (NULL);
	object->ttl_seconds = listed->ttl_seconds;
	object->weight = listed->weight;
	object->variant = listed->variant;
	object->version = listed->version;
	object->place = listed->place;
	object->ends_older = true;
	object->class_index = (uint8_t)class_index(listed->class_name);
	object->reason =
	    kind == ENTRY_SLICED ? "sliced" : reason_names[REASON_ADMITTED];
	length -= listed->attribute_bytes;
	is_made = attributes_load(
	    &object->attributes, bytes, listed->attribute_bytes);
	if (is_made &&
	    (kind == ENTRY_OBJECT ? read_body(object, rest, length) :
				    read_edition(object, kind, rest, length)))
		return (object);
	object_free(object);
	return (NULL);
}

static void
read_object(struct entry_reader *reader, enum entry_kind kind,
    const uint8_t *bytes, size_t length)
{
	struct listed_object listed;
	struct lifetime *lifetime = &listed.lifetime;
	struct object *object;

	if (length < sizeof listed)
		return;
	memcpy(&listed, bytes, sizeof listed);
	lifetime->origin_time += reader->clock_shift_seconds;
	if (listed.attribute_bytes > length - sizeof listed ||
	    lifetime->origin_time + lifetime->ttl + lifetime->grace +
		    lifetime->keep <=
		VTIM_real() ||
	    (object = make_object(reader->flash, &listed, kind,
		 bytes + sizeof listed, length - sizeof listed)) == NULL)
		return;
	object->oc = objcore_put_back(reader->wrk, listed.digest, lifetime,
	    reader->flash->storage, &object->attributes);
	reader->object_count++;
	if (kind == ENTRY_SLICED)
		reader->sliced = object;
	else
		objcore_let_go(reader->wrk, object->oc);
}

void
entry_read(struct entry_reader *reader, const uint8_t *entry, size_t length)
{
	uint64_t offset;

	if (entry_is_object(entry)) {
		entry_reader_close(reader);
		read_object(reader, *entry, entry + 1, length - 1);
	} else if (reader->sliced != NULL && length > 1 + sizeof offset) {
		memcpy(&offset, entry + 1, sizeof offset);
		intake_load(reader->sliced->slices, offset,
		    reader->sliced->class_index, entry + 1 + sizeof offset,
		    length - 1 - sizeof offset);
	}
}

void
entry_reader_close(struct entry_reader *reader)
{
	if (reader->sliced != NULL)
		objcore_let_go(reader->wrk, reader->sliced->oc);
	reader->sliced = NULL;
}
