/* The drives' counters, copied from a running Varnish. */

#ifndef ADMIT_CLI_STATUS_COUNTERS_H
#define ADMIT_CLI_STATUS_COUNTERS_H

#include <jansson.h>

struct varnish;

/* instance is varnishd's -n, or NULL. Dies if that is not running. */
struct varnish *varnish_attach(const char *instance);
void varnish_detach(struct varnish *);

/*
 * {"drives": {STORAGE: {COUNTER: number}}, "classes" and "memory": likewise},
 * which the caller releases. NULL if there are no drives, and then *why says
 * so.
 */
json_t *varnish_counters(struct varnish *, const char **why);

#endif
