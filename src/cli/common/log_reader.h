/* Reads Varnish's shared log, through overruns and restarts, or a saved one. */

#ifndef ADMIT_CLI_COMMON_LOG_READER_H
#define ADMIT_CLI_COMMON_LOG_READER_H

#include <stdbool.h>
#include <stdint.h>

struct VSL_transaction;

/* By default, what a running Varnish logs from now on. */
struct log_source {
	const char *instance; /* varnishd's -n, or NULL */
	bool held_only; /* what the log holds already, as varnishlog -d */
	const char *file; /* of varnishlog -w; "-" is standard input */
};

struct log_handler {
	/* Set one. Each returns the time of day that it has read, or 0. */
	double (*take_transaction)(void *arg, const struct VSL_transaction *);
	double (*take_record)(void *arg, const uint32_t *record);

	void (*child_stopped)(void *arg);
};

struct log_state {
	enum {
		LOG_READING,
		LOG_AWAITS_CHILD,
		LOG_ENDED,
		LOG_CUT_SHORT, /* within a record, by an overrun or by a stop */
	} phase;
	uint64_t overruns;
	double lost_seconds; /* of traffic, in those */
	uint64_t restarts;
};

struct log_reader;

/* Dies if the source is not there. The handler must outlive the reader. */
struct log_reader *log_reader_open(
    struct log_source, const struct log_handler *);

/* Hands over a bounded part of the log. False if no more is there. */
bool log_reader_read(struct log_reader *, void *arg);

struct log_state log_reader_state(const struct log_reader *);

/* Hands over what a live log has by now, and what has only begun there. */
struct log_state log_reader_close(struct log_reader *, void *arg);

#endif
