#include "config.h"

#include "vmod/slices/wanted.h"

#include "vmod/varnish/headers.h"

static bool
has_header(const struct object *object, const char *name, const char *value)
{
	const char *own = attributes_header(&object->attributes, name);

	return (own != NULL && strcmp(own + strspn(own, " \t"), value) == 0);
}

static bool
is_not_modified(const struct http *request, const struct object *object)
{
	const char *etag = header_value(request, "If-None-Match");
	const char *date = header_value(request, "If-Modified-Since");
	const char *modified =
	    attributes_header(&object->attributes, "Last-Modified");

	if (etag != NULL) {
		if (strncmp(etag, "W/", 2) == 0 &&
		    header_value(request, "Range") == NULL)
			etag += 2;
		return (has_header(object, "ETag", etag));
	}
	return (date != NULL && modified != NULL && VTIM_parse(modified) > 0 &&
	    VTIM_parse(modified) <= VTIM_parse(date) &&
	    VTIM_parse(date) <= VTIM_real());
}

static bool
takes_range(const struct http *request, const struct object *object)
{
	const char *condition = header_value(request, "If-Range");

	return (has_range_support() && header_value(request, "Range") != NULL &&
	    (condition == NULL ||
		(strncmp(condition, "W/", 2) != 0 &&
		    has_header(object,
			*condition == '"' ? "ETag" : "Last-Modified",
			condition))));
}

struct span
wanted_span(const struct req *req, const struct object *object)
{
	struct span span = {0, object->slices->edition.body_bytes};

	if (strcmp(http_GetMethod(req->http0), "HEAD") == 0 ||
	    (req->esi_level == 0 && is_not_modified(req->http, object)))
		return ((struct span){0});
	if (takes_range(req->http, object) &&
	    (!header_range(req->http, span.end, &span.from, &span.end) ||
		span.from >= span.end))
		return ((struct span){0});
	return (span);
}
