/* Whether a page can be read without a fault, found out without touching it. */

#ifndef ADMIT_VMOD_RESIDENCY_H
#define ADMIT_VMOD_RESIDENCY_H

#include <stdbool.h>

/* Once in a process, before any look. */
void residency_start(void);

/* False too where the kernel will not tell. */
bool residency_is_mapped(const void *address);

#endif
