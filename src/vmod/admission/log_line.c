#include "config.h"

#include "vmod/admission/log_line.h"

#include "core/bounds.h"
#include "core/hash.h"

const char *const place_names[PLACE_NOWHERE + 1] = {
    [PLACE_AUTO] = "auto",
    [PLACE_FLASH] = "flash",
    [PLACE_RAM] = "ram",
    [PLACE_NOWHERE] = "nowhere",
};

const char *const reason_names[REASON_KINDS] = {
    [REASON_ADMITTED] = "admitted",
    [REASON_THRESHOLD] = "threshold",
    [REASON_BUDGET] = "budget",
    [REASON_MAX_RATE] = "max_rate",
    [REASON_TOO_LARGE] = "too_large",
    [REASON_LEDGER] = "ledger",
    [REASON_PLACED] = "placed",
    [REASON_DUPLICATE] = "duplicate",
    [REASON_DEVICE] = "device",
};

#define COUNTER(name) (offsetof(struct VSC_admit, name) / sizeof(uint64_t))

static const size_t reason_counters[REASON_KINDS] = {
    [REASON_ADMITTED] = COUNTER(admitted),
    [REASON_THRESHOLD] = COUNTER(rejected_threshold),
    [REASON_BUDGET] = COUNTER(rejected_budget),
    [REASON_MAX_RATE] = COUNTER(rejected_max_rate),
    [REASON_TOO_LARGE] = COUNTER(rejected_too_large),
    [REASON_LEDGER] = COUNTER(rejected_ledger),
    [REASON_PLACED] = COUNTER(rejected_placed),
    [REASON_DUPLICATE] = COUNTER(rejected_duplicate),
    [REASON_DEVICE] = COUNTER(rejected_device),
};

void
count_decision(
    const struct flash *flash, const struct decision *decision, unsigned class)
{
	struct VSC_admit *counters = flash->counters;

	COUNT(((uint64_t *)counters)[reason_counters[decision->reason]], 1);
	if (decision->place == PLACE_FLASH) {
		COUNT_CLASS(class, admitted, 1);
		return;
	}
	COUNT(counters->rejected, 1);
	COUNT_CLASS(class, rejected, 1);
	if (decision->place == PLACE_RAM) {
		COUNT(counters->ram_stored, 1);
		COUNT_CLASS(class, ram_stored, 1);
	}
}

void
log_decision(struct vsl_log *log, const struct flash *flash,
    const struct decision *decision, const char *reason, uint64_t body_bytes)
{
	VSLb(log, SLT_VCL_Log,
	    "admit: %s %s %s bytes=%ju score=%.6f threshold=%.6f", flash->name,
	    place_names[decision->place], reason, (uintmax_t)body_bytes,
	    at_least(decision->score, 0), at_least(decision->threshold, 0));
}

void
log_bytes(struct vsl_log *log, const struct flash *flash, struct body_name name,
    struct byte_counts bytes)
{
	if (bytes.written == 0 && bytes.rejected == 0 && bytes.fetched == 0)
		return;
	VSLb(log, SLT_VCL_Log,
	    "admit-bytes: %s written=%ju rejected=%ju fetched=%ju had=%d "
	    "key=%016jx",
	    flash->name, (uintmax_t)bytes.written, (uintmax_t)bytes.rejected,
	    (uintmax_t)bytes.fetched, bytes.had_copy,
	    (uintmax_t)hash_mix(name.key + name.variant));
}

void
log_carried(const struct flash *flash, uint64_t bytes)
{
	if (bytes > 0)
		VSL(SLT_VCL_Log, NO_TRANSACTION, "admit-bytes: %s carried=%ju",
		    flash->name, (uintmax_t)bytes);
}
