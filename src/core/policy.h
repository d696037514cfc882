/* What the drive asks of a policy. */

#ifndef ADMIT_CORE_POLICY_H
#define ADMIT_CORE_POLICY_H

#include "core/budget.h"
#include "core/ghost.h"

struct verdict {
	bool flash; /* worth the write */
	bool proven; /* and worth saving up for */
	bool ram; /* worth RAM, if it does not get flash */
	float score;
	float threshold;
};

#endif
