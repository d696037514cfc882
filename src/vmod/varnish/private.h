/*
 * What varnishd exports but installs no header for, and the parts of its
 * structures that the module uses. A layout can change while its magic stays,
 * so configure goes by the version, and `$ABI strict` holds the module to it.
 */

#ifndef ADMIT_VMOD_VARNISH_PRIVATE_H
#define ADMIT_VMOD_VARNISH_PRIVATE_H

#define WITH_VARNISH_INTERNALS
#include "vmod/varnish/compat.h"

/* struct objhead */
struct hash_entry {
	unsigned magic;
#define HASH_ENTRY_MAGIC 0x1b96615d
	int references;
	struct lock lock;
	VTAILQ_HEAD(, objcore) objects; /* the newest first, the busy last */
	uint8_t digest[DIGEST_LEN];
};

/* struct storage */
struct segment {
	unsigned magic;
	VTAILQ_ENTRY(segment) list;
	void *owner;
	void *bytes;
	unsigned length, space;
};

/* struct object, of file and malloc storage */
struct plain_object {
	unsigned magic;
#define PLAIN_OBJECT_MAGIC 0x32851d42
	struct segment *headers;
#define OBJ_FIXATTR(NAME, name, size) uint8_t fixed_##name[size];
#include "tbl/obj_attr.h"
	void *sized[2];
	unsigned lengths[2];
	struct segment *esi;
	VTAILQ_HEAD(, segment) body;
};

/* struct lru */
struct lru_layout {
	unsigned magic;
#define LRU_LAYOUT_MAGIC 0x3fec7bb0
	VTAILQ_HEAD(, objcore) objects;
	struct lock lock;
};

/* struct ban */
struct ban_layout {
	unsigned magic;
#define BAN_LAYOUT_MAGIC 0x700b08ea
	unsigned flags;
#define BAN_NEEDS_REQUEST (1 << 0)
#define BAN_IS_COMPLETED (1 << 2)
	VTAILQ_ENTRY(ban_layout) list, lurker_list; /* the newest first */
	int64_t references;
	VTAILQ_HEAD(, objcore) objects;
	uint8_t *spec;
};

extern struct lock ban_mtx;
extern struct ban_layout *volatile ban_start;
extern int ban_shutdown;
int ban_evaluate(struct worker *, const uint8_t *spec, struct objcore *,
    const struct http *request, unsigned *tests);

/* struct obj_methods */
struct object_methods {
	void (*free)(struct worker *, struct objcore *);
	int (*iterate)(
	    struct worker *, struct objcore *, void *, objiterate_f *, int);
	int (*get_space)(
	    struct worker *, struct objcore *, ssize_t *, uint8_t **);
	void (*extend)(struct worker *, struct objcore *, ssize_t);
#define ATTRIBUTE_METHODS                                                 \
	const void *(*get_attribute)(                                     \
	    struct worker *, struct objcore *, enum obj_attr, ssize_t *); \
	void *(*set_attribute)(struct worker *, struct objcore *,         \
	    enum obj_attr, ssize_t, const void *);
#if VARNISH_RELEASE >= 701
	ATTRIBUTE_METHODS
#endif
	void (*trim)(struct worker *, struct objcore *);
	void (*fetch_done)(struct worker *, struct objcore *, struct boc *);
	void (*slim)(struct worker *, struct objcore *);
#if VARNISH_RELEASE < 701
	ATTRIBUTE_METHODS
#endif
	void (*touch)(struct worker *, struct objcore *, double now);
	void (*set_state)(
	    struct worker *, const struct objcore *, enum boc_state_e);
#if VARNISH_RELEASE >= 800
	vai_hdl (*begin_async)(struct worker *, struct objcore *, struct ws *,
	    vai_notify_cb *, void *);
#endif
};

/* struct stevedore */
struct storage_layout {
	unsigned magic;
#define STORAGE_LAYOUT_MAGIC 0x4baf43db
	const char *kind;
	void *start[2];
	void (*close)(VCL_STEVEDORE, int is_warning);
	int (*new_object)(
	    struct worker *, VCL_STEVEDORE, struct objcore *, unsigned bytes);
	void *bans[2];
	void (*describe)(struct vsb *, const struct objcore *);
	void *buffers[2];
	struct segment *(*allocate)(VCL_STEVEDORE, size_t);
	void (*release)(struct segment *);
	void *get_object;
	const struct object_methods *methods;
	void *lru;
	void *variables[3];
	void *state;
};

/* The start of struct VSC_smf and of struct VSC_sma. */
struct storage_counters {
	uint64_t totals[4];
	uint64_t allocations, used_bytes, free_bytes;
};

/* struct smf_sc */
struct file_state {
	unsigned magic;
#define FILE_STATE_MAGIC 0x52962ee7
	struct lock lock;
	struct storage_counters *counters;
	const char *path;
	int fd;
	unsigned granularity;
	uintmax_t size_bytes;
};

/* struct smf */
struct file_segment {
	unsigned magic;
#define FILE_SEGMENT_MAGIC 0x0927a8a0
	struct segment segment;
	struct file_state *file;
	int allocated;
	off_t length, offset;
};

/* struct sma_sc */
struct malloc_state {
	unsigned magic;
#define MALLOC_STATE_MAGIC 0x1ac8a345
	struct lock lock;
	uint64_t size_bytes, used_bytes;
	struct storage_counters *counters;
};

/* struct vrg_priv */
struct range_filter {
	unsigned magic;
#define RANGE_FILTER_MAGIC 0xb886e711
	struct req *req;
	ssize_t from, to, offset;
};

/* The methods of file and malloc storage. */
extern const struct object_methods SML_methods;
int SML_allocobj(struct worker *, VCL_STEVEDORE, struct objcore *, unsigned);
void SML_panic(struct vsb *, const struct objcore *);

extern struct stevedore *stv_transient;
int STV__iter(struct stevedore **);
int LRU_NukeOne(struct worker *, void *lru);

int HSH_Lookup(struct req *, struct objcore **, struct objcore **);
void HSH_Unbusy(struct worker *, struct objcore *);
void HSH_Kill(struct objcore *);
void HSH_Ref(struct objcore *);
struct boc *HSH_RefBoc(const struct objcore *);
void HSH_DerefBoc(struct worker *, struct objcore *);
#if VARNISH_RELEASE >= 800
int HSH_DerefObjCore(struct worker *, struct objcore **);
void HSH_Withdraw(struct worker *, struct objcore **);
#else
int HSH_DerefObjCore(struct worker *, struct objcore **, int rush);
#endif

static inline struct hash_entry *
lock_hash_entry(const struct objcore *oc)
{
	struct hash_entry *entry = (void *)oc->objhead;

	CHECK_OBJ_NOTNULL(entry, HASH_ENTRY_MAGIC);
	Lck_Lock(&entry->lock);
	return (entry);
}

/* Under the entry's lock, as when a lookup finds that a ban applies. */
static inline void
remove_from_cache(struct objcore *oc, unsigned flags)
{
	bool was_alive = (oc->flags & OC_F_DYING) == 0;

	oc->flags |= flags;
	if (was_alive)
#if VARNISH_RELEASE >= 705
		EXP_Remove(oc, NULL);
#else
		EXP_Remove(oc);
#endif
}

static inline struct storage_layout *
layout_of(VCL_STEVEDORE storage)
{
	struct storage_layout *layout = TRUST_ME(storage);

	CHECK_OBJ_NOTNULL(layout, STORAGE_LAYOUT_MAGIC);
	return (layout);
}

#endif
