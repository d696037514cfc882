/* What Varnish keeps with an object beside its body, such as its headers. */

#ifndef ADMIT_VMOD_VARNISH_ATTRIBUTES_H
#define ADMIT_VMOD_VARNISH_ATTRIBUTES_H

#include "vmod/varnish/compat.h"

/* Saved attributes are good for the release of Varnish that made them. */
#define ATTRIBUTES_FORMAT VARNISH_RELEASE

enum {
#define OBJ_VARATTR(NAME, name) SIZED_##NAME,
#define OBJ_AUXATTR(NAME, name) SIZED_##NAME,
#include "tbl/obj_attr.h"
	SIZED_ATTRIBUTES,
};

/* It starts as zeros. */
struct attributes {
	struct {
#define OBJ_FIXATTR(NAME, name, size) uint8_t name[size];
#include "tbl/obj_attr.h"
	} fixed;
	uint32_t lengths[SIZED_ATTRIBUTES];
	uint8_t *sized[SIZED_ATTRIBUTES];

	/*
	 * Space for the attributes whose size Varnish gives at the object's
	 * creation. It asserts that setting those cannot fail.
	 */
	uint8_t *room;
	uint32_t room_bytes, used_bytes;
};

/* False if memory runs out. */
bool attributes_reserve(struct attributes *, uint32_t announced_bytes);
void attributes_free(struct attributes *);
size_t attributes_memory_bytes(const struct attributes *);

const void *attributes_get(
    const struct attributes *, enum obj_attr, ssize_t *length);

/* Where to write the attribute, or NULL. */
void *attributes_place(struct attributes *, enum obj_attr, ssize_t length);

uint64_t attributes_body_bytes(const struct attributes *);
void attributes_set_body_bytes(struct attributes *, uint64_t bytes);

/* The first such header's value, or NULL. */
const char *attributes_header(const struct attributes *, const char *name);

/*
 * A hash of the flags, the ESI data and the headers, but for Date, Age, Expires
 * and Content-Length, which a refresh may change.
 */
uint64_t attributes_hash_lasting(const struct attributes *, uint64_t seed);

/* Whether a fetch may ask the origin if this object is still good. */
bool attributes_allow_revalidation(const struct attributes *);
void attributes_set_revalidation(struct attributes *, bool allowed);

/* Load into zeroed attributes. False for bytes that are not from a save. */
void attributes_save(const struct attributes *, struct vsb *);
bool attributes_load(struct attributes *, const uint8_t *, size_t length);

#endif
