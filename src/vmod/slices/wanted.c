#include "config.h"

#include "vmod/slices/wanted.h"

#include "vmod/varnish/headers.h"

/* Varnish takes no date in If-Range that is so far after the response's own. */
#define DATE_SLACK_SECONDS 60

/* Of the response. Any may be NULL. */
struct validators {
	const char *etag, *modified, *date;
};

static bool
is_not_modified(const struct http *request, struct validators response)
{
	const char *etag = header_value(request, "If-None-Match");
	const char *date = header_value(request, "If-Modified-Since");

	if (etag != NULL) {
		if (strncmp(etag, "W/", 2) == 0 &&
		    header_value(request, "Range") == NULL)
			etag += 2;
		return (response.etag != NULL && *etag == '"' &&
		    strcmp(etag, response.etag) == 0);
	}
	return (date != NULL && response.modified != NULL &&
	    VTIM_parse(response.modified) > 0 &&
	    VTIM_parse(response.modified) <= VTIM_parse(date) &&
	    VTIM_parse(date) <= VTIM_real());
}

static bool
takes_range(const struct http *request, struct validators response)
{
	const char *condition = header_value(request, "If-Range");

	if (!has_range_support() || header_value(request, "Range") == NULL)
		return (false);
	if (condition == NULL)
		return (true);
	if (*condition == '"')
		return (response.etag != NULL &&
		    strcmp(condition, response.etag) == 0);
	return (response.modified != NULL && response.date != NULL &&
	    VTIM_parse(condition) > 0 &&
	    VTIM_parse(condition) == VTIM_parse(response.modified) &&
	    VTIM_parse(condition) <=
		VTIM_parse(response.date) + DATE_SLACK_SECONDS);
}

static struct span
find_span(const struct req *req, const struct object *object,
    struct validators response, bool is_200)
{
	struct span span = {0, object->slices->edition.body_bytes};

	if (strcmp(http_GetMethod(req->http0), "HEAD") == 0 ||
	    (is_200 && req->esi_level == 0 &&
		is_not_modified(req->http, response)))
		return ((struct span){0});
	if (is_200 && takes_range(req->http, response) &&
	    (!header_range(req->http, span.end, &span.from, &span.end) ||
		span.from >= span.end))
		return ((struct span){0});
	return (span);
}

struct span
wanted_span(const struct req *req, const struct object *object)
{
	return (find_span(req, object,
	    (struct validators){object_header(object, "ETag"),
		object_header(object, "Last-Modified"),
		object_header(object, "Date")},
	    true));
}

struct span
wanted_span_of_response(const struct req *req, const struct object *object)
{
	if (http_IsStatus(req->resp, 204) || http_IsStatus(req->resp, 304))
		return ((struct span){0});
	return (find_span(req, object,
	    (struct validators){header_value(req->resp, "ETag"),
		header_value(req->resp, "Last-Modified"),
		header_value(req->resp, "Date")},
	    http_IsStatus(req->resp, 200)));
}
