/*
 * The admission rule of Pannier (Li, Shilane, Douglis and Wallace). Within an
 * interval's quota everything is admitted. Past it, an object needs a count
 * above a threshold that rises in steps. An overshoot is repaid by admitting
 * nothing.
 */

#ifndef ADMIT_CORE_POLICY_PANNIER_H
#define ADMIT_CORE_POLICY_PANNIER_H

#include "core/policy/policy.h"

extern const struct policy pannier_policy;

#endif
