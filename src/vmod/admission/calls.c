/* The calls that VCL makes for a request. */

#include "config.h"

#include "core/bounds.h"
#include "vmod/admission/decide.h"
#include "vmod/admission/log_line.h"
#include "vmod/admission/lookup.h"
#include "vmod/admission/steps.h"
#include "vmod/in_use.h"
#include "vmod/registry.h"
#include "vmod/slices/ask.h"
#include "vmod/slices/download.h"
#include "vmod/varnish/silence.h"

#include "vcc_admit_if.h"

/* Keeps scores finite. */
#define LARGEST_WEIGHT 1e9

static struct fetch *
begin(VRT_CTX, const struct vmod_priv *priv, const char *function)
{
	struct fetch *fetch;

	if (config_for_call(ctx, priv, function, VCL_MET_BACKEND_RESPONSE,
		"vcl_backend_response") == NULL ||
	    ask_forbids_caching(ctx->bo))
		return (NULL);
	fetch = fetch_for_call(ctx);
	if (fetch == NULL)
		VRT_fail(ctx,
		    "admit.%s(): out of workspace: raise workspace_backend",
		    function);
	else
		fetch->counted |= extension_owns_request(ctx);
	return (fetch);
}

/* NULL if the VCL has failed. */
static struct flash *
choose_drive(VRT_CTX, const struct ARGUMENTS(admit) * args, uint64_t key)
{
	struct flash *flash;

	if (!args->valid_storage)
		return (config_choose_drive(args->arg1->priv, key));
	flash = flash_of_storage(args->storage);
	if (config_has_drive(args->arg1->priv, flash))
		return (flash);
	VRT_fail(ctx,
	    "admit.admit(%s): this is no drive: declare it with admit.drive() "
	    "in vcl_init",
	    args->storage == NULL ? "" : VRT_STEVEDORE_string(args->storage));
	return (NULL);
}

/*
 * Applies the decision to beresp. An uncacheable response still gets the
 * drive's storage, so that it is judged if later VCL makes it cacheable.
 */
static void
act(struct fetch *fetch)
{
	const struct attempt *attempt = &fetch->attempt;
	bool offered = attempt->outcome != OUTCOME_NOT_OFFERED;

	fetch->storage = storage_of_home(attempt->flash,
	    offered ? home_of_place(attempt->decision.place) : HOME_FLASH);
	fetch->bo->storage = fetch->storage;
	if (fetch->arguments.place == PLACE_NOWHERE &&
	    !fetch->bo->uncacheable) {
		fetch->bo->uncacheable = 1;
		fetch->made_uncacheable = true;
	}
	/* These two are counted later, as the body or VCL may change them. */
	if (attempt->outcome != OUTCOME_REFRESH &&
	    attempt->outcome != OUTCOME_SLICED)
		fetch_tally(fetch);
}

VCL_BOOL
vmod_admit(VRT_CTX, struct ARGUMENTS(admit) * args)
{
	struct fetch *fetch = begin(ctx, args->arg1, "admit");
	struct flash *flash;

	if (fetch == NULL ||
	    (flash = choose_drive(ctx, args, fetch->key)) == NULL)
		return (false);
	/* A later call replaces an earlier one, but uncacheable is final. */
	if (fetch->made_uncacheable && ctx->bo->uncacheable &&
	    fetch->attempt.outcome == OUTCOME_JUDGED)
		return (false);
	fetch->deferred = false;
	fetch->arguments = (struct arguments){
	    /* It may come from a header, so no value may fail the fetch. */
	    .weight = at_most(at_least(args->weight, 0), LARGEST_WEIGHT),
	    .place = settings_find_name(args->place, place_names,
		sizeof place_names / sizeof *place_names),
	    .class_index = class_index(args->valid_class ? args->class : NULL),
	};
	steps_decide(fetch, flash);
	act(fetch);
	return (fetch->attempt.decision.place == PLACE_FLASH);
}

VCL_VOID
vmod_defer(VRT_CTX, struct vmod_priv *priv)
{
	struct fetch *fetch;

	if (ctx->method == VCL_MET_BACKEND_RESPONSE &&
	    (ctx->bo->fetch_objcore->flags & OC_F_PRIVATE) != 0)
		return;
	fetch = begin(ctx, priv, "defer");
	if (fetch == NULL || fetch->storage != NULL)
		return;
	fetch->deferred = true;
	fetch->origin_words = origin_words_of(ctx->bo);
	fetch->storage = config_choose_drive(priv->priv, fetch->key)->storage;
	config_offer_drive(priv->priv, ctx->bo, fetch->storage);
}

static const char *
reason_of_delivery(const struct objcore *oc)
{
	const struct object *object = object_of(oc);
	const char *reason = object != NULL ? object->reason : NULL;

	if (reason == NULL && (oc->flags & OC_F_PRIVATE) == 0)
		reason = objcore_is_marker(oc) ? "uncacheable" :
						 reason_to_keep_nowhere(oc);
	return (reason != NULL ? reason : "none");
}

VCL_STRING
vmod_reason(VRT_CTX)
{
	const struct fetch *fetch = fetch_of_thread();

	CHECK_OBJ_NOTNULL(ctx, VRT_CTX_MAGIC);
	if (ctx->method == VCL_MET_DELIVER)
		return (reason_of_delivery(ctx->req->objcore));
	return (fetch != NULL && fetch->bo == ctx->bo &&
		    fetch->retries == (unsigned)ctx->bo->retries &&
		    fetch->attempt.reason != NULL ?
		fetch->attempt.reason :
		"none");
}

VCL_VOID
vmod_hit(VRT_CTX, struct vmod_priv *priv)
{
	if (config_for_call(ctx, priv, "hit", VCL_MET_HIT, "vcl_hit") != NULL)
		lookup_hits(ctx);
}

VCL_VOID
vmod_miss(VRT_CTX, struct vmod_priv *priv)
{
	if (config_for_call(ctx, priv, "miss", VCL_MET_MISS, "vcl_miss") !=
	    NULL)
		lookup_misses(ctx);
}

/* One call, as Varnish charges a request for each block of VCL it enters. */
VCL_VOID
vmod_hook(VRT_CTX, struct vmod_priv *priv)
{
	if (!called_from(ctx, "hook",
		VCL_MET_HIT | VCL_MET_MISS | VCL_MET_PIPE | VCL_MET_DELIVER |
		    VCL_MET_BACKEND_FETCH | VCL_MET_BACKEND_RESPONSE,
		"vcl_hit, vcl_miss, vcl_pipe, vcl_deliver, vcl_backend_fetch "
		"or vcl_backend_response"))
		return;
	if (ctx->method == VCL_MET_BACKEND_RESPONSE)
		lookup_hears(ctx);
	if (VRT_handled(ctx) || download_runs_vcl() ||
	    extension_ends_subroutine(ctx))
		return;
	if (ctx->method == VCL_MET_BACKEND_FETCH)
		lookup_fetches(ctx);
	else if (ctx->method == VCL_MET_DELIVER)
		download_check_delivery(ctx);
	else if (ctx->method == VCL_MET_PIPE)
		silence_check();
	else if (!config_has_drives(priv))
		return;
	else if (ctx->method == VCL_MET_HIT)
		vmod_hit(ctx, priv);
	else if (ctx->method == VCL_MET_MISS)
		vmod_miss(ctx, priv);
	else
		vmod_defer(ctx, priv);
}
