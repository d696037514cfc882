/* What a volume knows of its drive's health. health.c has the states. */

#ifndef ADMIT_STORE_HEALTH_H
#define ADMIT_STORE_HEALTH_H

#include <errno.h>
#include <stdatomic.h>

#include "core/relaxed.h"
#include "store/store.h"

/* At most so many transfers are timed at once, to notice a hang. */
#define TIMERS 16

enum watch_state {
	WATCH_WORKS,
	WATCH_DOUBTED,
	WATCH_FAILS,
};

/* The health of a drive's reads, or of its writes. It starts as zeros. */
struct watch {
	_Atomic enum watch_state state;
	atomic_bool wants_probe;

	/* Written by the threads that do I/O, and read by volume_watch(). */
	OWN_CACHE_LINE _Atomic double begun_at[TIMERS]; /* 0 if it is free */
	_Atomic uint64_t last_incident;
	atomic_uint new_failures, passed_probes;
	atomic_int error;

	/* Only volume_watch() uses these. */
	unsigned failures; /* since it came to be doubted */
	double entered_at; /* when `state` began */
	double failed_at, probe_at, taken_back_at, trial_seconds;
};

struct health {
	struct watch reads, writes;
	_Atomic double writes_pause_until;
	_Atomic uint64_t outages;
	uint64_t damaged_before; /* report.damaged when it last raised doubt */

	/* Only the volume's thread uses these. */
	uint64_t probed_places;
	bool next_write_is_probe;
};

/* ENODATA: the file was truncated. Later writes mend that. */
static inline bool
is_drives_fault(int error)
{
	return (error != 0 && error != ENODATA);
}

/* The device's calls, timed and counted. On false, errno says why. */
bool health_read(struct volume *, void *, size_t, uint64_t offset);
bool health_read_uncached(struct volume *, void *, size_t, uint64_t offset);
bool health_write(struct volume *, const void *, size_t, uint64_t offset);

/* Has the next volume_watch() leave the drive out, until its probes pass. */
void health_fail_reads(struct volume *);

/* In the volume's thread: runs the probes that volume_watch() asked for. */
void health_probe(struct volume *);

#endif
