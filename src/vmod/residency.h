/* Whether a page of file storage is in memory, found without touching it. */

#ifndef ADMIT_VMOD_RESIDENCY_H
#define ADMIT_VMOD_RESIDENCY_H

#include <stdbool.h>
#include <sys/syscall.h>

/* Linux 6.5 has it, and older headers lack the number. */
#if !defined(SYS_cachestat) && (defined(__x86_64__) || defined(__aarch64__))
#define SYS_cachestat 451
#elif !defined(SYS_cachestat)
#define SYS_cachestat (-1)
#endif

/* Once in a process, after the stores are mapped and before any look. */
void residency_start(void);

/* False too where the kernel will not tell. */
bool residency_is_in_memory(const void *address);

#endif
