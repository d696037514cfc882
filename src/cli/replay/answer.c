#include "config.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "cli/common/message.h"
#include "cli/replay/answer.h"

#define STATUS_WHOLE 200
#define STATUS_PARTIAL 206
#define STATUS_UNSATISFIABLE 416

/* The value, if the line is that header. */
static const char *
header_value(const char *line, const char *name)
{
	size_t length = strlen(name);

	if (strncasecmp(line, name, length) != 0 || line[length] != ':')
		return (NULL);
	return (line + length + 1 + strspn(line + length + 1, " \t"));
}

/*
 * A cache may hold any earlier version. It may also have one from a request
 * that was sent after this one, and overtook it.
 */
static void
take_version(struct answer *answer, const char *version)
{
	const struct object *named = objects_find_named(
	    answer->objects, answer->request.row.key, version);

	answer->wrong_version =
	    named == NULL || (answer->verify && !named->sent);
	if (named != NULL)
		answer->object = named;
}

/*
 * On a hit, X-Varnish has a second number: the fetch that stored the object.
 * In a chain of caches the nearest one's header comes last.
 */
void
answer_take_header(struct answer *answer, const char *bytes, size_t length)
{
	const char *value;
	char line[96];

	snprintf(line, sizeof line, "%.*s", (int)length, bytes);
	line[strcspn(line, "\r\n")] = '\0';
	if (strncmp(line, "HTTP/", 5) == 0)
		answer->status = strtol(line + strcspn(line, " "), NULL, 10);
	else if ((value = header_value(line, "X-Varnish")) != NULL ||
	    (value = header_value(line, "X-Vinyl")) != NULL)
		answer->hit = strchr(value, ' ') != NULL;
	else if ((value = header_value(line, "X-Proxy-Cache")) != NULL)
		answer->hit = strncasecmp(value, "HIT", 3) == 0;
	else if ((value = header_value(line, VERSION_HEADER)) != NULL)
		take_version(answer, value);
	else if ((value = header_value(line, "Content-Range")) != NULL)
		snprintf(answer->content_range, sizeof answer->content_range,
		    "%s", value);
}

/* What a body with this status should be. A server may ignore a range. */
static struct part
part_due(const struct answer *answer)
{
	const struct object *object = answer->object;

	if (answer->status == STATUS_WHOLE)
		return ((struct part){.bytes = object->body_bytes});
	return (part_asked(&answer->request.row, object));
}

void
answer_take_body(struct answer *answer, const char *bytes, size_t length)
{
	if (answer->verify &&
	    memcmp(bytes,
		object_content(answer->object,
		    part_due(answer).offset + answer->received_bytes),
		length) != 0)
		answer->wrong_content = true;
	answer->received_bytes += length;
}

static bool
has_right_status(const struct answer *answer)
{
	if (answer->status == STATUS_WHOLE)
		return (true);
	return (answer->request.row.range_bytes > 0 &&
	    answer->status ==
		(part_due(answer).bytes > 0 ? STATUS_PARTIAL :
					      STATUS_UNSATISFIABLE));
}

/* Varnish gives the length as "*" while it fetches a chunked body. */
static bool
has_right_range(const struct answer *answer)
{
	struct part part = part_due(answer);
	char due[CONTENT_RANGE_ROOM];
	int length = snprintf(due, sizeof due, "bytes %" PRIu64 "-%" PRIu64 "/",
	    part.offset, part.offset + part.bytes - 1);

	if (strncmp(answer->content_range, due, length) != 0)
		return (false);
	snprintf(due, sizeof due, "%" PRIu64, answer->object->body_bytes);
	return (strcmp(answer->content_range + length, due) == 0 ||
	    strcmp(answer->content_range + length, "*") == 0);
}

static enum fault
find_fault(const struct answer *answer, bool complete)
{
	if (answer->status == 0)
		return (FAULT_NO_RESPONSE);
	if (!has_right_status(answer))
		return (FAULT_STATUS);
	if (answer->wrong_version)
		return (FAULT_VERSION);
	if (answer->status == STATUS_UNSATISFIABLE)
		return (FAULT_NONE);
	if (answer->status == STATUS_PARTIAL && !has_right_range(answer))
		return (FAULT_RANGE);
	if (answer->wrong_content)
		return (FAULT_CONTENT);
	if (!complete)
		return (FAULT_CUT_OFF);
	if (answer->received_bytes != part_due(answer).bytes)
		return (FAULT_LENGTH);
	return (FAULT_NONE);
}

struct response
answer_judge(const struct answer *answer, bool complete)
{
	const struct planned_request *request = &answer->request;

	return ((struct response){
	    .fault = find_fault(answer, complete),
	    .hit = answer->hit,
	    .passed = answer->object->passed,
	    .asked_bytes = part_asked(&request->row, request->object).bytes,
	    /* Stock Varnish stores the whole for any part. */
	    .fetched_bytes = answer->status == STATUS_WHOLE ?
		answer->received_bytes :
		answer->object->body_bytes,
	});
}

void
answer_explain(const struct answer *answer, enum fault fault)
{
	uint64_t id = answer->request.row.key;
	struct part part = part_due(answer);

	if (fault == FAULT_STATUS)
		note("/%" PRIu64 ": status %ld", id, answer->status);
	else if (fault == FAULT_VERSION)
		note("/%" PRIu64 ": a version that the trace has not reached; "
		     "is the cache left from another run?",
		    id);
	else if (fault == FAULT_RANGE)
		note("/%" PRIu64 ": Content-Range '%s' for %" PRIu64
		     " bytes at %" PRIu64 " of %" PRIu64,
		    id, answer->content_range, part.bytes, part.offset,
		    answer->object->body_bytes);
	else if (fault == FAULT_CONTENT)
		note("/%" PRIu64 ": not the bytes that admit origin sends", id);
	else
		note("/%" PRIu64 ": got %" PRIu64 " bytes of %" PRIu64, id,
		    answer->received_bytes, part.bytes);
}
