#include "config.h"

#include "vmod/varnish/private.h"

#include "vmod/varnish/objcores.h"
#include "vmod/varnish/silence.h"
#include "vmod/varnish/statistics.h"
#include "vmod/varnish/takeover.h"

static const struct stevedore_functions *module;

static bool
is_ours(const struct objcore *oc)
{
	return (objcore_attributes(oc) != NULL);
}

/* Anything but a response, such as a request's body, goes to Transient. */
static int
new_object(struct worker *wrk, VCL_STEVEDORE storage, struct objcore *oc,
    unsigned attribute_bytes)
{
	struct busyobj *bo = THR_GetBusyobj();

	if (bo == NULL || bo->fetch_objcore != oc)
		return (SML_allocobj(wrk, stv_transient, oc, attribute_bytes));
	switch (module->create(bo, storage, attribute_bytes)) {
	case CREATION_DONE:
		return (1);
	case CREATION_LEFT:
		return (SML_allocobj(wrk, storage, oc, attribute_bytes));
	default:
		return (0);
	}
}

/* For storages that are not ours: an ask or a 304 may still need the module. */
static int
new_object_elsewhere(struct worker *wrk, VCL_STEVEDORE storage,
    struct objcore *oc, unsigned attribute_bytes)
{
	const struct busyobj *bo = THR_GetBusyobj();

	if (bo != NULL && bo->fetch_objcore == oc)
		return (new_object(wrk, storage, oc, attribute_bytes));
	return (SML_allocobj(wrk, storage, oc, attribute_bytes));
}

static void
free_object(struct worker *wrk, struct objcore *oc)
{
	if (!is_ours(oc)) {
		SML_methods.free(wrk, oc);
		return;
	}
	module->free(oc);
	memset(oc->stobj, 0, sizeof oc->stobj);
	statistics_count_objects(wrk, -1);
}

static int
iterate(struct worker *wrk, struct objcore *oc, void *arg,
    objiterate_f *function, int final)
{
	struct outlet outlet;

	if (!is_ours(oc))
		return (SML_methods.iterate(wrk, oc, arg, function, final));
	outlet_open(&outlet, wrk, oc, function, arg);
	module->deliver(&outlet);
	return (outlet_close(&outlet));
}

static int
get_space(
    struct worker *wrk, struct objcore *oc, ssize_t *length, uint8_t **bytes)
{
	size_t room;

	if (!is_ours(oc))
		return (SML_methods.get_space(wrk, oc, length, bytes));
	room = *length > 0 ? *length : cache_param->fetch_chunksize;
	if (!module->find_room(oc, bytes, &room))
		return (0);
	*length = (ssize_t)room;
	return (1);
}

static void
extend(struct worker *wrk, struct objcore *oc, ssize_t length)
{
	if (is_ours(oc))
		module->extend(oc, length);
	else
		SML_methods.extend(wrk, oc, length);
}

/* Varnish calls this between vcl_deliver or vcl_synth and the response. */
static const void *
get_attribute(struct worker *wrk, struct objcore *oc, enum obj_attr which,
    ssize_t *length)
{
	ssize_t unused;

	silence_check();
	if (!is_ours(oc))
		return (SML_methods.get_attribute(wrk, oc, which, length));
	return (attributes_get(
	    objcore_attributes(oc), which, length != NULL ? length : &unused));
}

static void *
set_attribute(struct worker *wrk, struct objcore *oc, enum obj_attr which,
    ssize_t length, const void *bytes)
{
	void *place;

	if (!is_ours(oc))
		return (
		    SML_methods.set_attribute(wrk, oc, which, length, bytes));
	place = attributes_place(objcore_attributes(oc), which, length);
	if (place != NULL && bytes != NULL)
		memcpy(place, bytes, length);
	return (place);
}

static void
trim(struct worker *wrk, struct objcore *oc)
{
	if (!is_ours(oc))
		SML_methods.trim(wrk, oc);
}

static void
fetch_done(struct worker *wrk, struct objcore *oc, struct boc *boc)
{
	if (!is_ours(oc))
		SML_methods.fetch_done(wrk, oc, boc);
}

static void
slim(struct worker *wrk, struct objcore *oc)
{
	if (is_ours(oc))
		module->drop_body(oc);
	else
		SML_methods.slim(wrk, oc);
}

static void
touch(struct worker *wrk, struct objcore *oc, double now)
{
	struct req *req;

	if (!is_ours(oc))
		SML_methods.touch(wrk, oc, now);
	if ((req = THR_GetRequest()) != NULL && req->objcore == oc)
		module->touch(req);
}

/*
 * A stop cuts the origin's connections too, which Varnish takes for the end of
 * a body that has no stated length.
 */
static bool
may_be_cut_off(const struct objcore *oc)
{
	return (silence_has_begun() &&
	    attributes_header(objcore_attributes(oc), "Content-Length") ==
		NULL);
}

/*
 * Varnish sets OA_LEN once the body is whole, and before a lookup can find an
 * unstreamed object.
 */
static void
set_state(struct worker *wrk, const struct objcore *oc, enum boc_state_e next)
{
	(void)wrk;
	if (!is_ours(oc))
		return;
	if (next == BOS_FAILED)
		module->advance(TRUST_ME(oc), STAGE_FAILED);
	else if ((oc->oa_present & (1 << OA_LEN)) != 0)
		module->advance(TRUST_ME(oc),
		    may_be_cut_off(oc) ? STAGE_FAILED : STAGE_WHOLE);
}

#if VARNISH_RELEASE >= 800
/* With none, a caller falls back on iterate(). */
static vai_hdl
begin_async(struct worker *wrk, struct objcore *oc, struct ws *ws,
    vai_notify_cb *notify, void *arg)
{
	return (is_ours(oc) ?
		NULL :
		SML_methods.begin_async(wrk, oc, ws, notify, arg));
}
#endif

static const struct object_methods methods = {
    .free = free_object,
    .iterate = iterate,
    .get_space = get_space,
    .extend = extend,
    .get_attribute = get_attribute,
    .set_attribute = set_attribute,
    .trim = trim,
    .fetch_done = fetch_done,
    .slim = slim,
    .touch = touch,
    .set_state = set_state,
#if VARNISH_RELEASE >= 800
    .begin_async = begin_async,
#endif
};

static void
describe(struct vsb *out, const struct objcore *oc)
{
	if (is_ours(oc))
		VSB_printf(out, "vmod_admit = %p,\n", oc->stobj->priv);
	else
		SML_panic(out, oc);
}

static void
close_storage(VCL_STEVEDORE storage, int is_warning)
{
	if (is_warning)
		module->stop();
	else
		module->close(storage);
}

/*
 * Set the methods before new_object, or a fetch could make an object of ours
 * that Varnish's own methods then handle. Ours handle both kinds.
 */
static void
replace_functions(VCL_STEVEDORE storage)
{
	struct storage_layout *layout = layout_of(storage);

	layout->describe = describe;
	layout->close = close_storage;
	__atomic_store_n(&layout->methods, &methods, __ATOMIC_SEQ_CST);
	__atomic_store_n(&layout->new_object, new_object, __ATOMIC_SEQ_CST);
}

static void
watch_other_storages(void)
{
	for (struct stevedore *storage = NULL; STV__iter(&storage);) {
		struct storage_layout *layout = layout_of(storage);

		if (layout->methods == &SML_methods)
			__atomic_store_n(
			    &layout->methods, &methods, __ATOMIC_SEQ_CST);
		if (layout->new_object == SML_allocobj)
			__atomic_store_n(&layout->new_object,
			    new_object_elsewhere, __ATOMIC_SEQ_CST);
	}
}

void
take_over(VCL_STEVEDORE storage, const struct stevedore_functions *functions)
{
	if (module == NULL) {
		module = functions;
		statistics_locate();
		replace_functions(stv_transient);
		watch_other_storages();
	}
	replace_functions(storage);
}

bool
can_take_over(VCL_STEVEDORE storage)
{
	const struct object_methods *present = layout_of(storage)->methods;

	return (present == &SML_methods || present == &methods);
}
