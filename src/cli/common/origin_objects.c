#include "config.h"

#include <pthread.h>
#include <stdlib.h>

#include <xxhash.h>

#include "cli/common/message.h"
#include "cli/common/progress.h"
#include "trace/fields/numbers.h"

#define HASH_FUNCTION(key, length, hash) ((hash) = XXH3_64bits(key, length))
#define uthash_fatal(text) die("out of memory")
#include "cli/common/origin_objects.h"

#define BATCH_REQUESTS 1024

/* A prime, so that no two nearby pages of a body are equal. */
#define PATTERN_PERIOD_BYTES 262139

static unsigned char pattern[PATTERN_PERIOD_BYTES + CONTENT_PIECE_BYTES];

static void
fill_pattern(void)
{
	for (uint32_t i = 0; i < PATTERN_PERIOD_BYTES; i++)
		pattern[i] = (unsigned char)XXH3_64bits(
		    (unsigned char[]){i, i >> 8, i >> 16}, 3);
	for (size_t i = PATTERN_PERIOD_BYTES; i < sizeof pattern; i++)
		pattern[i] = pattern[i - PATTERN_PERIOD_BYTES];
}

const unsigned char *
object_content(const struct object *object, uint64_t offset)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	uint64_t start = object->name.id % PATTERN_PERIOD_BYTES * 7919 +
	    object->name.version * 104729;

	pthread_once(&once, fill_pattern);
	return (pattern + (start + offset) % PATTERN_PERIOD_BYTES);
}

unsigned
objects_count(const struct objects *objects)
{
	return (HASH_COUNT(objects->first_versions));
}

struct object *
objects_find_first(const struct objects *objects, uint64_t id)
{
	struct object *object;

	HASH_FIND(hh, objects->first_versions, &id, sizeof id, object);
	return (object);
}

struct object *
objects_find(const struct objects *objects, uint64_t id, uint64_t version)
{
	struct object *object = objects_find_first(objects, id);
	const struct object_name name = {id, version};

	if (object != NULL && object->name.version != version)
		HASH_FIND(
		    hh, objects->later_versions, &name, sizeof name, object);
	return (object);
}

struct object *
objects_find_named(
    const struct objects *objects, uint64_t id, const char *version_header)
{
	uint64_t version;

	if (!read_digits(text_of(version_header), &version))
		return (NULL);
	return (objects_find(objects, id, version));
}

bool
object_has_versions(const struct object *object)
{
	return (object->name.version != 0 || object->first->versions > 1);
}

static struct object *
add_version(struct objects *objects, struct object_name name)
{
	struct object *object = must_allocate(calloc(1, sizeof *object));

	object->name = name;
	object->first = objects_find_first(objects, name.id);
	if (object->first == NULL) {
		object->current = object->first = object;
		HASH_ADD(hh, objects->first_versions, name.id, sizeof name.id,
		    object);
	} else {
		HASH_ADD(
		    hh, objects->later_versions, name, sizeof name, object);
	}
	object->earlier_versions = object->first->versions++;
	return (object);
}

static void
remember(struct objects *objects, const struct trace_request *request)
{
	struct object *object =
	    objects_find(objects, request->key, request->version);

	if (object == NULL)
		object = add_version(objects,
		    (struct object_name){request->key, request->version});
	else if (request->passed && !object->passed)
		return;
	object->body_bytes = request->body_bytes;
	object->passed = request->passed;
	object->has_validator = request->has_validator;
	if (request->has_ttl) {
		object->has_ttl = true;
		object->ttl_seconds = request->ttl_seconds;
		object->grace_seconds = request->grace_seconds;
		object->keep_seconds = request->keep_seconds;
	}
}

static void
say(void *arg, const char *line)
{
	(void)arg;
	note("%s", line);
}

struct objects
objects_read(struct trace *trace, bool summarize)
{
	struct trace_request batch[BATCH_REQUESTS];
	struct objects objects = {0};
	uint64_t requests = 0;
	size_t count;

	while ((count = trace_read(trace, batch, BATCH_REQUESTS)) > 0) {
		for (size_t i = 0; i < count; i++)
			remember(&objects, &batch[i]);
		requests += count;
		if (summarize)
			progress_show(
			    "Reading", trace_share_read(trace), requests);
	}
	progress_clear();
	if (trace_error(trace) != NULL)
		die("%s", trace_error(trace));
	if (summarize)
		trace_summarize(trace, say, NULL);
	return (objects);
}

static void
free_table(struct object *table)
{
	struct object *object = table;

	HASH_CLEAR(hh, table);
	while (object != NULL) {
		struct object *next = object->hh.next;

		free(object);
		object = next;
	}
}

void
objects_free(struct objects *objects)
{
	free_table(objects->first_versions);
	free_table(objects->later_versions);
}
