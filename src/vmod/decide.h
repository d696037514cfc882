/* Puts a backend response to its drive, and acts on the answer. */

#ifndef ADMIT_VMOD_DECIDE_H
#define ADMIT_VMOD_DECIDE_H

#include "vmod/fetch.h"

/* Makes the decision that admit.defer() left open, if it still is. */
void decide_after_vcl(struct fetch *);

/* Counts and logs the decision, once, when nothing can replace it. */
void decide_tally(struct fetch *);

/* Whether the response was cacheable until the module made it a marker. */
bool decide_made_uncacheable(const struct busyobj *);

#endif
