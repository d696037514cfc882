#include "config.h"

#include <math.h>
#include <stdlib.h>

#include "cli/common/message.h"
#include "cli/simulate/model/peers.h"
#include "cli/simulate/model/run.h"

#define FIRST_TIMELINE_STEP_SECONDS 0x1p-10

/* Requests prefetched together, and between one stage and the next. */
#define PREFETCH_STRIDE 16

static const char *const outcome_words[] = {
    [MODEL_HIT] = "hit\n",
    [MODEL_REFRESH] = "refresh\n",
    [MODEL_ADMIT] = "admit\n",
    [MODEL_REJECT] = "reject\n",
    [MODEL_PASS] = "pass\n",
};

struct run {
	struct trial trial; /* a private copy: trials may share a cache line */
	struct trial *result;
	struct model model;
};

static bool
rule_admits(void *peer, uint64_t object, uint64_t footprint_bytes, double now)
{
	return (peer_admits(peer, (uint32_t)object, footprint_bytes, now));
}

struct run *
run_start(struct trial *trial)
{
	struct run *run = must_allocate(calloc(1, sizeof *run));
	const struct run_setup *setup = &trial->setup;
	struct settings settings = setup->settings;
	struct model_setup model = {0};

	run->result = trial;
	run->trial.setup = *setup;
	run->trial.timeline.step_seconds = FIRST_TIMELINE_STEP_SECONDS;
	if (rule_is_module(setup->rule)) {
		model.has_store = true;
		model.drive =
		    must_allocate(drive_new(&settings, 0, setup->seed));
	} else if (rule_is_peer(setup->rule)) {
		model = (struct model_setup){
		    .has_store = setup->same_store,
		    .rule_admits = rule_admits,
		    .rule = peer_new(setup->rule, &settings, setup->seed),
		    .rule_waits_for_hit = setup->rule == RULE_FIRST_HIT,
		};
	} else {
		if (setup->rule == RULE_STOCK_TOTAL)
			settings.size_bytes += settings.ram_bytes;
		settings.ram_bytes = 0;
	}
	model.ssd =
	    must_allocate(ssd_new((uint64_t)settings.size_bytes, setup->spare));
	if (!model_init(&run->model, &model, &settings))
		die("out of memory");
	return (run);
}

void
run_finish(struct run *run)
{
	if (run->model.cache.out_of_memory)
		die("out of memory");
	run->trial.totals = run->model.totals;
	run->trial.amplification =
	    ssd_amplification(ssd_writes(run->model.setup.ssd));
	for (unsigned i = 0; i < CLASS_SLOTS; i++)
		run->trial.classes[i].written_bytes +=
		    run->model.cache.log.carried_bytes[i];
	*run->result = run->trial;
	ssd_free(run->model.setup.ssd);
	drive_free(run->model.setup.drive);
	peer_free(run->model.setup.rule);
	model_release(&run->model);
	free(run);
}

/* The span is unknown, so a full timeline drops every other point. */
static void
extend_timeline(struct timeline *timeline, double written_bytes, double now)
{
	while (timeline->count * timeline->step_seconds <= now) {
		if (timeline->count == TIMELINE_POINTS) {
			timeline->count /= 2;
			timeline->step_seconds *= 2;
			for (unsigned i = 0; i < timeline->count; i++)
				timeline->written_bytes[i] =
				    timeline->written_bytes[2 * i];
		}
		timeline->written_bytes[timeline->count++] = written_bytes;
	}
}

static void
note_write(struct trial *trial, double before_bytes, double bytes, double now)
{
	const struct settings *settings = &trial->setup.settings;
	double line_bytes =
	    settings->rate_bytes_per_second * (now + settings->burst_seconds);

	extend_timeline(&trial->timeline, before_bytes, now);
	if (bytes > trial->peak_line_share * line_bytes)
		trial->peak_line_share = bytes / line_bytes;
}

static uint8_t
class_of(const struct run_setup *setup, uint32_t host)
{
	for (uint8_t i = 1; i < CLASS_SLOTS && setup->class_hosts[i] != 0; i++)
		if (setup->class_hosts[i] == host)
			return (i);
	return (0);
}

static void
add_details(struct model_request *request, const struct run_setup *setup,
    const struct request_details *details)
{
	request->range_offset = details->range_offset;
	request->range_bytes = details->range_bytes;
	request->version = details->version;
	request->class_index = class_of(setup, details->host);
	request->has_validator = details->has_validator;
	request->passed = details->passed;
	if (details->has_ttl && isnan(setup->ttl_seconds)) {
		request->ttl_seconds = details->ttl_seconds;
		request->grace_seconds = details->grace_seconds;
		request->keep_seconds = details->keep_seconds;
	}
}

static void
serve(struct run *run, const struct batch *batch, uint32_t index)
{
	const struct run_setup *setup = &run->trial.setup;
	const struct model_totals *totals = &run->model.totals;
	double before_bytes = totals->written_bytes;
	double carried_bytes = totals->carried_bytes;
	struct model_request request = {
	    .key = batch->objects[index],
	    .body_bytes = batch->body_bytes[index],
	    .now = batch->seconds[index],
	    .ttl_seconds = isnan(setup->ttl_seconds) ?
		setup->default_ttl_seconds :
		setup->ttl_seconds,
	};
	struct class_totals *class;
	enum model_outcome outcome;

	if (batch->has_details)
		add_details(&request, setup, &batch->details[index]);
	outcome = model_serve(&run->model, &request);
	class = &run->trial.classes[request.class_index];
	class->requests++;
	class->hits += outcome == MODEL_HIT;
	if (totals->written_bytes > before_bytes) {
		/* run_finish() charges carrying to the bodies' classes. */
		class->written_bytes += totals->written_bytes - before_bytes -
		    (totals->carried_bytes - carried_bytes);
		note_write(&run->trial, before_bytes, totals->written_bytes,
		    request.now);
	}
	if (setup->decisions != NULL)
		fputs_unlocked(outcome_words[outcome], setup->decisions);
}

/* A prefetch waits for its address to be translated; in a row they overlap. */
static inline __attribute__((always_inline)) void
prefetch_ahead(const struct model *model, const uint32_t *objects)
{
	struct entry *const *buckets = model->cache.buckets;
	size_t mask = model->cache.bucket_mask;

	for (int i = 0; i < PREFETCH_STRIDE; i++) {
		uint32_t soon = objects[PREFETCH_STRIDE + i];
		const struct entry *entry = buckets[soon & mask];

		__builtin_prefetch((const void
			*)&buckets[objects[2 * PREFETCH_STRIDE + i] & mask]);
		if (entry != NULL) {
			__builtin_prefetch(entry);
			__builtin_prefetch(&entry->resting);
		}
		if (model->setup.drive != NULL)
			drive_prefetch(model->setup.drive, drive_key_of(soon));
	}
}

void
run_feed(struct run *run, const struct batch *batch)
{
	for (uint32_t i = 0; i < batch->count; i++) {
		if (i % PREFETCH_STRIDE == 0 &&
		    i + 3 * PREFETCH_STRIDE <= batch->count)
			prefetch_ahead(&run->model, &batch->objects[i]);
		serve(run, batch, i);
	}
}

double
totals_hit_ratio(const struct model_totals *totals)
{
	return ((double)(totals->ram_hits + totals->flash_hits) /
	    (double)totals->requests);
}

double
totals_byte_hit_ratio(const struct model_totals *totals)
{
	return ((totals->ram_hit_bytes + totals->flash_hit_bytes) /
	    fmax(totals->asked_bytes, 1));
}
