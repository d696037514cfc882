/* A hit counts for its object, and may earn it a better place. */

#ifndef ADMIT_VMOD_ADMISSION_HIT_H
#define ADMIT_VMOD_ADMISSION_HIT_H

#include "vmod/stevedore/object.h"

/* `is_own` if the module made the request itself, as for a prefetch. */
void hit_count(struct req *, struct object *, bool is_own);

/* For the object's own body, or one of its slices. */
struct candidate hit_describe(
    const struct object *, uint64_t key, uint64_t body_bytes);

/* A client has read a whole slice that is in use. */
void hit_count_slice(
    struct vsl_log *, const struct object *, struct slice *, bool uncounted);

/* Gives a slice its rating, and counts the first decision on it. */
void hit_settle_slice(struct vsl_log *, const struct object *, struct slice *,
    const struct decision *);

/* Judges the object's own body. `uncounted` if the hit was counted before. */
void hit_judge(struct vsl_log *, struct object *, bool uncounted);

/* Moves a body where the decision says, and spends the credit. */
void hit_move(struct vsl_log *, const struct object *, struct body *,
    uint64_t key, const struct decision *, struct credit *);

#endif
