/* The steps that hand the store its credit as a body arrives. */

#ifndef ADMIT_VMOD_ADMISSION_GRANT_H
#define ADMIT_VMOD_ADMISSION_GRANT_H

#include "vmod/admission/fetch.h"

enum step step_review(struct fetch *);
enum step step_grant(struct fetch *);

#endif
