#include "config.h"

#include <limits.h>
#include <strings.h>
#include <sys/param.h>
#include <xxhash.h>

#include "vmod/varnish/headers.h"

#include "core/hash.h"

static const char *
find(const struct http *http, const char *name, size_t length)
{
	char counted[CHAR_MAX + 2];
	const char *value;

	if (length >= CHAR_MAX)
		return (NULL);
	/* Varnish's form of a name: its length first, and a colon last. */
	counted[0] = (char)(length + 1);
	memcpy(counted + 1, name, length);
	memcpy(counted + 1 + length, ":", 2);
	return (http_GetHdr(http, (void *)counted, &value) ? value : NULL);
}

const char *
header_value(const struct http *http, const char *name)
{
	return (find(http, name, strlen(name)));
}

static bool
is_named(const char *name, size_t length, const char *wanted)
{
	return (wanted != NULL && length == strlen(wanted) &&
	    strncasecmp(name, wanted, length) == 0);
}

uint64_t
headers_hash_with(const struct http *http, const char *names,
    const char *except, uint64_t hash, struct hasher hasher)
{
	while (*(names += strspn(names, ", \t")) != '\0') {
		size_t length = strcspn(names, ", \t");
		const char *value = find(http, names, length);

		if (!is_named(names, length, except))
			hash = value != NULL ? hasher.function(hasher.arg,
						   value, strlen(value), hash) :
					       hash_mix(hash + 1);
		names += length;
	}
	return (hash);
}

static uint64_t
hash_quickly(
    const void *unused, const void *bytes, size_t length, uint64_t seed)
{
	(void)unused;
	return (XXH3_64bits_withSeed(bytes, length, seed));
}

const struct hasher quick_hasher = {hash_quickly, NULL};

uint64_t
headers_hash(const struct http *http, const char *names, uint64_t hash)
{
	return (headers_hash_with(http, names, NULL, hash, quick_hasher));
}

bool
header_range(
    const struct http *http, uint64_t body_bytes, uint64_t *from, uint64_t *end)
{
	ssize_t first = -1, last = -1;
	const char *fault = NULL;

#if VARNISH_RELEASE >= 703
	fault = http_GetRange(
	    http, &first, &last, (ssize_t)MIN(body_bytes, SSIZE_MAX));
#elif VARNISH_RELEASE >= 701
	fault = http_GetRange(http, &first, &last);
#else
	/* 6.0 has no parser to call. A hint needs only the common form. */
	const char *text = header_value(http, "Range");

	if (text != NULL && strncasecmp(text, "bytes=", 6) == 0 &&
	    text[6] != '-')
		first = strtoll(text + 6, NULL, 10);
#endif
	if (fault != NULL || (first < 0 && last < 0))
		return (false);
	*from = first >= 0 ? (uint64_t)first :
			     body_bytes - MIN(body_bytes, (uint64_t)last);
	*end = first >= 0 && last >= 0 ? MIN((uint64_t)last + 1, body_bytes) :
					 body_bytes;
	return (true);
}

uint64_t
header_content_range(const struct http *http, uint64_t *from, uint64_t *end)
{
	ssize_t first = -1, last = -1, body_bytes = -1;

#if VARNISH_RELEASE >= 701
	body_bytes = http_GetContentRange(http, &first, &last);
#else
	(void)http;
#endif
	if (body_bytes <= 0 || first < 0)
		return (0);
	*from = first;
	*end = last + 1;
	return (body_bytes);
}

bool
headers_have_validator(const struct http *http)
{
	return (header_value(http, "ETag") != NULL ||
	    header_value(http, "Last-Modified") != NULL);
}

bool
request_wants_body(const struct http *http)
{
	return (strcmp(http_GetMethod(http), "HEAD") != 0 &&
	    header_value(http, "If-None-Match") == NULL &&
	    header_value(http, "If-Modified-Since") == NULL);
}
