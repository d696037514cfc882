#include "config.h"

#include "vmod/streaming.h"

#include "vmod/internals.h"

void
streaming_hold_if_arrived(struct fetch *fetch)
{
	struct busyobj *bo = fetch->bo;

	/* With a transit buffer, the fetch would wait for a reader for good. */
	fetch->try.stream_held = bo->do_stream && fetch->try.length.certain &&
	    TRANSIT_BUFFER(bo->fetch_objcore->boc) == 0 &&
	    fetch_body_has_arrived(bo);
	if (fetch->try.stream_held)
		bo->do_stream = 0;
}

void
streaming_end_body(struct fetch *fetch, const void *bytes, ssize_t *length)
{
	/* The fetch ends next, and that wakes every reader. */
	if (*length == 0 || !fetch_extend(fetch->bo, bytes, *length, false))
		return;
	*length = 0;
	if (fetch->try.stream_held)
		fetch_stream_quietly(fetch->bo);
}
