#include "config.h"

#include "vmod/admission/lengths.h"

#include "vmod/varnish/objcores.h"
#include "vmod/admission/memo.h"

/* The guess for an unseen body is a moving mean over about so many. */
#define TYPICAL_SAMPLES 32

/* By key: 2 * the length last seen, plus 1 if that was the whole body. */
static struct memo last_seen;
static _Atomic uint64_t typical_bytes = 16384;

bool
filters_keep_length(const struct busyobj *bo)
{
	const char *list = FETCH_FILTERS(bo);

	if (bo->do_gzip || bo->do_gunzip || bo->do_esi)
		return (false);
	if (list == NULL)
		return (true);
	while (*list == ' ')
		list++;
	return (*list == '\0' || strcmp(list, "testgunzip") == 0);
}

struct length
length_expect(const struct busyobj *bo, uint64_t key)
{
	int64_t declared = fetch_declared_bytes(bo);
	struct length length = {.bytes = declared};
	uint64_t seen;

	if (bo->was_304 && !fetch_is_synthetic(bo)) {
		length.certain = bo->stale_oc->boc == NULL;
		if (length.certain)
			length.bytes = ObjGetLen(bo->wrk, bo->stale_oc);
		declared = -1;
	} else
		length.certain =
		    declared == 0 || (declared > 0 && filters_keep_length(bo));
	if (length.certain)
		return (length);
	if (!fetch_is_synthetic(bo) && memo_get(&last_seen, key, &seen))
		return ((struct length){
		    .bytes = seen / 2, .remembered = seen % 2 == 1});
	length.bytes = declared < 0 ? PEEK(typical_bytes) : (uint64_t)declared;
	return (length);
}

void
length_learn(uint64_t key, uint64_t bytes, bool whole)
{
	uint64_t typical = PEEK(typical_bytes), known;
	bool seen = memo_get(&last_seen, key, &known);

	if (whole || !seen || bytes > known / 2)
		memo_put(&last_seen, key, 2 * bytes + whole);
	/* Capped, so one huge body does not make all new ones look costly. */
	if (whole && !seen)
		PUBLISH(typical_bytes,
		    typical - typical / TYPICAL_SAMPLES +
			(bytes < 16 * typical ? bytes : 16 * typical) /
			    TYPICAL_SAMPLES);
}
