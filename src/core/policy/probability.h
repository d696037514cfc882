/* No ghost: every miss has the same chance, which follows the budget. */

#ifndef ADMIT_CORE_POLICY_PROBABILITY_H
#define ADMIT_CORE_POLICY_PROBABILITY_H

#include "core/policy/policy.h"

extern const struct policy probability_policy;

#endif
