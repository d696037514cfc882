/* For a function that must be called under a lock. */

#ifndef ADMIT_CORE_LOCKED_H
#define ADMIT_CORE_LOCKED_H

#include <errno.h>
#include <pthread.h>
#include <stdbool.h>

/* For assert(). It cannot tell which thread holds the lock. */
static inline bool
is_locked(pthread_mutex_t *lock)
{
	return (pthread_mutex_trylock(lock) == EBUSY);
}

#endif
