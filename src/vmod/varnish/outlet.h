/* An outlet is one ObjIterate() over a body: to a client, or into a copy. */

#ifndef ADMIT_VMOD_VARNISH_OUTLET_H
#define ADMIT_VMOD_VARNISH_OUTLET_H

#include "vmod/varnish/compat.h"

enum fetch_state {
	FETCH_STREAMING,
	FETCH_FINISHED,
	FETCH_FAILED, /* what it has brought may still be sent */
};

struct outlet {
	struct req *req; /* NULL unless the body goes to a client */
	struct worker *wrk;
	struct objcore *oc;
	objiterate_f *function;
	void *arg;

	/* The part of the body that is wanted. */
	uint64_t from, to;

	uint64_t available; /* fetched so far; UINT64_MAX on a failure */
	enum fetch_state fetch;
	bool gathers; /* outlet_gather() may be used */
	struct boc *boc;
	bool ended;
	int status; /* once it is not 0, nothing more is wanted */
};

void outlet_open(struct outlet *, struct worker *, struct objcore *,
    objiterate_f *, void *arg);

/* Sends the headers now, for when the body's first byte may take a while. */
void outlet_flush_headers(struct outlet *);

/* Waits until more is available, the body is whole, or its fetch has failed. */
void outlet_wait(struct outlet *);

/* Flushes, so the caller may free the bytes after the call. */
void outlet_send(struct outlet *, const void *, size_t, bool last);

/* Queues without a flush: the bytes must last until the next outlet_send(). */
void outlet_gather(struct outlet *, const void *bytes, size_t length);

/* Ends with nothing sent: a fetch after a 304 shares the body instead. */
static inline void
outlet_skip(struct outlet *outlet)
{
	outlet->ended = true;
}

/* Breaks the response off, so that no client takes a part for the whole. */
void outlet_fail(struct outlet *);
int outlet_close(struct outlet *);

#endif
