/*
 * The module's store in the model: a circular log. Bodies and padding are
 * written at the head. A body that the head comes round to is carried over or
 * dropped. One that is discarded sooner leaves a gap, which frees nothing.
 */

#ifndef ADMIT_CORE_MODEL_LOG_H
#define ADMIT_CORE_MODEL_LOG_H

#include "core/batching.h"
#include "core/model/entry.h"

/* The bytes that no request asked for. */
struct log_extras {
	double padding_bytes, carried_bytes;
};

struct log {
	struct eviction_queue bodies; /* in the order written */
	uint64_t head; /* all bytes so far; it does not start again each lap */
	struct backlog backlog;
	struct log_extras extras; /* since the model last took them */
	double carried_bytes[CLASS_SLOTS];
};

struct cache;

/* Carries or drops bodies until so much lies free ahead of the head. */
void log_make_room(struct cache *, uint64_t bytes);

/* There must be room. */
void log_append(struct cache *, struct entry *);

/* Ends a batch that is full or has waited, with its padding. */
void log_write_due_batch(struct cache *);

/* For a sample that has lost half its keys, and will lose half its space. */
void log_halve(struct log *);

/* NULL if the log is empty. */
struct entry *log_oldest(const struct log *);

#endif
