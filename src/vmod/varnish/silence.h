/*
 * Varnish goes on answering while it stops. It would acknowledge a purge that
 * comes after the list of objects was made, and a ban that it has refused. So a
 * child that makes such a list falls silent first.
 */

#ifndef ADMIT_VMOD_VARNISH_SILENCE_H
#define ADMIT_VMOD_VARNISH_SILENCE_H

#include "vmod/varnish/compat.h"

void silence_at_stop(bool is_wanted);

/* Refuses bans, and cuts every connection. Nothing is acknowledged after it. */
void silence_now(void);

/* Whether it is falling silent, or has. Varnish refuses bans from then on. */
bool silence_has_begun(void);

/* Before this thread responds: cuts its connection if the child is silent. */
void silence_check(void);

#endif
