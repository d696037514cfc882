#include "config.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "cli/common/message.h"
#include "cli/origin/headers.h"
#include "cli/origin/server.h"
#include "trace/fields/numbers.h"
#include "trace/fields/ranges.h"

/* Varnish's default for its threads, each of which may hold a connection. */
#define MOST_CONNECTIONS 10000
#define STREAM_BLOCK_BYTES ((size_t)64 << 10)
#define SLEEP_STEP_SECONDS 0.1

struct origin {
	struct MHD_Daemon *daemon;
	const struct objects *objects;
	struct origin_options options;
	atomic_bool stopping;

	_Atomic uint64_t requests; /* for objects that exist */
	_Atomic uint64_t body_bytes;
	_Atomic uint64_t not_modified;
	_Atomic uint64_t partial;
	_Atomic uint64_t failed;
};

struct stream {
	const struct object *object;
	struct part part;
	bool cut_off;
};

static enum MHD_Result
send_response(struct MHD_Connection *connection, unsigned status,
    struct MHD_Response *response)
{
	enum MHD_Result result;

	if (response == NULL)
		return (MHD_NO);
	result = MHD_queue_response(connection, status, response);
	MHD_destroy_response(response);
	return (result);
}

static enum MHD_Result
send_text(struct MHD_Connection *connection, unsigned status, const char *type,
    const char *text)
{
	struct MHD_Response *response = MHD_create_response_from_buffer(
	    strlen(text), (void *)text, MHD_RESPMEM_MUST_COPY);

	if (response != NULL) {
		MHD_add_response_header(response, "Content-Type", type);
		MHD_add_response_header(response, "Cache-Control", "no-store");
	}
	return (send_response(connection, status, response));
}

static enum MHD_Result
send_stats(struct origin *origin, struct MHD_Connection *connection)
{
	char text[256];

	snprintf(text, sizeof text,
	    "{\"objects\": %u, \"requests\": %" PRIu64
	    ", \"body_bytes\": %" PRIu64 ", \"not_modified\": %" PRIu64
	    ", \"partial\": %" PRIu64 ", \"failed\": %" PRIu64 "}\n",
	    objects_count(origin->objects), origin->requests,
	    origin->body_bytes, origin->not_modified, origin->partial,
	    origin->failed);
	return (send_text(connection, MHD_HTTP_OK, "application/json", text));
}

static ssize_t
read_stream(void *arg, uint64_t offset, char *buffer, size_t room)
{
	const struct stream *stream = arg;

	if (offset >= stream->part.bytes)
		return (stream->cut_off ? MHD_CONTENT_READER_END_WITH_ERROR :
					  MHD_CONTENT_READER_END_OF_STREAM);
	if (room > stream->part.bytes - offset)
		room = stream->part.bytes - offset;
	if (room > CONTENT_PIECE_BYTES)
		room = CONTENT_PIECE_BYTES;
	memcpy(buffer,
	    object_content(stream->object, stream->part.offset + offset), room);
	return ((ssize_t)room);
}

static struct MHD_Response *
make_body(
    const struct object *object, struct part part, bool chunked, bool cut_off)
{
	struct MHD_Response *response;
	struct stream *stream;

	if (!chunked && !cut_off && part.bytes <= CONTENT_PIECE_BYTES)
		return (MHD_create_response_from_buffer(part.bytes,
		    (void *)object_content(object, part.offset),
		    MHD_RESPMEM_PERSISTENT));

	stream = must_allocate(malloc(sizeof *stream));
	*stream = (struct stream){
	    .object = object,
	    .part = {part.offset, cut_off ? part.bytes / 2 : part.bytes},
	    .cut_off = cut_off,
	};
	response = MHD_create_response_from_callback(
	    chunked ? MHD_SIZE_UNKNOWN : part.bytes, STREAM_BLOCK_BYTES,
	    read_stream, stream, free);
	if (response == NULL)
		free(stream);
	return (response);
}

static const char *
request_header(struct MHD_Connection *connection, const char *name)
{
	return (MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name));
}

static bool
is_unchanged(
    struct MHD_Connection *connection, const struct validators *validators)
{
	const char *tags = request_header(connection, "If-None-Match");
	const char *since = request_header(connection, "If-Modified-Since");

	if (!validators->offered)
		return (false);
	if (tags != NULL)
		return (strcmp(tags, "*") == 0 ||
		    strstr(tags, validators->etag) != NULL);
	return (since != NULL && strcmp(since, validators->last_modified) == 0);
}

/* The status for a GET with a body. Narrows the part for a 206. */
static unsigned
apply_range(struct MHD_Connection *connection,
    const struct validators *validators, struct part *part)
{
	const char *range = request_header(connection, "Range");
	const char *condition = request_header(connection, "If-Range");
	struct trace_request asked = {.body_bytes = part->bytes};

	/* One that is malformed gets the whole, and so do several. */
	if (range == NULL || strchr(range, ',') != NULL ||
	    !is_range_header(text_of(range)) ||
	    !range_read(text_of(range), &asked))
		return (MHD_HTTP_OK);
	if (condition != NULL &&
	    !(validators->offered &&
		(strcmp(condition, validators->etag) == 0 ||
		    strcmp(condition, validators->last_modified) == 0)))
		return (MHD_HTTP_OK);
	range_fit(&asked);
	*part = (struct part){asked.range_offset, asked.range_bytes};
	return (part->bytes > 0 ? MHD_HTTP_PARTIAL_CONTENT :
				  MHD_HTTP_RANGE_NOT_SATISFIABLE);
}

/* In steps, so that a long delay does not hold up the exit. */
static void
delay(struct origin *origin)
{
	double left_seconds = origin->options.delay_seconds;

	while (left_seconds > 0 && !origin->stopping) {
		double step_seconds = fmin(left_seconds, SLEEP_STEP_SECONDS);

		nanosleep(
		    &(struct timespec){.tv_nsec = lround(1e9 * step_seconds)},
		    NULL);
		left_seconds -= step_seconds;
	}
}

/* Failures are evenly spaced, so that a run can be repeated. */
static bool
is_due_to_fail(const struct origin *origin, uint64_t earlier_requests)
{
	double share = origin->options.fail_share;

	return (floor(share * (double)(earlier_requests + 1)) >
	    floor(share * (double)earlier_requests));
}

static enum MHD_Result
send_object(struct origin *origin, struct MHD_Connection *connection,
    const struct object *object, bool head)
{
	const struct origin_options *options = &origin->options;
	bool failing = is_due_to_fail(origin, origin->requests++);
	struct part part = {.bytes = object->body_bytes};
	struct MHD_Response *response;
	unsigned status = MHD_HTTP_OK;
	struct validators validators = validators_of(object, options);

	delay(origin);
	if (!failing && is_unchanged(connection, &validators))
		status = MHD_HTTP_NOT_MODIFIED;
	else if (!head)
		status = apply_range(connection, &validators, &part);
	if (failing && (origin->failed++ % 2 == 0 || part.bytes == 0))
		return (send_text(connection, MHD_HTTP_SERVICE_UNAVAILABLE,
		    "text/plain", "Failing, as --fail asks.\n"));

	origin->partial += status == MHD_HTTP_PARTIAL_CONTENT;
	if (status == MHD_HTTP_NOT_MODIFIED)
		origin->not_modified++;
	else if (!failing && !head)
		origin->body_bytes += part.bytes;
	/* The library leaves out the body of a 304 and of a HEAD. */
	response = make_body(
	    object, part, options->chunked && status == MHD_HTTP_OK, failing);
	if (response == NULL)
		return (MHD_NO);
	if (status == MHD_HTTP_PARTIAL_CONTENT ||
	    status == MHD_HTTP_RANGE_NOT_SATISFIABLE)
		add_content_range(response, object, part);
	if (status != MHD_HTTP_RANGE_NOT_SATISFIABLE)
		add_object_headers(response, object, options, &validators);
	add_version(response, object);
	return (send_response(connection, status, response));
}

/* The version that the request names, or else the one last named. */
static const struct object *
object_at(const struct origin *origin, const char *path, const char *version)
{
	struct object *object;
	uint64_t id;

	if (path[0] != '/' || !read_digits(text_of(path + 1), &id))
		return (NULL);
	if (version == NULL) {
		object = objects_find_first(origin->objects, id);
		return (object != NULL ? object->current : NULL);
	}
	object = objects_find_named(origin->objects, id, version);
	if (object != NULL)
		object->first->current = object;
	return (object);
}

static enum MHD_Result
answer(void *arg, struct MHD_Connection *connection, const char *path,
    const char *method, const char *version, const char *upload,
    size_t *upload_bytes, void **headers_seen)
{
	struct origin *origin = arg;
	bool head = strcmp(method, MHD_HTTP_METHOD_HEAD) == 0;
	const struct object *object;

	(void)version;
	(void)upload;
	/* An answer before the request's end would close the connection. */
	if (*headers_seen == NULL || *upload_bytes > 0) {
		*headers_seen = origin;
		*upload_bytes = 0;
		return (MHD_YES);
	}
	if (!head && strcmp(method, MHD_HTTP_METHOD_GET) != 0)
		return (send_text(connection, MHD_HTTP_NOT_IMPLEMENTED,
		    "text/plain", "Only GET and HEAD are served.\n"));
	if (strcmp(path, "/stats") == 0)
		return (send_stats(origin, connection));
	object =
	    object_at(origin, path, request_header(connection, VERSION_HEADER));
	if (object == NULL)
		return (send_text(connection, MHD_HTTP_NOT_FOUND, "text/plain",
		    "Ask for /ID, with an id and a version from the trace, or "
		    "/stats.\n"));
	return (send_object(origin, connection, object, head));
}

struct origin *
origin_start(int listener, const struct objects *objects,
    const struct origin_options *options)
{
	struct origin *origin = must_allocate(calloc(1, sizeof *origin));

	origin->objects = objects;
	origin->options = *options;
	/* A thread for each connection lets --delay simply sleep. */
	origin->daemon = MHD_start_daemon(MHD_USE_THREAD_PER_CONNECTION |
		MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC,
	    0, NULL, NULL, answer, origin, MHD_OPTION_LISTEN_SOCKET, listener,
	    MHD_OPTION_CONNECTION_LIMIT, (unsigned)MOST_CONNECTIONS,
	    MHD_OPTION_END);
	if (origin->daemon == NULL)
		die("cannot start the server: %s", strerror(errno));
	return (origin);
}

void
origin_stop(struct origin *origin)
{
	origin->stopping = true;
	MHD_stop_daemon(origin->daemon);
	free(origin);
}
