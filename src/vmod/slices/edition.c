#include "config.h"

#include <strings.h>

#include "vmod/slices/edition.h"

#include "vmod/admission/lengths.h"
#include "vmod/varnish/headers.h"
#include "vmod/varnish/objcores.h"
#include "vmod/varnish/part_fetch.h"

/*
 * Last-Modified is strong only if Date is a second later, as a file may change
 * twice in one second (RFC 9110).
 */
static const char *
strong_last_modified(const struct http *response)
{
	const char *modified = header_value(response, "Last-Modified");
	const char *date = header_value(response, "Date");

	return (modified != NULL && VTIM_parse(modified) > 0 &&
		    VTIM_parse(modified) + 1 <=
			(date != NULL ? VTIM_parse(date) : VTIM_real()) ?
		modified :
		NULL);
}

/* With a weak ETag, the bytes may differ though Last-Modified does not. */
static const char *
strong_validator(const struct http *response)
{
	const char *etag = header_value(response, "ETag");

	if (etag == NULL)
		return (strong_last_modified(response));
	return (*etag == '"' ? etag : NULL);
}

static bool
is_encoded(const struct http *response)
{
	return (header_value(response, "Content-Encoding") != NULL);
}

struct origin_words
origin_words_of(const struct busyobj *bo)
{
	const char *ranges;

	if (!CAN_FETCH_PARTS || bo->was_304 ||
	    fetch_declared_bytes(bo) <= LEAST_SLICE_BYTES)
		return ((struct origin_words){0});
	ranges = header_value(bo->beresp, "Accept-Ranges");
	return ((struct origin_words){
	    .heard = true,
	    .serves_ranges = http_IsStatus(bo->beresp, 200) && ranges != NULL &&
		strcasecmp(ranges, "bytes") == 0,
	    .is_encoded = is_encoded(bo->beresp),
	    .validator = strong_validator(bo->beresp),
	});
}

enum slicing
edition_of_fetch(const struct busyobj *bo, const struct origin_words *words,
    struct edition *edition)
{
	if (!words->heard || fetch_declared_bytes(bo) <= 0)
		return (SLICING_NONE);
	/* A request for a part has no body, so it could get another answer. */
	if (!words->serves_ranges || !http_IsStatus(bo->beresp, 200) ||
	    strcmp(http_GetMethod(bo->bereq), "GET") != 0 ||
	    http_GetContentLength(bo->bereq) > 0 ||
	    header_value(bo->bereq, "Transfer-Encoding") != NULL)
		return (SLICING_NO_RANGES);
	if (words->is_encoded || is_encoded(bo->beresp) ||
	    !filters_keep_length(bo))
		return (SLICING_REWRITTEN);
	if (words->validator == NULL ||
	    strlen(words->validator) >= VALIDATOR_BYTES)
		return (SLICING_NO_VALIDATOR);
	edition->body_bytes = fetch_declared_bytes(bo);
	memcpy(
	    edition->validator, words->validator, strlen(words->validator) + 1);
	return (SLICING_POSSIBLE);
}

bool
editions_are_equal(const struct edition *a, const struct edition *b)
{
	return (a->name.key == b->name.key &&
	    a->name.variant == b->name.variant &&
	    a->body_bytes == b->body_bytes &&
	    strcmp(a->validator, b->validator) == 0);
}

bool
edition_matches(const struct edition *edition, const struct http *response)
{
	const char *validator = strong_validator(response);

	return (validator != NULL &&
	    strcmp(validator, edition->validator) == 0 &&
	    !is_encoded(response));
}

void
slicing_count(const struct flash *flash, enum slicing slicing)
{
	struct VSC_admit *counters = flash->counters;

	if (slicing == SLICING_POSSIBLE)
		COUNT(counters->sliced, 1);
	else if (slicing == SLICING_NO_RANGES)
		COUNT(counters->unsliced_no_ranges, 1);
	else if (slicing == SLICING_NO_VALIDATOR)
		COUNT(counters->unsliced_no_validator, 1);
	else if (slicing == SLICING_REWRITTEN)
		COUNT(counters->unsliced_rewritten, 1);
}
