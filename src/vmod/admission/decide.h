/* The steps that decide where a backend response is kept. */

#ifndef ADMIT_VMOD_ADMISSION_DECIDE_H
#define ADMIT_VMOD_ADMISSION_DECIDE_H

#include "vmod/admission/fetch.h"

enum step step_confirm(struct fetch *);
enum step step_sort(struct fetch *);
enum step step_find_old_body(struct fetch *);
enum step step_begin_body(struct fetch *);
enum step step_judge(struct fetch *);
enum step step_leave(struct fetch *);

/* grant.c: these hand the store its credit as a body arrives. */
enum step step_review(struct fetch *);
enum step step_grant(struct fetch *);

/* Undoes the attempt, and begins one for this drive. Returns its first step. */
enum step sort_anew(struct fetch *, struct flash *);

/* Why ttl, grace and keep rule out storing the object, or NULL. */
const char *reason_to_keep_nowhere(const struct objcore *);

/* Whether the response is a 304 for a sliced object. */
bool renews_slices(const struct busyobj *);

#endif
