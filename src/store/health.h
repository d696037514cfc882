/* What a volume knows of its drive's health. health.c has the states. */

#ifndef ADMIT_STORE_HEALTH_H
#define ADMIT_STORE_HEALTH_H

#include <stdatomic.h>

#include "core/relaxed.h"
#include "store/store.h"

/* So many transfers are timed at once. A drive that hangs holds some of them.
 */
#define TIMERS 16

enum watch_state {
	WATCH_WORKS,
	WATCH_DOUBTED,
	WATCH_FAILS,
};

/* Of a drive's reads, or of its writes. It starts as zeros. */
struct watch {
	_Atomic enum watch_state state;
	atomic_bool wants_probe;

	/* From the threads that transfer, for volume_watch(). */
	OWN_CACHE_LINE _Atomic double begun_at[TIMERS]; /* 0 if it is free */
	_Atomic uint64_t last_incident;
	atomic_uint new_failures, passed_probes;
	atomic_int error;

	/* Only volume_watch() uses these. */
	unsigned failures; /* since it came to be doubted */
	double entered_at; /* its state */
	double failed_at, probe_at, taken_back_at, trial_seconds;
};

struct health {
	struct watch reads, writes;
	_Atomic double writes_pause_until;
	_Atomic uint64_t outages;
	uint64_t damaged_before; /* the last probe for it; volume_watch()'s */

	/* The volume's thread's. */
	uint64_t probed_places;
	bool next_write_is_probe;
};

/* The device's calls, timed and counted. On false, errno says why. */
bool health_read(struct volume *, void *, size_t, uint64_t offset);
bool health_read_uncached(struct volume *, void *, size_t, uint64_t offset);
bool health_write(struct volume *, const void *, size_t, uint64_t offset);

/* For the volume's thread: makes the probes that volume_watch() has asked for.
 */
void health_probe(struct volume *);

#endif
