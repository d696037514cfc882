/*
 * The module's store in the model: a circular log. Bodies and padding are
 * written at the head. A body that the head comes round to is carried over or
 * dropped. One that is discarded sooner leaves a gap, which frees nothing.
 */

#ifndef ADMIT_CORE_MODEL_LOG_H
#define ADMIT_CORE_MODEL_LOG_H

#include "core/batching.h"
#include "core/drive.h"
#include "core/model/entry.h"
#include "core/model/ssd.h"

/* The bytes that no request asked for. */
struct log_extras {
	double padding_bytes, carried_bytes;
};

struct log {
	struct drive *drive; /* with none, nothing is carried or padded */
	struct ssd *ssd; /* or NULL */
	uint64_t size_bytes;
	struct eviction_queue bodies; /* in the order written */
	uint64_t head; /* all bytes so far; it does not start again each lap */
	int64_t live_bytes; /* of the bodies that do not rest */
	struct backlog backlog;
	struct log_extras extras; /* since the model last took them */
	double carried_bytes[CLASS_SLOTS];
};

/*
 * Carries bodies over until it comes to one that must be dropped, or gives NULL
 * when so many bytes lie free ahead. `start` is the head at the first call.
 */
struct entry *log_next_drop(
    struct log *, uint64_t bytes, uint64_t start, double now);

/* There must be room. */
void log_append(struct log *, struct entry *, double now);

/* True if a batch has waited and its padding is paid for. Then make room. */
bool log_pays_for_batch(struct log *, double now, uint64_t *padding_bytes);
void log_end_batch(struct log *, uint64_t padding_bytes);

/* For a sample that has lost half its keys, and will lose half its space. */
void log_halve(struct log *);

/* NULL if the log is empty. */
struct entry *log_oldest(const struct log *);

#endif
