/*
 * Whether a drive works. Its reads and its writes are watched apart, as a full
 * file system still has good bodies to read.
 *
 *   WORKS --a failure--> DOUBTED --more failures, or a hang--> FAILS
 *     ^                     |                                    |
 *     +----no more come-----+                                    |
 *     +-----------every probe of its trial has passed------------+
 *
 * A drive is left out while either FAILS. The threads that do I/O only note
 * what happens, with no lock. volume_watch() alone changes a state, and does no
 * I/O, so a drive that hangs cannot hold it up. The volume's thread probes.
 */

#include "config.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "store/log/log.h"

/* So many failures within so long mean a failing drive, not one bad sector. */
#define FAILING_COUNT 4
#define DOUBT_SECONDS 10

/* Failed reads this near, or failed writes this close in time, count once. */
#define INCIDENT_BYTES (1 << 20)
#define INCIDENT_SECONDS 1

/* After so many damaged bodies, probe whether the drive loses writes. */
#define DOUBTFUL_DAMAGE 8

/*
 * A trial is the time for which a drive that is left out must pass its probes.
 * It doubles if the drive fails again within RELAPSE_SECONDS of its return.
 */
#define SHORTEST_TRIAL_SECONDS 4
#define LONGEST_TRIAL_SECONDS 600
#define RELAPSE_SECONDS 600
#define PROBES_A_TRIAL 3

/* A long outage is probed this seldom, as a failed write is charged too. */
#define SLOW_PROBE_SECONDS 15

#define PAUSE_AFTER_ERROR_SECONDS 2

struct patience {
	double hung_seconds;
	double probe_seconds; /* after a failure, while it is doubted */
};

/* Each read that hangs holds a client and its thread. A write holds none. */
static const struct patience with_reads = {3, 0};
static const struct patience with_writes = {5, INCIDENT_SECONDS};

/* NULL if another transfer has that timer. */
static _Atomic double *
start_timer(const struct volume *volume, struct watch *watch, uint64_t offset)
{
	_Atomic double *timer = &watch->begun_at[hash_mix(offset) % TIMERS];
	double unused = 0;

	assert(holds_no_lock());
	return (atomic_compare_exchange_strong(
		    timer, &unused, volume->store->hooks.now()) ?
		timer :
		NULL);
}

static void
stop_timer(_Atomic double *timer)
{
	if (timer != NULL)
		PUBLISH(*timer, 0);
}

static void
note_failure(struct watch *watch, uint64_t incident, int error)
{
	watch->error = error;
	if (atomic_exchange(&watch->last_incident, incident + 1) !=
	    incident + 1)
		watch->new_failures++;
}

/* Returns an errno, or 0. */
static int
timed_read(struct volume *volume,
    bool (*read)(struct device *, void *, size_t, uint64_t), void *bytes,
    size_t length, uint64_t offset)
{
	_Atomic double *timer =
	    start_timer(volume, &volume->health.reads, offset);
	int error = read(volume->device, bytes, length, offset) ? 0 : errno;

	stop_timer(timer);
	if (error != 0)
		TALLY(volume->report.read_errors, 1);
	return (error);
}

static bool
conclude_read(struct volume *volume, uint64_t offset, int error)
{
	if (is_drives_fault(error))
		note_failure(
		    &volume->health.reads, offset / INCIDENT_BYTES, error);
	errno = error;
	return (error == 0);
}

bool
health_read(struct volume *volume, void *bytes, size_t length, uint64_t offset)
{
	if (!volume_is_readable(volume)) {
		errno = EIO;
		return (false);
	}
	return (conclude_read(volume, offset,
	    timed_read(volume, volume->device->functions->read, bytes, length,
		offset)));
}

bool
health_read_uncached(
    struct volume *volume, void *bytes, size_t length, uint64_t offset)
{
	return (conclude_read(volume, offset,
	    timed_read(volume, volume->device->functions->read_uncached, bytes,
		length, offset)));
}

void
health_fail_reads(struct volume *volume)
{
	volume->health.reads.new_failures += FAILING_COUNT;
}

/*
 * A worn-out drive may accept a write and drop it. Returns an errno, or 0. A
 * read that fails says nothing about the write, either way.
 */
static int
check_probe(struct volume *volume, const void *written, uint64_t offset)
{
	alignas(PAGE) uint8_t page[PAGE];

	if (!health_read_uncached(volume, page, PAGE, offset))
		return (0);
	if (memcmp(page, written, PAGE) != 0)
		return (EBADMSG);
	volume->health.writes.passed_probes++;
	return (0);
}

bool
health_write(
    struct volume *volume, const void *bytes, size_t length, uint64_t offset)
{
	struct health *health = &volume->health;
	struct device *device = volume->device;
	_Atomic double *timer = start_timer(volume, &health->writes, offset);
	int error =
	    device->functions->write(device, bytes, length, offset) ? 0 : errno;

	stop_timer(timer);
	if (error == 0 && health->next_write_is_probe)
		error = check_probe(volume, bytes, offset);
	health->next_write_is_probe = false;
	if (error != 0) {
		double now = volume->store->hooks.now();

		PUBLISH(health->writes_pause_until,
		    now + PAUSE_AFTER_ERROR_SECONDS);
		note_failure(
		    &health->writes, (uint64_t)(now / INCIDENT_SECONDS), error);
		TALLY(volume->report.write_errors, 1);
	}
	errno = error;
	return (error == 0);
}

/*
 * Reads random pages of the written part, bypassing the page cache: neither a
 * hole nor a cached page says anything about the drive.
 */
static void
probe_reads(struct volume *volume)
{
	struct health *health = &volume->health;
	const struct log *log = volume->log;
	uint64_t pages =
	    MAX(1, (log->lap > 1 ? volume->size_bytes : log->head) / PAGE);
	alignas(PAGE) uint8_t page[PAGE];
	unsigned failures = 0;

	for (int i = 0; i < FAILING_COUNT; i++) {
		int error = timed_read(volume,
		    volume->device->functions->read_uncached, page, PAGE,
		    hash_mix(++health->probed_places) % pages * PAGE);

		if (is_drives_fault(error)) {
			health->reads.error = error;
			failures++;
		}
	}
	health->reads.new_failures += failures;
	health->reads.passed_probes += failures == 0;
}

/*
 * The next write is the probe. If the queue is empty, this queues one byte that
 * belongs to no body, so the probe is granted and charged like any write.
 */
static void
probe_writes(struct volume *volume)
{
	struct pending *pending;

	volume->health.next_write_is_probe = true;
	if (!volume_flush(volume) ||
	    (pending = allocate(sizeof *pending)) == NULL)
		return;
	if ((pending->chunk = chunk_new(1)) == NULL) {
		discard(pending);
		return;
	}
	pending->chunk->bytes[0] = 0;
	pending->record.state = RECORD_PENDING;
	volume_lock(volume);
	volume_enqueue(volume, pending);
	volume_hurry(volume);
	volume_unlock(volume);
}

/* A write's probe is read back, so it waits until reads work. */
void
health_probe(struct volume *volume)
{
	if (atomic_exchange(&volume->health.reads.wants_probe, false))
		probe_reads(volume);
	if (volume_is_readable(volume) &&
	    atomic_exchange(&volume->health.writes.wants_probe, false))
		probe_writes(volume);
}

static bool
hangs(const struct watch *watch, const struct patience *patience, double now)
{
	for (int i = 0; i < TIMERS; i++) {
		double begun_at = PEEK(watch->begun_at[i]);

		if (begun_at != 0 && now - begun_at >= patience->hung_seconds)
			return (true);
	}
	return (false);
}

static void
doubt(struct watch *watch, double now)
{
	watch->state = WATCH_DOUBTED;
	watch->entered_at = watch->probe_at = now;
	watch->failures = 0;
}

static void
leave_out(struct watch *watch, double now)
{
	bool is_relapse = watch->trial_seconds > 0 &&
	    now - watch->taken_back_at < RELAPSE_SECONDS;

	watch->trial_seconds = is_relapse ?
	    fmin(2 * watch->trial_seconds, LONGEST_TRIAL_SECONDS) :
	    SHORTEST_TRIAL_SECONDS;
	watch->state = WATCH_FAILS;
	watch->entered_at = watch->probe_at = now;
}

/* The gap grows with the length of the outage. */
static double
probe_gap_seconds(const struct watch *watch, double now)
{
	if (watch->state != WATCH_FAILS)
		return (INFINITY);
	return (fmax(watch->trial_seconds / (PROBES_A_TRIAL + 1),
	    fmin((now - watch->entered_at) / (4 * PROBES_A_TRIAL),
		SLOW_PROBE_SECONDS)));
}

static void
judge(struct watch *watch, const struct patience *patience, double now)
{
	unsigned failures = atomic_exchange(&watch->new_failures, 0);
	bool is_hung = hangs(watch, patience, now);

	if (is_hung)
		watch->error = ETIMEDOUT;
	/* Otherwise a new failure at the last one's place would not count. */
	if (watch->state == WATCH_WORKS && watch->last_incident != 0)
		watch->last_incident = 0;
	if (is_hung || failures > 0) {
		watch->failed_at = now;
		watch->passed_probes = 0;
		if (watch->state == WATCH_WORKS)
			doubt(watch, now);
	}
	if (watch->state == WATCH_DOUBTED) {
		watch->failures += failures;
		if (is_hung || watch->failures >= FAILING_COUNT)
			leave_out(watch, now);
		else if (failures > 0)
			watch->probe_at = now + patience->probe_seconds;
		else if (now - watch->entered_at >= DOUBT_SECONDS)
			watch->state = WATCH_WORKS;
	} else if (watch->state == WATCH_FAILS &&
	    watch->passed_probes >= PROBES_A_TRIAL &&
	    now - watch->failed_at >= watch->trial_seconds) {
		watch->state = WATCH_WORKS;
		watch->taken_back_at = now;
	}
	if (watch->state != WATCH_WORKS && now >= watch->probe_at) {
		watch->wants_probe = true;
		watch->probe_at = now + probe_gap_seconds(watch, now);
	}
}

struct diagnosis
volume_watch(struct volume *volume)
{
	struct health *health = &volume->health;
	uint64_t damaged = TALLIED(volume->report.damaged);
	bool was_left_out = volume_is_left_out(volume);
	double now = volume->store->hooks.now();

	if (!volume_is_readable(volume))
		health->damaged_before = damaged;
	if (damaged - health->damaged_before >= DOUBTFUL_DAMAGE &&
	    health->writes.state == WATCH_WORKS) {
		health->damaged_before = damaged;
		doubt(&health->writes, now);
	}
	judge(&health->reads, &with_reads, now);
	judge(&health->writes, &with_writes, now);
	if (!volume_is_left_out(volume))
		return (
		    (struct diagnosis){CONDITION_IN_USE, 0, health->outages});
	if (!was_left_out) {
		health->outages++;
		/* Queued pieces cannot leave RAM, and a write may hang. */
		(void)volume_drop_queue(volume);
	}
	return (volume_is_readable(volume) ?
		(struct diagnosis){CONDITION_UNWRITABLE, health->writes.error,
		    health->outages} :
		(struct diagnosis){CONDITION_UNREADABLE, health->reads.error,
		    health->outages});
}

bool
volume_is_readable(const struct volume *volume)
{
	return (PEEK(volume->health.reads.state) != WATCH_FAILS);
}

bool
volume_is_left_out(const struct volume *volume)
{
	return (!volume_is_readable(volume) ||
	    PEEK(volume->health.writes.state) == WATCH_FAILS);
}

uint64_t
volume_outage(const struct volume *volume)
{
	return (volume_is_left_out(volume) ? PEEK(volume->health.outages) : 0);
}

bool
volume_is_sound(struct volume *volume)
{
	return (!volume_is_left_out(volume) &&
	    volume->store->hooks.now() >=
		PEEK(volume->health.writes_pause_until));
}
