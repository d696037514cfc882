#include "config.h"

#include <strings.h>

#include "vmod/varnish/private.h"

#include "vmod/varnish/hiding.h"
#include "vmod/varnish/objcores.h"

/* Another kind of storage may need a real worker to show an attribute. */
static bool
is_in_plain_storage(const struct objcore *oc)
{
	const struct object_methods *methods =
	    layout_of(oc->stobj->stevedore)->methods;

	return (methods == &SML_methods ||
	    methods == layout_of(stv_transient)->methods);
}

/* Under its objhead's lock. Whether a lookup can find it. */
static bool
is_in_cache(const struct objcore *oc)
{
	return ((oc->flags & (OC_F_BUSY | OC_F_DYING | OC_F_FAILED)) == 0 &&
	    oc->stobj->stevedore != NULL);
}

/* One request header that an object varies by, with the value that it had. */
struct vary_entry {
	const char *name; /* with its colon */
	const uint8_t *value;
	size_t length; /* VARY_NO_VALUE if the request had no such header */
};

#define VARY_NO_VALUE 0xffff

/*
 * False at the end. In Varnish's OA_VARY, each entry has two bytes for the
 * value's length, one for the name's, the name, a zero, and the value.
 */
static bool
next_vary_entry(const uint8_t **cursor, struct vary_entry *entry)
{
	const uint8_t *bytes = *cursor;

	if (bytes == NULL || bytes[2] == 0)
		return (false);
	entry->length = (size_t)bytes[0] << 8 | bytes[1];
	entry->name = (const char *)bytes + 3;
	entry->value = bytes + 3 + bytes[2] + 1;
	*cursor =
	    entry->value + (entry->length == VARY_NO_VALUE ? 0 : entry->length);
	return (true);
}

static const uint8_t *
vary_of(struct objcore *oc)
{
	struct worker wrk = {.magic = WORKER_MAGIC};

	return (ObjHasAttr(&wrk, oc, OA_VARY) ?
		ObjGetAttr(&wrk, oc, OA_VARY, NULL) :
		NULL);
}

/* Where Varnish handles gzip, a lookup pays no heed to Accept-Encoding. */
static bool
exclude_each_other(const struct vary_entry *a, const struct vary_entry *b)
{
	if (strcasecmp(a->name, b->name) != 0 ||
	    (has_gzip_support() &&
		strcasecmp(a->name, "Accept-Encoding:") == 0))
		return (false);
	return (a->length != b->length ||
	    (a->length != VARY_NO_VALUE &&
		memcmp(a->value, b->value, a->length) != 0));
}

/* False only if both vary by some header, and have different values of it. */
static bool
may_answer_same_request(struct objcore *newer, struct objcore *older)
{
	const uint8_t *old_vary = vary_of(older);
	struct vary_entry of_new, of_old;

	for (const uint8_t *a = vary_of(newer); next_vary_entry(&a, &of_new);)
		for (const uint8_t *b = old_vary; next_vary_entry(&b, &of_old);)
			if (exclude_each_other(&of_new, &of_old))
				return (false);
	return (true);
}

static unsigned
status_of(struct objcore *oc)
{
	struct worker wrk = {.magic = WORKER_MAGIC};

	return (HTTP_GetStatusPack(&wrk, oc));
}

static double
served_until(const struct objcore *oc)
{
	return (oc->t_origin + oc->ttl + oc->grace);
}

/* Under the entry's lock. The next that `oc` hides after `older`, or NULL. */
static struct objcore *
next_older(struct hash_entry *entry, struct objcore *oc, struct objcore *older)
{
	/* With no references, another thread has unlinked oc to free it. */
	if (oc->refcnt == 0)
		return (NULL);
	if (older == NULL && (oc->flags & OC_F_BUSY) != 0)
		older = VTAILQ_FIRST(&entry->objects);
	else
		older = VTAILQ_NEXT(older != NULL ? older : oc, hsh_list);
	while (older != NULL &&
	    !(is_in_cache(older) && is_in_plain_storage(older) &&
		may_answer_same_request(oc, older)))
		older = VTAILQ_NEXT(older, hsh_list);
	return (older);
}

void
objcore_end_older(struct objcore *oc)
{
	struct hash_entry *entry = lock_hash_entry(oc);
	struct objcore *older = NULL;

	while ((older = next_older(entry, oc, older)) != NULL)
		if (status_of(oc) < 400 ||
		    served_until(older) <= served_until(oc))
			remove_from_cache(older, OC_F_DYING);
	Lck_Unlock(&entry->lock);
}

bool
objcore_hides_good_copy(struct objcore *oc)
{
	struct hash_entry *entry = lock_hash_entry(oc);
	struct objcore *older = next_older(entry, oc, NULL);
	bool is_good = older != NULL && !objcore_is_marker(older) &&
	    status_of(older) == 200 && served_until(older) > VTIM_real();

	Lck_Unlock(&entry->lock);
	return (is_good);
}

bool
objcore_is_hidden(struct objcore *oc)
{
	struct hash_entry *entry = lock_hash_entry(oc);
	struct objcore *newer = VTAILQ_FIRST(&entry->objects);

	for (; newer != oc; newer = VTAILQ_NEXT(newer, hsh_list))
		if (is_in_cache(newer) &&
		    (!is_in_plain_storage(newer) ||
			may_answer_same_request(newer, oc)))
			break;
	Lck_Unlock(&entry->lock);
	return (newer != oc);
}
