#include "config.h"

#include <stdlib.h>

#include "cli/common/message.h"
#include "cli/common/trace_writer.h"
#include "cli/record/rows.h"
#include "trace/fields/ranges.h"

/* A row waits for up to two fetches, and these must stay known meanwhile. */
#define MOST_WAITING (MOST_KNOWN_OBJECTS / 4)

/* Longer keeps more downloads in order; shorter loses less to a kill -9. */
#define WAIT_SECONDS 60
#define WAIT_FOR_FETCH_SECONDS 600

void
rows_init(struct rows *rows, FILE *file)
{
	*rows = (struct rows){
	    .file = file,
	    .waiting =
		must_allocate(calloc(MOST_WAITING, sizeof *rows->waiting)),
	};
	trace_write_header(file);
}

void
rows_free(struct rows *rows)
{
	free(rows->waiting);
}

static void
push(struct rows *rows, const struct lookup *lookup)
{
	struct lookup *heap = rows->waiting;
	size_t place = rows->waiting_count++;

	while (place > 0 &&
	    lookup->time_seconds < heap[(place - 1) / 2].time_seconds) {
		heap[place] = heap[(place - 1) / 2];
		place = (place - 1) / 2;
	}
	heap[place] = *lookup;
}

static struct lookup
pop(struct rows *rows)
{
	struct lookup *heap = rows->waiting;
	struct lookup earliest = heap[0], last = heap[--rows->waiting_count];
	size_t place = 0, child;

	while ((child = 2 * place + 1) < rows->waiting_count) {
		if (child + 1 < rows->waiting_count &&
		    heap[child + 1].time_seconds < heap[child].time_seconds)
			child++;
		if (last.time_seconds <= heap[child].time_seconds)
			break;
		heap[place] = heap[child];
		place = child;
	}
	heap[place] = last;
	return (earliest);
}

/*
 * A row tells what a fetch at its time gets. So from the hit that begins a
 * background fetch on, hits on the stale object have the new one's facts.
 */
static struct object_facts
facts_for(struct rows *rows, const struct lookup *lookup)
{
	struct object_facts *known =
	    known_objects_facts(&rows->known, lookup->object_vxid);
	const struct fetch *refresh =
	    known_objects_fetch(&rows->known, lookup->refresh_vxid);

	if (refresh != NULL && !refresh->failed) {
		if (known != NULL)
			*known = refresh->facts;
		return (refresh->facts);
	}
	if (known == NULL || known->size_source < lookup->seen.size_source)
		return (lookup->seen);
	return (*known);
}

static struct trace_request
make_row(const struct lookup *lookup, const struct object_facts *facts)
{
	struct trace_request row = {
	    .time_seconds = lookup->time_seconds,
	    .key = lookup->key,
	    .body_bytes = facts->body_bytes,
	    .client = lookup->client,
	    .range_offset = lookup->range_offset,
	    .range_bytes = lookup->range_bytes,
	    .version =
		facts->validator != 0 ? facts->validator : facts->body_bytes,
	    .host = lookup->host,
	    .ttl_seconds = facts->ttl_seconds,
	    .grace_seconds = facts->grace_seconds,
	    .keep_seconds = facts->keep_seconds,
	    .has_ttl = facts->has_ttl && !facts->passed,
	    .has_validator = facts->validator != 0,
	    .passed = facts->passed,
	};

	/* A range of an unpacked body may reach past the stored one. */
	range_fit(&row);
	return (row);
}

static void
write_earliest(struct rows *rows)
{
	struct row_counts *counts = &rows->counts;
	struct lookup lookup = pop(rows);
	struct object_facts facts = facts_for(rows, &lookup);
	struct trace_request row = make_row(&lookup, &facts);

	if (facts.size_source == SIZE_UNKNOWN && !facts.passed) {
		counts->unsized++;
		return;
	}
	if (row.time_seconds < rows->written_seconds) {
		row.time_seconds = rows->written_seconds;
		counts->late++;
	}
	rows->written_seconds = row.time_seconds;
	trace_write_request(rows->file, &row);
	counts->written++;
	counts->passed += row.passed;
	counts->by_identity[lookup.identity]++;
	counts->size_estimated += facts.size_source == SIZE_DELIVERED;
	counts->ttl_derived += facts.ttl_is_derived;
	counts->ttl_unknown += !row.has_ttl && !row.passed;
}

void
rows_add_lookup(struct rows *rows, const struct lookup *lookup)
{
	if (lookup->identity == IDENTITY_NONE || lookup->time_seconds == 0) {
		if (rows->counts.by_identity[IDENTITY_NONE]++ == 0)
			note("WARNING: the log lacks a request's URL or time; "
			     "check the parameter vsl_mask");
		return;
	}
	key_check_add(&rows->keys, lookup);
	if (lookup->hit)
		known_objects_add_hit(
		    &rows->known, lookup->object_vxid, &lookup->seen);
	if (rows->waiting_count == MOST_WAITING)
		write_earliest(rows);
	push(rows, lookup);
}

void
rows_add_fetch(struct rows *rows, const struct fetch *fetch)
{
	known_objects_add_fetch(&rows->known, fetch);
}

static bool
is_due(const struct rows *rows, const struct lookup *lookup, double now_seconds)
{
	uint64_t own_fetch =
	    lookup->hit ? lookup->refresh_vxid : lookup->object_vxid;
	double waited_seconds = now_seconds - lookup->time_seconds;

	return (waited_seconds > WAIT_FOR_FETCH_SECONDS ||
	    (waited_seconds > WAIT_SECONDS &&
		(own_fetch == 0 ||
		    known_objects_fetch(&rows->known, own_fetch) != NULL)));
}

void
rows_write_due(struct rows *rows, double now_seconds)
{
	while (rows->waiting_count > 0 &&
	    is_due(rows, &rows->waiting[0], now_seconds))
		write_earliest(rows);
}

void
rows_finish(struct rows *rows)
{
	while (rows->waiting_count > 0)
		write_earliest(rows);
	known_objects_clear(&rows->known);
	key_check_forget(&rows->keys);
}
