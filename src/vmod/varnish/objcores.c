#include "config.h"

#include "vmod/varnish/private.h"

#include "vmod/varnish/objcores.h"
#include "vmod/varnish/statistics.h"

/*
 * From 8.0, waiting requests are handed an object even if it is dying, and a
 * dying one is not revalidated. No lookup finds one that has no ttl.
 */
#if VARNISH_RELEASE >= 800
#define ENDED (OC_F_DYING | OC_F_WITHDRAWN)
#define ONLY_STALE OC_F_WITHDRAWN
#else
#define ENDED OC_F_DYING
#define ONLY_STALE OC_F_DYING
#endif

void
objcore_adopt(
    struct objcore *oc, VCL_STEVEDORE storage, struct attributes *attributes)
{
	oc->stobj->stevedore = storage;
	oc->stobj->priv = attributes;
	oc->stobj->priv2 = MARK_OURS;
}

void
objcore_show_storage(struct objcore *oc, VCL_STEVEDORE storage)
{
	if (__atomic_load_n(&oc->stobj->stevedore, __ATOMIC_RELAXED) != storage)
		__atomic_store_n(
		    &oc->stobj->stevedore, storage, __ATOMIC_RELAXED);
}

uint64_t
key_of_digest(const uint8_t digest[DIGEST_LEN])
{
	uint64_t key;

	memcpy(&key, digest, sizeof key);
	return (key);
}

bool
objcore_is_being_fetched(struct objcore *oc)
{
	struct hash_entry *entry = lock_hash_entry(oc);
	bool is_fetched = oc->boc != NULL && oc->boc->state < BOS_FINISHED;

	Lck_Unlock(&entry->lock);
	return (is_fetched);
}

/*
 * No lookup can take a reference while we hold the objhead's lock. The expiry
 * thread clears OC_EF_REFD before it drops its reference, so a race with it can
 * only count a holder too many.
 */
bool
objcore_end(struct objcore *oc, unsigned most_holders,
    const atomic_uint *idle_holders, bool waits, bool *was_alive)
{
	struct hash_entry *entry = (void *)oc->objhead;
	unsigned holders;
	bool ends;

	CHECK_OBJ_NOTNULL(entry, HASH_ENTRY_MAGIC);
	if (waits)
		Lck_Lock(&entry->lock);
	else if (Lck_Trylock(&entry->lock) != 0)
		return (false);
	holders =
	    oc->refcnt - ((oc->exp_flags & OC_EF_REFD) != 0) - *idle_holders;
	ends = (oc->flags & OC_F_BUSY) == 0 && holders <= most_holders;
	*was_alive = (oc->flags & OC_F_DYING) == 0 && oc->ttl > 0;
	if (ends)
		remove_from_cache(oc, ENDED);
	Lck_Unlock(&entry->lock);
	return (ends);
}

bool
objcore_is_rewritten_for(struct objcore *oc, const struct req *req)
{
	return (ObjHasAttr(req->wrk, oc, OA_ESIDATA) ||
	    (has_gzip_support() && ObjCheckFlag(req->wrk, oc, OF_GZIPED) &&
		!RFC2616_Req_Gzip(req->http)));
}

void
objcore_forget_hit(struct objcore *oc)
{
	struct hash_entry *entry = lock_hash_entry(oc);

	oc->hits -= oc->hits > 0;
	Lck_Unlock(&entry->lock);
}

/* Varnish obeys OC_F_CANCEL only for a hit-for-miss object. */
void
objcore_cancel_fetch(struct objcore *oc)
{
	struct hash_entry *entry = lock_hash_entry(oc);

	oc->flags |= OC_F_HFM | OC_F_CANCEL;
	Lck_Unlock(&entry->lock);
}

struct objcore *
objcore_new_sibling(struct req *req)
{
	struct objcore *own = req->objcore, *found, *sibling;
	unsigned always_miss = req->hash_always_miss;

	req->objcore = NULL;
	req->hash_always_miss = 1;
	(void)HSH_Lookup(req, &found, &sibling);
	req->hash_always_miss = always_miss;
	req->objcore = own;
	AN(sibling);
	return (sibling);
}

void
objcore_set_hiding(struct objcore *oc, unsigned flags)
{
	struct hash_entry *entry = lock_hash_entry(oc);

	assert((oc->flags & OC_F_BUSY) != 0);
	oc->flags = (oc->flags & ~(OC_F_DYING | OC_F_HFM)) | flags;
	Lck_Unlock(&entry->lock);
}

void
objcore_withdraw(struct worker *wrk, struct objcore *oc)
{
#if VARNISH_RELEASE >= 800
	HSH_Withdraw(wrk, &oc);
#else
	AZ(HSH_DerefObjCore(wrk, &oc, 1));
#endif
}

/* For a busy object, in place of a fetch. */
static void
give_attributes(struct worker *wrk, struct objcore *oc, VCL_STEVEDORE storage,
    struct attributes *attributes)
{
	ssize_t length;

	objcore_adopt(oc, storage, attributes);
	statistics_count_objects(wrk, 1);
	for (int which = 0; which < OA__MAX; which++)
		if (attributes_get(attributes, which, &length) != NULL)
			oc->oa_present |= 1 << which;
}

void
objcore_get_digest(const struct objcore *oc, uint8_t digest[DIGEST_LEN])
{
	memcpy(digest, ((const struct hash_entry *)oc->objhead)->digest,
	    DIGEST_LEN);
}

void
objcore_get_lifetime(const struct objcore *oc, struct lifetime *lifetime)
{
	lifetime->origin_time = oc->t_origin;
	lifetime->ttl = oc->ttl;
	lifetime->grace = oc->grace;
	lifetime->keep = oc->keep;
}

struct objcore *
objcore_put_back(struct worker *wrk, const uint8_t digest[DIGEST_LEN],
    const struct lifetime *lifetime, VCL_STEVEDORE storage,
    struct attributes *attributes)
{
	struct http http = {.magic = HTTP_MAGIC};
	struct req req = {.magic = REQ_MAGIC, .wrk = wrk, .http = &http};
	struct objcore *oc;

	memcpy(req.digest, digest, DIGEST_LEN);
	oc = objcore_new_sibling(&req);
	give_attributes(wrk, oc, storage, attributes);
	oc->t_origin = lifetime->origin_time;
	oc->ttl = lifetime->ttl;
	oc->grace = lifetime->grace;
	oc->keep = lifetime->keep;
	oc->boc->state = BOS_FINISHED;
	HSH_Unbusy(wrk, oc);
	HSH_DerefBoc(wrk, oc);
	return (oc);
}

bool
miss_can_revalidate(const struct req *req)
{
	struct objcore *stale = req->stale_oc;

	return (stale != NULL && !objcore_is_marker(stale) &&
	    HTTP_GetStatusPack(req->wrk, stale) == 200);
}

/* Varnish wants a stale object under the same hash entry as its successor. */
struct objcore *
miss_set_stale(
    struct req *req, VCL_STEVEDORE storage, struct attributes *attributes)
{
	struct objcore *oc = objcore_new_sibling(req);
	struct hash_entry *entry;

	give_attributes(req->wrk, oc, storage, attributes);
	entry = lock_hash_entry(oc);
	oc->flags = ONLY_STALE;
	Lck_Unlock(&entry->lock);
	HSH_DerefBoc(req->wrk, oc);
	if (req->stale_oc != NULL)
		miss_drop_stale(req);
	req->stale_oc = oc;
	return (oc);
}

void
fetch_spare_stale(struct busyobj *bo)
{
	if (bo->stale_oc != NULL)
		objcore_let_go(bo->wrk, bo->stale_oc);
	bo->stale_oc = NULL;
}

/* Only a lookup tests bans, so assume that any newer ban applies. */
bool
fetch_has_lost_stale(struct busyobj *bo)
{
	struct objcore *stale = bo->stale_oc, *oc = bo->fetch_objcore;
	bool has_new_ban;

	BAN_NewObjCore(oc);
	has_new_ban = oc->ban != __atomic_load_n(&stale->ban, __ATOMIC_RELAXED);
	BAN_DestroyObj(oc);
	return (has_new_ban || (stale->flags & OC_F_DYING) != 0 ||
	    objcore_is_past_keep(stale));
}

void
objcore_hold(struct objcore *oc)
{
	HSH_Ref(oc);
}

bool
objcore_try_to_hold(struct objcore *oc)
{
	struct hash_entry *entry = (void *)oc->objhead;
	bool holds;

	if (Lck_Trylock(&entry->lock) != 0)
		return (false);
	holds = oc->refcnt > 0 && (oc->flags & OC_F_DYING) == 0;
	oc->refcnt += holds;
	Lck_Unlock(&entry->lock);
	return (holds);
}

void
objcore_let_go(struct worker *wrk, struct objcore *oc)
{
#if VARNISH_RELEASE >= 800
	(void)HSH_DerefObjCore(wrk, &oc);
#else
	(void)HSH_DerefObjCore(wrk, &oc, 0);
#endif
}

void
miss_drop_stale(struct req *req)
{
	objcore_let_go(req->wrk, req->stale_oc);
	req->stale_oc = NULL;
}

bool
fetch_has_no_filters(const struct busyobj *bo)
{
	const char *list = FETCH_FILTERS(bo);

	return (list == NULL || list[strspn(list, " ")] == '\0');
}

void
fetch_drop_body(struct busyobj *bo)
{
	if (bo->htc->body_status != BS_NONE)
		bo->htc->doclose = SC_RX_BODY;
	bo->htc->body_status = BS_NONE;
	bo->do_stream = 0;
}

int64_t
fetch_declared_bytes(const struct busyobj *bo)
{
	if (fetch_is_synthetic(bo) || bo->htc == NULL)
		return (-1);
	return (bo->htc->body_status == BS_NONE ? 0 : bo->htc->content_length);
}

bool
fetch_is_synthetic(const struct busyobj *bo)
{
	return ((bo->wrk->cur_method & VCL_MET_BACKEND_ERROR) != 0);
}

void
fetch_extend(struct busyobj *bo, uint64_t bytes)
{
	if (bytes > 0)
#if VARNISH_RELEASE >= 701
		ObjExtend(bo->wrk, bo->fetch_objcore, (ssize_t)bytes, 0);
#else
		ObjExtend(bo->wrk, bo->fetch_objcore, (ssize_t)bytes);
#endif
}

double
shortlived_seconds(void)
{
	return (cache_param->shortlived);
}

double
lru_interval_seconds(void)
{
	return (cache_param->lru_interval);
}

bool
has_gzip_support(void)
{
	return (cache_param->http_gzip_support);
}

bool
has_range_support(void)
{
	return (cache_param->http_range_support);
}

double
cli_timeout_seconds(void)
{
	return (cache_param->cli_timeout);
}

double
send_timeout_seconds(void)
{
	return (cache_param->send_timeout);
}
