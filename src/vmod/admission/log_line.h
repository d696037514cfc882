/* Log lines and counters for decisions and their bytes. */

#ifndef ADMIT_VMOD_ADMISSION_LOG_LINE_H
#define ADMIT_VMOD_ADMISSION_LOG_LINE_H

#include "vmod/flash.h"

/* As VCL and the log spell them. */
extern const char *const place_names[PLACE_NOWHERE + 1];
extern const char *const reason_names[REASON_KINDS];

void count_decision(
    const struct flash *, const struct decision *, unsigned class_index);
void log_decision(struct vsl_log *, const struct flash *,
    const struct decision *, const char *reason, uint64_t body_bytes);

/* What has become of a body or a slice. `admit top` adds these up. */
struct byte_counts {
	uint64_t written, rejected, fetched;
	bool had_copy; /* when the origin sent these bytes */
};

/* Logs nothing if all are 0. */
void log_bytes(struct vsl_log *, const struct flash *, struct body_name,
    struct byte_counts);

/* Carrying over belongs to no request. */
void log_carried(const struct flash *, uint64_t bytes);

#endif
