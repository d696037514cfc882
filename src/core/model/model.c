#include "config.h"

#include "core/model/model.h"

#include "core/model/large.h"
#include "core/slicing.h"

bool
model_init(struct model *model, const struct model_setup *setup,
    const struct settings *settings)
{
	*model = (struct model){.setup = *setup};
	if (setup->drive != NULL && settings->slice_bytes > 0) {
		model->slice_bytes = (uint64_t)settings->slice_bytes;
		model->slice_above_bytes =
		    (uint64_t)settings->slice_above_bytes;
		if (!cache_init(&model->heads, false, NULL, NULL,
			&(struct settings){
			    .ram_bytes = settings->object_memory_bytes}))
			return (false);
	}
	return (cache_init(&model->cache, setup->has_store, setup->drive,
	    setup->ssd, settings));
}

void
model_release(struct model *model)
{
	cache_release(&model->cache);
	cache_release(&model->heads);
}

static void
count_extras(struct model_totals *totals, struct log_extras *extras)
{
	totals->written_bytes += extras->padding_bytes + extras->carried_bytes;
	totals->carried_bytes += extras->carried_bytes;
	*extras = (struct log_extras){0};
}

enum model_outcome
model_serve(struct model *model, const struct model_request *request)
{
	struct model_totals *totals = &model->totals;
	uint64_t asked_bytes = request->range_bytes > 0 ? request->range_bytes :
							  request->body_bytes;
	struct service service = {.outcome = MODEL_PASS};

	cache_advance(&model->cache, request->now);
	if (request->passed) {
		totals->origin_bytes += (double)asked_bytes;
	} else if (slicing_applies(request->body_bytes, model->slice_bytes,
		       model->slice_above_bytes)) {
		service = large_serve(model, request, asked_bytes);
	} else {
		service = serve_body(model, request);
		serve_count_bytes(model, service, (double)asked_bytes);
	}
	count_extras(totals, &model->cache.log.extras);
	totals->requests++;
	totals->asked_bytes += (double)asked_bytes;
	totals->admitted += service.outcome == MODEL_ADMIT;
	totals->refreshed += service.outcome == MODEL_REFRESH;
	totals->passed += service.outcome == MODEL_PASS;
	if (service.outcome == MODEL_HIT) {
		totals->flash_hits += service.found == PLACE_FLASH;
		totals->ram_hits += service.found != PLACE_FLASH;
		totals->buffer_hits += service.found == PLACE_NOWHERE;
	}
	return (service.outcome);
}
