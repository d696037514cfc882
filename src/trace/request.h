/* One request of a log. */

#ifndef ADMIT_TRACE_REQUEST_H
#define ADMIT_TRACE_REQUEST_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct trace_request {
	double time_seconds; /* on the log's own clock; never decreases */
	uint64_t key; /* the id if it is a number, else a hash of the name */
	uint64_t body_bytes; /* of the whole object */
	uint64_t client; /* a key for the client; 0 where the log names none */

	/* The rest is zeros where the log does not tell. */
	uint64_t range_offset, range_bytes; /* of a request for a part */
	uint32_t version; /* differs once the object's content has changed */
	uint32_t host; /* host_key() */
	float ttl_seconds, grace_seconds, keep_seconds; /* of a fetch now */
	bool has_ttl;
	bool has_validator; /* so the origin can answer 304 */
	bool passed; /* Varnish would not cache the response */
};

/* The bytes that the client gets. */
static inline uint64_t
request_asked_bytes(const struct trace_request *request)
{
	return (request->range_bytes > 0 ? request->range_bytes :
					   request->body_bytes);
}

#endif
