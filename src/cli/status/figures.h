/* What follows from a drive's counters. Each figure is NAN if it is unknown. */

#ifndef ADMIT_CLI_STATUS_FIGURES_H
#define ADMIT_CLI_STATUS_FIGURES_H

#include <jansson.h>
#include <stdbool.h>

double counter(json_t *drive, const char *name);

/* A counter that means nothing unless another is above zero. */
double counter_if(json_t *drive, const char *condition, const char *name);

bool is_dry_run(json_t *drive);

/* Its account is not known yet. */
bool is_starting(json_t *drive);

/* Failed reads and writes, and damaged bodies. */
double drive_errors(json_t *drive);

/* It is left out, or has had such an error within the last hour. */
bool is_failing(json_t *drive, double now);

double budget_used(json_t *drive);
double worn_share(json_t *drive);
double threshold(json_t *drive);
double amplification(json_t *drive);

/*
 * At the last day's rate, as far as an enforced budget lets that go on. Unknown
 * for a drive that is failing, or whose store has written nothing.
 */
double wear_out_seconds(json_t *drive, double now);

enum hit_kind {
	HITS,
	BYTE_HITS,
	STOCK_HITS,
	STOCK_BYTE_HITS,
	ENFORCED_HITS, /* in a dry run */
	HIT_KINDS,
};

double hit_ratio(json_t *drive, enum hit_kind);

/* What the origin sent for misses, over what it would have sent stock Varnish.
 */
double origin_ratio(json_t *drive);

/* What stock Varnish would write, over what was written. */
double stock_write_ratio(json_t *drive);

/* ADMIT_MEMORY's, from all the counters. */
json_t *memory_counters(json_t *counters);
bool memory_overflows(json_t *memory);

/* The reason that a counter of rejections is for, or NULL. */
const char *reason_of(const char *name);

/* Why no objects came back at the start, with persist. Otherwise NULL. */
const char *restart_cause(json_t *drive);

#endif
