#include "config.h"

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/common/message.h"
#include "cli/common/progress.h"
#include "cli/simulate/numbering.h"
#include "cli/simulate/reading.h"

/* Lets the run go on while the numbering grows its table. */
#define RING_BATCHES 32

/* Parsed requests wait here to be numbered, and should stay in L1 or L2. */
#define PARSED_REQUESTS 1024

/* Batches on their way between the threads. An empty one is the last. */
struct ring {
	struct batch batches[RING_BATCHES];
	sem_t vacant;
	sem_t filled;
	const struct log_readers *readers;
};

struct parser {
	struct trace *trace;
	struct numbering *numbering;
	struct prefetch_score *prefetch;
	double first_seconds;
	bool ended;
	struct log_facts facts;
};

static void
wait_for(sem_t *semaphore)
{
	while (sem_wait(semaphore) != 0 && errno == EINTR)
		continue;
}

static void *
consume_batches(void *arg)
{
	struct ring *ring = arg;
	const struct log_readers *readers = ring->readers;
	struct run *run =
	    readers->trial != NULL ? run_start(readers->trial) : NULL;

	for (size_t i = 0;; i++) {
		const struct batch *batch = &ring->batches[i % RING_BATCHES];

		wait_for(&ring->filled);
		if (batch->count == 0)
			break;
		if (run != NULL)
			run_feed(run, batch);
		if (readers->spool != NULL)
			spool_append(readers->spool, batch);
		sem_post(&ring->vacant);
	}
	if (run != NULL)
		run_finish(run);
	return (NULL);
}

static bool
has_details(const struct trace_request *request)
{
	return (request->range_bytes > 0 || request->version != 0 ||
	    request->host != 0 || request->has_ttl || request->has_validator ||
	    request->passed);
}

static void
add_details(struct log_facts *facts, const struct trace_request *request,
    struct batch *batch, size_t index)
{
	if (!batch->has_details)
		memset(batch->details, 0, index * sizeof *batch->details);
	batch->has_details = true;
	batch->details[index] = (struct request_details){
	    .range_offset = request->range_offset,
	    .range_bytes = request->range_bytes,
	    .version = request->version,
	    .host = request->host,
	    .ttl_seconds = request->ttl_seconds,
	    .grace_seconds = request->grace_seconds,
	    .keep_seconds = request->keep_seconds,
	    .has_ttl = request->has_ttl,
	    .has_validator = request->has_validator,
	    .passed = request->passed,
	};
	facts->ranges += request->range_bytes > 0;
	facts->passes += request->passed;
	facts->with_ttl += request->has_ttl && !request->passed;
}

static void
add_to_batch(struct parser *parser, const struct trace_request *requests,
    size_t count, struct batch *batch)
{
	double body_bytes = 0;

	if (parser->facts.requests == 0)
		parser->first_seconds = requests[0].time_seconds;
	numbering_assign(
	    parser->numbering, requests, count, &batch->objects[batch->count]);
	for (size_t i = 0; i < count; i++) {
		batch->body_bytes[batch->count + i] = requests[i].body_bytes;
		batch->seconds[batch->count + i] =
		    requests[i].time_seconds - parser->first_seconds;
		if (batch->objects[batch->count + i] == parser->facts.objects) {
			parser->facts.largest_object_bytes =
			    MAX(parser->facts.largest_object_bytes,
				requests[i].body_bytes);
			parser->facts.objects++;
			parser->facts.object_bytes +=
			    (double)requests[i].body_bytes;
		}
		body_bytes += (double)request_asked_bytes(&requests[i]);
		if (batch->has_details || has_details(&requests[i]))
			add_details(&parser->facts, &requests[i], batch,
			    batch->count + i);
	}
	for (size_t i = 0; parser->prefetch != NULL && i < count; i++)
		prefetch_score_add(parser->prefetch, &requests[i]);
	batch->count += count;
	parser->facts.requests += count;
	parser->facts.body_bytes += body_bytes;
	parser->facts.span_seconds = batch->seconds[batch->count - 1];
}

static void
fill_batch(struct parser *parser, struct batch *batch)
{
	struct trace_request requests[PARSED_REQUESTS];

	batch->count = 0;
	batch->has_details = false;
	while (!parser->ended &&
	    batch->count + PARSED_REQUESTS <= BATCH_REQUESTS) {
		size_t count =
		    trace_read(parser->trace, requests, PARSED_REQUESTS);

		if (count > 0)
			add_to_batch(parser, requests, count, batch);
		else
			parser->ended = true;
	}
}

static void
produce_batches(struct parser *parser, struct ring *ring)
{
	bool more = true;

	for (size_t i = 0; more; i++) {
		struct batch *batch = &ring->batches[i % RING_BATCHES];

		wait_for(&ring->vacant);
		fill_batch(parser, batch);
		more = batch->count > 0;
		sem_post(&ring->filled);
		progress_show("reading", trace_share_read(parser->trace),
		    parser->facts.requests);
	}
}

static void
say_and_keep(void *notes, const char *line)
{
	note("%s", line);
	fprintf(notes, "%s\n", line);
}

static char *
summarize(const struct trace *trace)
{
	char *text;
	size_t length;
	FILE *notes = must_allocate(open_memstream(&text, &length));

	trace_summarize(trace, say_and_keep, notes);
	fclose(notes);
	return (must_allocate(text));
}

struct log_facts
read_log(const struct trace_options *options, const struct log_readers *readers)
{
	struct ring *ring = must_allocate(calloc(1, sizeof *ring));
	struct parser parser = {
	    .trace = must_allocate(trace_open(options)),
	    .numbering = numbering_new(),
	    .prefetch = readers->prefetch,
	};
	pthread_t consumer;
	int error;

	ring->readers = readers;
	sem_init(&ring->vacant, 0, RING_BATCHES);
	sem_init(&ring->filled, 0, 0);
	error = pthread_create(&consumer, NULL, consume_batches, ring);
	if (error != 0)
		die("cannot start a thread: %s", strerror(error));
	produce_batches(&parser, ring);
	numbering_free(parser.numbering);
	pthread_join(consumer, NULL);
	sem_destroy(&ring->vacant);
	sem_destroy(&ring->filled);
	free(ring);

	progress_clear();
	if (trace_error(parser.trace) != NULL)
		die("%s", trace_error(parser.trace));
	parser.facts.sized_by_reach = trace_sized_by_reach(parser.trace);
	parser.facts.notes = summarize(parser.trace);
	trace_close(parser.trace);
	return (parser.facts);
}
