/* Varnish's half of an object, and its fetch. */

#ifndef ADMIT_VMOD_VARNISH_OBJCORES_H
#define ADMIT_VMOD_VARNISH_OBJCORES_H

#include <stdatomic.h>

#include "vmod/varnish/attributes.h"

/* About what Varnish itself allocates for an object. */
#define OBJCORE_MEMORY_BYTES 400

/* Values of oc->stobj->priv2. */
enum objcore_mark {
	MARK_OURS = 0x61646d00,

	/* From admit.miss() to the fetch, while there is no storage. */
	MARK_NEW_VIEWER,
	MARK_LATER_RANGE,
	MARK_FORCED, /* a new viewer, with hash_always_miss */
	MARK_LACKS_SLICES, /* the stale object does, so a 304 would not do */
	MARK_REPEAT, /* a bgfetch whose hit has just asked the origin */
	MARK_PART, /* set by part_fetch() */
};

/* NULL for an object that is not the module's. */
static inline struct attributes *
objcore_attributes(const struct objcore *oc)
{
	return (oc->stobj->priv2 == MARK_OURS ? oc->stobj->priv : NULL);
}

static inline enum objcore_mark
objcore_mark(const struct objcore *oc)
{
	return ((enum objcore_mark)oc->stobj->priv2);
}

static inline void
objcore_set_mark(struct objcore *oc, enum objcore_mark mark)
{
	oc->stobj->priv2 = mark;
}

/*
 * A marker is a hit-for-miss or hit-for-pass object: one client gets its body.
 */
static inline bool
objcore_is_marker(const struct objcore *oc)
{
	return ((oc->flags & OC_F_HFM) != 0);
}

static inline bool
objcore_is_cancelled(const struct objcore *oc)
{
	return ((oc->flags & OC_F_CANCEL) != 0);
}

/* A purge may do no more than make this so, and wake the expiry thread. */
static inline bool
objcore_is_past_keep(const struct objcore *oc)
{
	return (oc->t_origin + oc->ttl + oc->grace + oc->keep <= VTIM_real());
}

bool objcore_is_being_fetched(struct objcore *);
void objcore_adopt(struct objcore *, VCL_STEVEDORE, struct attributes *);

/* Sets obj.storage. Safe, as all storages taken over have the same methods. */
void objcore_show_storage(struct objcore *, VCL_STEVEDORE);

uint64_t key_of_digest(const uint8_t digest[DIGEST_LEN]);

/*
 * Takes an object out of the cache, and returns true, unless it is busy or has
 * more than most_holders references. The expiry thread's does not count, nor do
 * the *idle_holders, which must each have one. *was_alive is false if the
 * object had left already. Without `waits`, it also returns false while another
 * thread has the objhead's lock.
 */
bool objcore_end(struct objcore *, unsigned most_holders,
    const atomic_uint *idle_holders, bool waits, bool *was_alive);

/* One more reference, for a caller that has one. */
void objcore_hold(struct objcore *);
void objcore_let_go(struct worker *, struct objcore *);

/* A first reference. False if the object is dying, or its objhead is locked. */
bool objcore_try_to_hold(struct objcore *);

struct lifetime {
	double origin_time; /* on the wall clock. The ttl counts from there */
	float ttl, grace, keep;
};

void objcore_get_digest(const struct objcore *, uint8_t digest[DIGEST_LEN]);
void objcore_get_lifetime(const struct objcore *, struct lifetime *);

/* Makes a cached object with no fetch. The caller has a reference to it. */
struct objcore *objcore_put_back(struct worker *,
    const uint8_t digest[DIGEST_LEN], const struct lifetime *, VCL_STEVEDORE,
    struct attributes *);

/* Whether ESI or gunzip will stand between its bytes and this client. */
bool objcore_is_rewritten_for(struct objcore *, const struct req *);

/* Subtracts one from obj.hits. */
void objcore_forget_hit(struct objcore *);

/* For an object that has ended and has no readers: its fetch stops. */
void objcore_cancel_fetch(struct objcore *);

/* A new busy object under the request's hash entry, whatever is there. */
struct objcore *objcore_new_sibling(struct req *);

/*
 * For a busy object. With OC_F_DYING no lookup finds it or waits for it, and
 * with OC_F_HFM no request that was waiting is handed it.
 */
void objcore_set_hiding(struct objcore *, unsigned flags);

/* Lets go of a busy object that is not going to be fetched. */
void objcore_withdraw(struct worker *, struct objcore *);

/* False if the miss has no stale object, or only a marker or a non-200. */
bool miss_can_revalidate(const struct req *);

/* Gives a miss a stale object with these attributes, hidden from lookups. */
struct objcore *miss_set_stale(
    struct req *, VCL_STEVEDORE, struct attributes *);
void miss_drop_stale(struct req *);

/* In create(): whether the stale object may be purged, banned or expired. */
bool fetch_has_lost_stale(struct busyobj *);

/* Keeps Varnish from ending the stale object when the fetch is done. */
void fetch_spare_stale(struct busyobj *);

/* -1 while the length is unknown. */
int64_t fetch_declared_bytes(const struct busyobj *);

/* Whether the response is vcl_backend_error's. */
bool fetch_is_synthetic(const struct busyobj *);

/* Whether the body is stored as it comes. Known after vcl_backend_response. */
bool fetch_has_no_filters(const struct busyobj *);

/* In create(): has Varnish skip the body, and close the connection. */
void fetch_drop_body(struct busyobj *);

/* Tells the fetch and its readers of bytes that were not copied. */
void fetch_extend(struct busyobj *, uint64_t bytes);

/* Some of varnishd's parameters. */
double shortlived_seconds(void);
double lru_interval_seconds(void);
bool has_gzip_support(void);
bool has_range_support(void);
double cli_timeout_seconds(void);
double send_timeout_seconds(void);

#endif
