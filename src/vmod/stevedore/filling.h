/* The steps of a fetch that make its object and end its body. */

#ifndef ADMIT_VMOD_STEVEDORE_FILLING_H
#define ADMIT_VMOD_STEVEDORE_FILLING_H

#include "vmod/admission/fetch.h"
#include "vmod/varnish/takeover.h"

enum step step_make_object(struct fetch *);
enum step step_finish(struct fetch *);
enum step step_end(struct fetch *);

/* For when the object could not be made. */
enum creation filling_do_without_memory(struct busyobj *, VCL_STEVEDORE);

/* For a sliced object, once its pump has stopped. */
void filling_end_first_answer(
    struct busyobj *, struct object *, bool has_broken_off);

/* A conditional fetch must not wait for a body that may never be whole. */
void filling_hide_validators(struct fetch *);

/* Makes object->rest, for clients to fetch the rest. False if they cannot. */
bool filling_prepare_resuming(const struct fetch *);

void filling_extend(struct objcore *, size_t length);
void filling_seal(struct fetch *);

/*
 * After a 304, Varnish iterates over the stale body to copy it. True if this
 * thread is doing that: the new object shares the body, so nothing is copied.
 */
bool filling_skips_copy(const struct objcore *stale);

#endif
