/*
 * With `persist`, the cache outlives a clean stop. The stop writes a list of
 * the live objects to each drive, and the next start puts them back before
 * Varnish takes its first request, so that every purge and ban finds them.
 */

#ifndef ADMIT_VMOD_PERSIST_PERSIST_H
#define ADMIT_VMOD_PERSIST_PERSIST_H

#include "vmod/flash.h"

/* After drives have been given their options, under in_use_lock(). */
void persist_follow(bool is_before_start);

/* Likewise. If so, it is to be called again with each VCL, and after the start.
 */
bool persist_awaits_xkey(void);

/* Writes the lists, once. It may be called from a signal handler. */
void persist_stop(void);

#endif
