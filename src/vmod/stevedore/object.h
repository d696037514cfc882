/*
 * The module's half of a cached object: its headers, and its hold on a body.
 * It lives as long as Varnish's half. The body may be evicted before that, but
 * only once no request holds the object or can find it.
 */

#ifndef ADMIT_VMOD_STEVEDORE_OBJECT_H
#define ADMIT_VMOD_STEVEDORE_OBJECT_H

#include "vmod/flash.h"
#include "vmod/slices/slices.h"
#include "vmod/varnish/objcores.h"

struct pump;

struct object {
	struct attributes attributes; /* first, as the objcore points here */
	unsigned magic;
#define OBJECT_MAGIC 0x4d17c09b
	struct holder holder;
	struct objcore *_Atomic oc;
	struct flash *flash; /* NULL if its body can never be kept */
	uint64_t key;
	struct slices *slices; /* if it has these, its own body is empty */
	atomic_bool was_asked_in_grace; /* until that hit's bgfetch begins */
	struct pump *pump; /* while its fetch brings slices */

	/*
	 * If its fetch ends early, clients get the rest through uncached
	 * slices.
	 */
	bool is_resumable;
	struct slices *_Atomic rest;

	/* For asking the origin for the rest of a damaged body. Or NULL. */
	struct edition *edition;

	/* For the policy and the shadow. */
	_Atomic double unpriced_until; /* hits before then skip the shadow */
	uint32_t variant;
	uint32_t version; /* a hash of its validators */
	float ttl_seconds; /* that were left at its fetch */

	/* From admit.admit(). */
	const char *_Atomic reason;
	float weight;
	uint8_t place;
	uint8_t class_index;

	bool ends_older; /* objcore_end_older(), once it is whole or shed */
	atomic_bool filling;
	atomic_bool was_hit_while_filling;
	_Atomic uint8_t planned_home; /* while it is filling */

	/*
	 * References of fetches that will not read the body, nor delay
	 * eviction.
	 */
	atomic_uint idle_references;
};

/* NULL for one of Varnish's own, and for NULL. */
static inline struct object *
object_of(const struct objcore *oc)
{
	struct object *object;

	CAST_OBJ(object, oc != NULL ? (void *)objcore_attributes(oc) : NULL,
	    OBJECT_MAGIC);
	return (object);
}

/* NULL if memory runs out. */
struct object *object_new(struct flash *, uint64_t key);
void object_free(struct object *);

/* Copies the edition, unless it is NULL or memory runs out. */
void object_keep_edition(struct object *, const struct edition *);

/* Has the store count what the attributes take by now. */
void object_note_memory(struct object *);

/* Gives a sliced object an empty body, so that the store counts its memory. */
bool object_anchor_slices(struct object *);

/* The value of a cached header, or NULL. */
const char *object_header(const struct object *, const char *name);

uint64_t object_length(const struct object *);
enum home object_home(const struct object *);

/* What obj.storage says of a body with this home. */
VCL_STEVEDORE storage_of_home(const struct flash *, enum home);

/* The store's hook for taking an object out of the cache. False refuses. */
bool object_end(struct holder *, unsigned most_readers, enum ending);

#endif
