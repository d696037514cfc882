/* What follows from a drive's counters. Each figure is NAN if it is unknown. */

#ifndef ADMIT_CLI_STATUS_FIGURES_H
#define ADMIT_CLI_STATUS_FIGURES_H

#include <jansson.h>
#include <stdbool.h>

double counter(json_t *drive, const char *name);

/* A counter that means nothing unless another is above zero. */
double counter_if(json_t *drive, const char *condition, const char *name);

double budget_used(json_t *drive);
double threshold(json_t *drive);
double amplification(json_t *drive);

/* INFINITY while nothing is written. */
double wear_out_seconds(json_t *drive);

/* From the counters of these names. */
double hit_ratio(json_t *drive, const char *misses, const char *requests);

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
