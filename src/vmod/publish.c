#include "config.h"

#include <errno.h>
#include <math.h>

#include "vmod/publish.h"

#include "vmod/admission/log_line.h"

#define THRESHOLD_SCALE 1e6

static void
publish_policy(struct flash *flash)
{
	struct drive_report report = drive_report(flash->drive, account_now());
	struct VSC_admit *counters = flash->counters;

	counters->threshold = as_counter(report.threshold * THRESHOLD_SCALE);
	counters->rate_bytes = as_counter(report.rate_bytes_per_second);
	counters->target_rate_bytes =
	    as_counter(report.target_bytes_per_second);
	counters->threshold_gap_milliseconds =
	    isfinite(report.longest_gap_seconds) ?
	    as_counter(ceil(1000 * report.longest_gap_seconds)) :
	    0;
	counters->ghost_objects = report.ghost_objects;
	counters->ghost_memory_bytes = report.ghost_memory_bytes;
}

static void
publish_wear(struct flash *flash)
{
	struct account_report report = account_report(flash->account);
	struct VSC_admit *counters = flash->counters;

	counters->recent_rate_bytes =
	    as_counter(report.recent_bytes_per_second);
	counters->daily_rate_bytes = as_counter(report.daily_bytes_per_second);
	counters->daily_rate_seconds = as_counter(report.daily_seconds);
	counters->ledger_on_disk = report.ledger_on_disk;
	counters->ledger_errors = report.ledger_errors;
	counters->history_bytes = report.history_bytes;
	counters->measured = report.measured;
	counters->meter_errors = report.meter_errors;
	counters->measured_bytes = report.measured_bytes;
	counters->unmodelled_bytes = report.unmodelled_bytes;
	counters->amplification_permille =
	    as_counter(report.amplification * 1000);
	counters->endurance_bytes = report.endurance_bytes;
	counters->worn_bytes = report.worn_bytes;
	counters->lifetime_left_seconds =
	    as_counter(report.lifetime_left_seconds);
	/*
	 * Written last and listed first: who reads 1 also reads valid gauges.
	 */
	__atomic_store_n(&counters->ready, report.ready, __ATOMIC_RELEASE);
}

void
publish_drive(struct flash *flash)
{
	flash_publish_account(flash);
	publish_policy(flash);
	publish_wear(flash);
	classes_publish();
}

void
publish_estimates(struct flash *flash)
{
	struct shadow_report report = shadow_report(flash->shadow);
	struct VSC_admit *counters = flash->counters;
	uint64_t requests = COUNTED(counters->cache_misses) +
	    COUNTED(counters->flash_hits) + COUNTED(counters->ram_hits) +
	    COUNTED(counters->buffer_hits);

	if (counters->dry_run)
		counters->dry_run_requests +=
		    requests - counters->cache_requests;
	counters->cache_requests = requests;
	counters->stock_misses = as_counter(report.stock.misses);
	counters->stock_missed_bytes = as_counter(report.stock.missed_bytes);
	counters->stock_write_bytes = as_counter(report.stock.written_bytes);
	counters->enforced_misses = as_counter(report.enforced.misses);
	counters->would_reject = as_counter(report.enforced.rejections);
}

static void
log_change(const struct flash *flash, struct diagnosis diagnosis)
{
	bool is_readable = diagnosis.condition != CONDITION_UNREADABLE;
	const char *cause = diagnosis.error == ETIMEDOUT ? "no answer" :
	    diagnosis.error == EBADMSG ? "other bytes are read back" :
					 strerror(diagnosis.error);

	if (diagnosis.condition == CONDITION_IN_USE)
		flash_log(flash, "the drive works again, and is taken back");
	else
		flash_log(flash,
		    "the drive is left out, as its %s fail: %s. What it holds "
		    "is %s, and new objects go to the other drives or to RAM",
		    is_readable ? "writes" : "reads", cause,
		    is_readable ? "still served" : "fetched again");
}

void
publish_health(struct flash *flash)
{
	struct diagnosis diagnosis = volume_watch(flash->volume);
	struct VSC_admit *counters = flash->counters;
	bool is_left_out = diagnosis.condition != CONDITION_IN_USE;
	bool is_unreadable = diagnosis.condition == CONDITION_UNREADABLE;

	if (is_left_out != counters->left_out ||
	    is_unreadable != counters->unreadable)
		log_change(flash, diagnosis);
	counters->outages = diagnosis.outages;
	counters->unreadable = is_unreadable;
	counters->left_out = is_left_out;
}

void
publish_volume(
    struct worker *wrk, struct flash *flash, uint64_t pinned_bytes[CLASS_SLOTS])
{
	struct volume_report report = volume_report(flash->volume);
	struct VSC_admit *counters = flash->counters;
	uint64_t all_pinned_bytes = 0;

	for (unsigned i = 0; i < CLASS_SLOTS; i++) {
		pinned_bytes[i] += report.pinned_bytes[i];
		all_pinned_bytes += report.pinned_bytes[i];
	}
	counters->pinned_bytes = all_pinned_bytes;
	counters->saved_bytes = report.saved_bytes;
	counters->recovering = report.recovering;
	counters->recovered_bodies = report.recovered_bodies;
	counters->resting_bodies = report.resting_bodies;
	counters->used_bytes = report.used_bytes;
	counters->object_memory_bytes = report.memory_bytes;
	counters->evicted_for_memory = report.evicted_for_memory;
	counters->carried = report.carried;
	log_carried(flash, report.carried_bytes - counters->carried_bytes);
	counters->carried_bytes = report.carried_bytes;
	counters->laps = report.laps;
	counters->store_writes = report.writes;
	counters->store_write_bytes = report.device_bytes;
	if (report.damaged + report.read_errors + report.write_errors >
	    counters->damaged + counters->read_errors + counters->write_errors)
		counters->last_error_time = as_counter(VTIM_real());
	counters->damaged = report.damaged;
	counters->read_errors = report.read_errors;
	counters->write_errors = report.write_errors;
	counters->no_room = report.no_room;
	counters->ram_busy = report.ram_refusals;
	counters->moves = report.moves;
	counters->moved_bytes = report.moved_bytes;
	counters->moves_failed = report.moves_failed;
	counters->moves_waiting = report.moves_waiting;
	counters->read_ahead_bytes = report.read_ahead_bytes;
	counters->read_ahead_looks = report.reads;

	storage_show_use(flash->storage,
	    (struct storage_use){report.used_bytes, report.bodies},
	    &flash->shown);
	if (storage_kind(flash->storage) == STORAGE_MALLOC)
		storage_evict_excess(wrk, flash->storage);
}
