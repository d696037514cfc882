/* The learner's insides, for its own files. */

#ifndef ADMIT_CORE_PREFETCH_LEARNER_TABLES_H
#define ADMIT_CORE_PREFETCH_LEARNER_TABLES_H

#include "core/prefetch/paths.h"
#include "core/prefetch/recent.h"

struct learner {
	struct recent *objects; /* of struct successors */
	struct recent *trails; /* by client and host */
	struct paths *paths;
};

#endif
