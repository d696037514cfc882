/* Those of Varnish's MAIN counters that a storage has to keep. */

#ifndef ADMIT_VMOD_VARNISH_STATISTICS_H
#define ADMIT_VMOD_VARNISH_STATISTICS_H

#include "vmod/varnish/compat.h"

/* Call it once, before the other functions here. */
void statistics_locate(void);

void statistics_count_objects(struct worker *, int change);
void statistics_count_eviction(void);

/* For a worker of the module's own: shows what it has counted and logged. */
void statistics_publish(struct worker *);

#endif
