#include "config.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include <vdef.h>
#include <vapi/vsl.h>

#include "cli/common/log_reader.h"
#include "cli/common/message.h"
#include "cli/record/shared_log.h"

struct shared_log {
	struct log_reader *reader;
	struct rows *rows;
	uint64_t without_lookup;
};

static double
take_transaction(void *arg, const struct VSL_transaction *transaction)
{
	struct shared_log *log = arg;
	struct lookup lookup;
	struct fetch fetch;

	if (transaction->type == VSL_t_req) {
		if (lookup_read(transaction, &lookup))
			rows_add_lookup(log->rows, &lookup);
		else
			log->without_lookup++;
		return (lookup.time_seconds);
	}
	if (transaction->type == VSL_t_bereq && fetch_read(transaction, &fetch))
		rows_add_fetch(log->rows, &fetch);
	return (0);
}

static void
finish_rows(void *arg)
{
	const struct shared_log *log = arg;

	rows_finish(log->rows);
}

struct shared_log *
shared_log_open(const char *instance)
{
	static const struct log_handler handler = {
	    .take_transaction = take_transaction, .child_stopped = finish_rows};
	struct shared_log *log = must_allocate(calloc(1, sizeof *log));

	log->reader = log_reader_open(
	    (struct log_source){.instance = instance}, &handler);
	return (log);
}

bool
shared_log_read(struct shared_log *log, struct rows *rows)
{
	log->rows = rows;
	return (log_reader_read(log->reader, log));
}

struct log_counts
shared_log_close(struct shared_log *log, struct rows *rows)
{
	struct log_state state;
	struct log_counts counts;

	log->rows = rows;
	state = log_reader_close(log->reader, log);
	counts = (struct log_counts){
	    .without_lookup = log->without_lookup,
	    .overruns = state.overruns,
	    .lost_seconds = state.lost_seconds,
	    .restarts = state.restarts,
	};
	free(log);
	return (counts);
}
