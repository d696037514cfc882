/*
 * With `persist`, the cache outlives a clean stop. The stop writes a list to
 * each drive: the headers and lifetime of each live object, and where its body
 * is. A ticket (ticket.h) vouches for the list. The next start puts the objects
 * back before Varnish takes its first request, so that every purge and ban
 * finds them.
 */

#ifndef ADMIT_VMOD_PERSIST_PERSIST_H
#define ADMIT_VMOD_PERSIST_PERSIST_H

#include "vmod/flash.h"

/*
 * Under in_use_lock(), after drives have been given their options. Restores the
 * objects of new drives if the child has yet to start, and prepares for the
 * stop.
 */
void persist_follow(bool is_before_start);

/*
 * Under in_use_lock(): whether the restore waits for xkey to be loaded. If so,
 * call persist_follow() again for each new VCL, and once the child has started.
 */
bool persist_awaits_xkey(void);

/* Writes the lists, once. It may be called from a signal handler. */
void persist_stop(void);

#endif
