/*
 * Varnish goes on answering while it stops. It would acknowledge a purge that
 * comes after the list of objects was made (see persist.h), and a ban that it
 * has refused. So a child that makes a list goes silent first: it cuts every
 * connection, and each later one before it responds.
 */

#ifndef ADMIT_VMOD_VARNISH_SILENCE_H
#define ADMIT_VMOD_VARNISH_SILENCE_H

#include "vmod/varnish/compat.h"

void silence_at_stop(bool is_wanted);

/* Refuses bans, and cuts every connection. Nothing is acknowledged after it. */
void silence_now(void);

/* Whether a child that is to go silent has begun to stop, and refuses bans. */
bool silence_has_begun(void);

/* Before this thread responds: cuts its connection if the child is silent. */
void silence_check(void);

#endif
