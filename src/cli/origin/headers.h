/* What `admit origin` says about an object: its validators and its lifetime. */

#ifndef ADMIT_CLI_ORIGIN_HEADERS_H
#define ADMIT_CLI_ORIGIN_HEADERS_H

#include <microhttpd.h>

#include "cli/common/origin_objects.h"

struct origin_options {
	double delay_seconds;
	double ttl_seconds; /* NAN for the trace's own, if it has one */
	double speedup; /* divides all lifetimes */
	double fail_share;
	bool validators;
	bool chunked;
};

struct validators {
	bool offered;
	char etag[72];
	char last_modified[32];
};

struct validators validators_of(
    const struct object *, const struct origin_options *);

void add_object_headers(struct MHD_Response *, const struct object *,
    const struct origin_options *, const struct validators *);

/* An empty part gives the form for a 416. */
void add_content_range(
    struct MHD_Response *, const struct object *, struct part);

/* Where the trace has versions of the object. */
void add_version(struct MHD_Response *, const struct object *);

#endif
