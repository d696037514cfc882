#include "config.h"

#include <stdlib.h>

#include "cli/common/message.h"
#include "cli/replay/plan.h"
#include "core/footprint.h"

struct part
part_asked(const struct trace_request *row, const struct object *object)
{
	struct part part = {.offset = row->range_offset};

	if (part.offset < object->body_bytes)
		part.bytes = object->body_bytes - part.offset;
	if (row->range_bytes > 0 && row->range_bytes < part.bytes)
		part.bytes = row->range_bytes;
	return (part);
}

/* NULL at the end of the trace. */
static struct object *
take(struct plan *plan, struct planned_request *planned)
{
	const struct trace_request *request;
	struct object *object;

	if (plan->batch_next == plan->batch_length) {
		plan->batch_next = 0;
		plan->batch_length =
		    trace_read(plan->trace, plan->batch, PLAN_BATCH_REQUESTS);
		if (trace_error(plan->trace) != NULL)
			die("%s", trace_error(plan->trace));
		if (plan->batch_length == 0)
			return (NULL);
	}
	request = &plan->batch[plan->batch_next++];
	if (plan->taken++ == 0)
		plan->first_seconds = request->time_seconds;
	object = objects_find(&plan->table, request->key, request->version);
	if (object == NULL)
		die("the trace changed while it was read; replay a copy");
	*planned = (struct planned_request){
	    .offset_seconds = request->time_seconds - plan->first_seconds,
	    .row = *request,
	    .object = object,
	};
	return (object);
}

static void
start_over(struct plan *plan)
{
	struct planned_request skipped;

	if (!trace_rewind(plan->trace))
		die("%s", trace_error(plan->trace));
	plan->batch_length = plan->batch_next = 0;
	for (uint64_t i = 0; i < plan->skipped_requests; i++)
		if (take(plan, &skipped) == NULL)
			break;
	plan->taken = 0;
}

static bool
is_detailed(const struct trace_request *row)
{
	return (row->range_bytes > 0 || row->has_ttl || row->passed ||
	    row->version != 0 || row->has_validator);
}

static void
measure(struct plan *plan, struct plan_limits limits)
{
	struct planned_request request;
	struct object *object;

	while ((object = take(plan, &request)) != NULL) {
		uint64_t bytes = part_asked(&request.row, object).bytes;

		if (plan->requests == limits.requests ||
		    (double)plan->body_bytes + bytes > limits.body_bytes) {
			plan->truncated = true;
			break;
		}
		plan->requests++;
		plan->body_bytes += bytes;
		plan->span_seconds = request.offset_seconds;
		plan->detailed |= is_detailed(&request.row);
		if (!object->first->counted) {
			object->first->counted = true;
			plan->objects++;
			plan->footprint_bytes +=
			    stock_footprint_of(object->body_bytes);
		}
	}
}

struct plan *
plan_new(const struct trace_options *options, struct plan_limits limits,
    bool summarize)
{
	struct plan *plan = must_allocate(calloc(1, sizeof *plan));
	struct trace_options rewindable = *options;

	rewindable.rewindable = true;
	plan->trace = must_allocate(trace_open(&rewindable));
	plan->table = objects_read(plan->trace, summarize);
	plan->skipped_requests = limits.skipped_requests;
	start_over(plan);
	measure(plan, limits);
	if (plan->taken == 0)
		die("--skip-requests: that leaves none of the trace; lower it");
	if (plan->requests == 0)
		die("the first object alone is over --max-bytes; raise it");
	start_over(plan);
	return (plan);
}

void
plan_free(struct plan *plan)
{
	trace_close(plan->trace);
	objects_free(&plan->table);
	free(plan);
}

bool
plan_next(struct plan *plan, struct planned_request *request)
{
	if (plan->taken == plan->requests)
		return (false);
	if (take(plan, request) == NULL)
		die("the trace shrank while it was read; replay a copy");
	return (true);
}
