#include "config.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/hash.h"
#include "core/policy.h"

struct drive {
	struct budget budget;
	struct ghost ghost;
	pthread_mutex_t lock;
	struct settings settings;
	uint64_t seed;
	double born_at, step_at, quota_left, offered, chance, threshold;
	uint64_t committed_at_step;
};

struct drive *
drive_new(const struct settings *settings, double now, uint64_t seed)
{
	struct drive *drive = aligned_alloc(CACHE_LINE_BYTES, sizeof *drive);

	if (drive == NULL)
		return (NULL);
	memset(drive, 0, sizeof *drive);
	if (!ghost_init(&drive->ghost, (uint64_t)settings->ghost_memory_bytes,
		hash_mix(seed))) {
		free(drive);
		return (NULL);
	}
	budget_init(&drive->budget, settings, now);
	pthread_mutex_init(&drive->lock, NULL);
	drive->settings = *settings;
	drive->seed = seed;
	drive->born_at = drive->step_at = now;
	drive->chance = 1;
	return (drive);
}

void
drive_free(struct drive *drive)
{
	if (drive == NULL)
		return;
	ghost_destroy(&drive->ghost);
	budget_destroy(&drive->budget);
	pthread_mutex_destroy(&drive->lock);
	free(drive);
}

void
drive_reconfigure(
    struct drive *drive, const struct settings *settings, double now)
{
	pthread_mutex_lock(&drive->lock);
	drive->settings = *settings;
	budget_configure(&drive->budget, settings, now);
	pthread_mutex_unlock(&drive->lock);
}

void
drive_prefetch(const struct drive *drive, uint64_t key)
{
	ghost_prefetch(&drive->ghost, key);
}

static uint32_t
count_requests(struct drive *drive, uint64_t key, uint64_t requests)
{
	struct ghost_visit visit;
	uint32_t count;

	ghost_open(&drive->ghost, key, &visit);
	count = (uint32_t)fmin(255, visit.record->state + (double)requests);
	visit.record->state = count;
	ghost_close(&visit);
	return (count);
}

static void
step(struct drive *drive, double now)
{
	struct balance balance = budget_balance(&drive->budget, now);
	double quota = PEEK(drive->budget.quota_bytes);
	double owed =
	    balance_credit_bytes(&balance) - balance.burst_bytes + quota;

	drive->step_at = now + drive->settings.interval_seconds;
	drive->committed_at_step = PEEK(drive->budget.committed_bytes);
	drive->quota_left = fmin(quota, owed);
	drive->chance = fmin(1, fmax(owed, 0) / (drive->offered + 1));
	drive->offered = 0;
}

static struct verdict
judge(struct drive *drive, const struct candidate *c, double now)
{
	const struct settings *s = &drive->settings;
	double count = count_requests(drive, c->key, !c->uncounted);
	double spent = (double)(PEEK(drive->budget.committed_bytes) -
	    drive->committed_at_step);
	double burst_bytes = s->rate_bytes_per_second * s->burst_seconds;
	struct verdict verdict = {.score = count, .proven = count > 2};

	drive->offered += (double)c->footprint_bytes;
	if (s->policy == POLICY_PROBABILITY) {
		verdict.score = hash_draw(drive->seed, c->key, now) * 0x1p-64;
		verdict.threshold = 1 - drive->chance;
	} else if (s->policy == POLICY_PANNIER) {
		if (drive->quota_left <= 0)
			verdict.threshold = 256;
		else if (spent >= drive->quota_left)
			verdict.threshold = 1 + spent / drive->quota_left;
	} else {
		verdict.score *= c->weight;
		verdict.threshold = 0.5 * burst_bytes /
		    fmax(1, budget_peek_credit_bytes(&drive->budget, now)) / 2;
	}
	verdict.flash = verdict.score >= verdict.threshold;
	verdict.ram = (double)c->body_bytes < s->ram_bytes / 16;
	drive->threshold = verdict.threshold;
	return (verdict);
}

static struct decision
decide(struct drive *drive, const struct candidate *c, double now)
{
	struct decision decision = {.reason = REASON_THRESHOLD};
	enum claim claim;
	struct verdict verdict;
	struct settings s;

	pthread_mutex_lock(&drive->lock);
	if (now >= drive->step_at)
		step(drive, now);
	verdict = judge(drive, c, now);
	s = drive->settings;
	pthread_mutex_unlock(&drive->lock);

	claim = verdict.proven ? CLAIM_PROVEN : CLAIM_PLAIN;
	if (c->place == PLACE_FLASH)
		claim = CLAIM_PLACED;
	if (s.dry_run)
		claim = CLAIM_FORCED;
	if (c->place == PLACE_RAM || c->place == PLACE_NOWHERE)
		decision.reason = REASON_PLACED;
	else if (c->duplicate && !s.dry_run)
		decision.reason = REASON_DUPLICATE;
	else if ((double)c->footprint_bytes > s.size_bytes && !s.dry_run)
		decision.reason = REASON_TOO_LARGE;
	else if (verdict.flash || claim >= CLAIM_PLACED)
		decision.reason = budget_reserve(
		    &drive->budget, c->key, c->footprint_bytes, claim, now);
	decision.score = verdict.score;
	decision.threshold = verdict.threshold;
	decision.place = PLACE_NOWHERE;
	if (decision.reason == REASON_ADMITTED) {
		decision.place = PLACE_FLASH;
		decision.reserved_bytes = c->footprint_bytes;
	} else if (c->place != PLACE_NOWHERE && !c->duplicate && verdict.ram)
		decision.place = PLACE_RAM;
	return (decision);
}

struct decision
drive_decide(struct drive *drive, const struct candidate *c, double now)
{
	if (c->earlier_hits > 0)
		count_requests(drive, c->key, c->earlier_hits);
	return (decide(drive, c, now));
}

struct decision
drive_hit(struct drive *drive, const struct candidate *c, enum place found,
    double now)
{
	struct decision decision = {.place = found, .reason = REASON_PLACED};

	if (found == PLACE_RAM)
		decision = decide(drive, c, now);
	else
		count_requests(drive, c->key, !c->uncounted);
	if (decision.place != PLACE_FLASH)
		decision.place = found;
	return (decision);
}

void
drive_removed(struct drive *drive, const struct removal *removal, double now)
{
	(void)now;
	if (!removal->hits_reported && removal->hits > 0)
		count_requests(drive, removal->key, removal->hits);
}

void
drive_settle(struct drive *drive, uint64_t reserved_bytes,
    uint64_t written_bytes, double now)
{
	budget_settle(&drive->budget, reserved_bytes, written_bytes, now);
}

struct drive_report
drive_report(struct drive *drive, double now)
{
	struct balance balance = budget_balance(&drive->budget, now);
	struct drive_report report = {
	    .rate_bytes_per_second = balance.rate_bytes_per_second,
	    .target_bytes_per_second = balance.rate_bytes_per_second,
	    .earned_bytes = balance.earned_bytes,
	    .line_bytes = balance.earned_bytes + balance.burst_bytes,
	    .written_bytes = balance.written_bytes,
	    .reserved_bytes = balance.reserved_bytes,
	    .ghost_objects = ghost_count_objects(&drive->ghost),
	    .ghost_memory_bytes = ghost_memory_bytes(&drive->ghost),
	};

	pthread_mutex_lock(&drive->lock);
	report.threshold = drive->threshold;
	pthread_mutex_unlock(&drive->lock);
	return (report);
}

void
drive_restore(struct drive *drive, double earned_bytes, uint64_t written_bytes,
    double now)
{
	budget_restore(&drive->budget, earned_bytes, written_bytes, now);
}

void
drive_set_ceiling(struct drive *drive, uint64_t ceiling_bytes)
{
	budget_set_ceiling(&drive->budget, ceiling_bytes);
}

/* No format is defined yet: there is nothing to save, and none is known. */
size_t
drive_save_history(struct drive *drive, void *bytes, size_t room, double now)
{
	(void)drive, (void)bytes, (void)room, (void)now;
	return (0);
}

bool
drive_load_history(
    struct drive *drive, const void *bytes, size_t length, double now)
{
	(void)drive, (void)bytes, (void)length, (void)now;
	return (false);
}
