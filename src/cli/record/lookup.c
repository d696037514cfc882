/*
 * The log has each change of a header, in order. The request counts as it was
 * at the lookup. The response counts twice: before vcl_deliver it has the
 * object's own headers, and at the end it has what the client got.
 */

#include "config.h"

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/param.h>

#include <vdef.h>
#include <vapi/vsl.h>

#include "cli/common/words.h"
#include "cli/record/header_list.h"
#include "cli/record/lookup.h"
#include "cli/record/salt.h"
#include "trace/fields/hosts.h"
#include "trace/fields/ranges.h"

/* Of the times in a Hit record. */
#define ROUNDING_SECONDS 1e-5

struct response {
	unsigned status;
	struct header_list headers;
};

struct lookup_log {
	struct lookup *lookup;
	const char *url;
	struct header_list request;
	struct response stored, sent;
	uint64_t hash; /* of the Hash records; 0 while they are masked */
	uint64_t sent_bytes;
	uint64_t packed_bytes, unpacked_bytes;
	double remaining_seconds;
	size_t longest_hash_record;
	size_t logged_bytes; /* of the request as it came, with line ends */
	bool is_http1, in_vcl;
	bool looked_up, passed, delivered;
	bool
	    has_object; /* so a later fetch is the module's, for slices of it */
	bool synthetic; /* vcl_synth answered in the object's place */
};

static uint64_t
hash_text(uint64_t earlier, const char *text)
{
	return (salted_hash(earlier, text, strlen(text)));
}

static void
measure_request_record(
    struct lookup_log *log, enum VSL_tag_e tag, const char *text)
{
	if (tag != SLT_ReqMethod && tag != SLT_ReqURL &&
	    tag != SLT_ReqProtocol && tag != SLT_ReqHeader && tag != SLT_Hash)
		return;
	log->lookup->longest_record =
	    MAX(log->lookup->longest_record, strlen(text));
	if (!log->in_vcl)
		log->logged_bytes += strlen(text) + strlen("\r\n");
	if (!log->in_vcl && tag == SLT_ReqProtocol)
		log->is_http1 = starts_with(text, "HTTP/1");
}

static void
take_request_record(
    struct lookup_log *log, enum VSL_tag_e tag, const char *text)
{
	measure_request_record(log, tag, text);
	switch (tag) {
	case SLT_ReqStart:
		/* The whole request follows, whatever ESI has logged of it. */
		log->request.count = 0;
		log->lookup->client = salted_hash(0, text, strcspn(text, " "));
		break;
	case SLT_ReqURL:
		log->url = text;
		break;
	case SLT_ReqHeader:
		header_list_add(&log->request, text);
		break;
	case SLT_ReqUnset:
		header_list_remove(&log->request, text);
		break;
	case SLT_Hash:
		log->hash = hash_text(log->hash, text);
		log->longest_hash_record =
		    MAX(log->longest_hash_record, strlen(text));
		break;
	default:
		break;
	}
}

static void
take_call(struct lookup_log *log, const char *name)
{
	if (strcmp(name, "HIT") == 0 || strcmp(name, "MISS") == 0) {
		log->looked_up = true;
	} else if (strcmp(name, "PASS") == 0) {
		log->looked_up = log->passed = true;
	} else if (strcmp(name, "DELIVER") == 0) {
		log->delivered = true;
		log->stored = log->sent;
	} else if (strcmp(name, "SYNTH") == 0) {
		log->synthetic = true;
	}
}

/* "bereq VXID REASON" */
static void
take_link(struct lookup_log *log, const char *text)
{
	struct lookup *lookup = log->lookup;
	const char *reason = word_at(text, 2);

	if (starts_with(reason, "bgfetch")) {
		lookup->refresh_vxid = integer_at(text, 1);
	} else if (!log->has_object &&
	    (starts_with(reason, "fetch") || starts_with(reason, "pass"))) {
		log->has_object = true;
		lookup->object_vxid = integer_at(text, 1);
		lookup->hit = lookup->fresh = false;
	}
}

static void
take_record(struct lookup_log *log, enum VSL_tag_e tag, const char *text)
{
	struct lookup *lookup = log->lookup;

	switch (tag) {
	case SLT_Timestamp:
		if (lookup->time_seconds == 0 || starts_with(text, "Req:"))
			lookup->time_seconds = real_at(text, 1);
		else if (starts_with(text, "Process:") &&
		    log->stored.status < 500)
			lookup->answered_seconds = real_at(text, 1);
		break;
	case SLT_VCL_call:
		log->in_vcl = true;
		take_call(log, text);
		break;
	case SLT_VCL_return:
		log->has_object |= strcmp(text, "deliver") == 0;
		break;
	case SLT_Hit: /* "VXID remaining grace keep" */
		lookup->hit = true;
		lookup->object_vxid = integer_at(text, 0);
		log->remaining_seconds = real_at(text, 1);
		lookup->fresh = log->remaining_seconds > 0;
		lookup->seen.grace_seconds = fmax(0, real_at(text, 2));
		lookup->seen.keep_seconds = fmax(0, real_at(text, 3));
		break;
	case SLT_HitMiss:
		lookup->seen.passed = true;
		break;
	case SLT_Link:
		take_link(log, text);
		break;
	case SLT_RespStatus:
		log->sent.status = integer_at(text, 0);
		break;
	case SLT_RespHeader:
		header_list_add(&log->sent.headers, text);
		break;
	case SLT_RespUnset:
		header_list_remove(&log->sent.headers, text);
		break;
	case SLT_Gzip: /* "U D - in out" for unpacking on delivery */
		if (starts_with(text, "U D ")) {
			log->packed_bytes = integer_at(text, 3);
			log->unpacked_bytes = integer_at(text, 4);
		}
		break;
	case SLT_ReqAcct: /* header, body and total received, then sent */
		lookup->lost_bytes =
		    log->is_http1 && integer_at(text, 0) > log->logged_bytes;
		log->sent_bytes = integer_at(text, 4);
		break;
	default:
		if (!log->looked_up)
			take_request_record(log, tag, text);
	}
}

static void
note_key_record(struct lookup *lookup, const char *record)
{
	if (record != NULL)
		lookup->longest_key_record =
		    MAX(lookup->longest_key_record, strlen(record));
}

/*
 * Varnish makes Accept-Encoding "gzip" or removes it, and serves both from one
 * object. A header that is absent adds nothing to the key.
 */
static uint64_t
add_variant(uint64_t key, const struct lookup_log *log)
{
	const char *vary = header_value(&log->stored.headers, "Vary");

	while (vary != NULL && *(vary += strspn(vary, ", \t")) != '\0') {
		int length = (int)strcspn(vary, ", \t");
		const char *value;
		char name[128];

		snprintf(name, sizeof name, "%.*s", length, vary);
		vary += length;
		value = header_value(&log->request, name);
		note_key_record(log->lookup, header_line(&log->request, name));
		if (value != NULL &&
		    (strcasecmp(name, "Accept-Encoding") != 0 ||
			strcmp(value, "gzip") != 0))
			key = hash_text(hash_text(key, name), value);
	}
	return (key);
}

static void
identify(const struct lookup_log *log, struct lookup *lookup)
{
	const char *host = header_value(&log->request, "Host");

	if (host != NULL)
		lookup->host = host_key(text_of(host));
	if (log->hash != 0) {
		lookup->identity = IDENTITY_HASH;
		lookup->url_key = log->hash;
		lookup->longest_key_record = log->longest_hash_record;
	} else if (log->url != NULL) {
		lookup->identity = IDENTITY_URL;
		/* In the built-in vcl_hash's order, so both kinds agree. */
		lookup->url_key =
		    hash_text(hash_text(0, log->url), host != NULL ? host : "");
		note_key_record(lookup, log->url);
	}
	lookup->key = add_variant(lookup->url_key, log);
}

/* An object that came chunked, or that Varnish packed, has no length. */
static enum size_source
find_size(const struct lookup_log *log, uint64_t *bytes)
{
	const struct header_list *stored = &log->stored.headers,
				 *sent = &log->sent.headers;
	bool unpacked = header_value(stored, "Content-Encoding") != NULL &&
	    header_value(sent, "Content-Encoding") == NULL;

	if ((log->passed && header_range_total(stored, bytes)) ||
	    header_content_length(stored, bytes))
		return (SIZE_STORED);
	if (log->synthetic)
		return (SIZE_UNKNOWN);
	if (header_range_total(sent, bytes) ||
	    (log->sent.status == log->stored.status &&
		header_content_length(sent, bytes))) {
		if (!unpacked)
			return (SIZE_STORED);
		if (log->packed_bytes == 0 || log->unpacked_bytes != *bytes)
			return (SIZE_DELIVERED);
		*bytes = log->packed_bytes;
		return (SIZE_STORED);
	}
	*bytes = log->sent_bytes;
	return (*bytes > 0 ? SIZE_DELIVERED : SIZE_UNKNOWN);
}

/* Age is rounded down, so the sum lacks up to a second of the ttl. */
static void
derive_ttl(const struct lookup_log *log, struct object_facts *facts)
{
	const char *age = header_value(&log->stored.headers, "Age");

	if (age == NULL)
		return;
	facts->has_ttl = facts->ttl_is_derived = true;
	facts->ttl_seconds = fmax(0,
	    ceil(log->remaining_seconds + real_at(age, 0) - ROUNDING_SECONDS));
}

/* A 206 that VCL has cached is a whole object to the cache. */
static void
find_range(const struct lookup_log *log, struct lookup *lookup)
{
	const char *range = header_value(&log->sent.headers, "Content-Range");
	struct trace_request part;

	if (log->sent.status == 206 &&
	    (log->passed || log->stored.status != 206) && range != NULL &&
	    range_read(text_of(range), &part)) {
		lookup->range_offset = part.range_offset;
		lookup->range_bytes = part.range_bytes;
	}
}

bool
lookup_read(const struct VSL_transaction *transaction, struct lookup *lookup)
{
	struct lookup_log log = {.lookup = lookup};
	const struct VSL_cursor *cursor = transaction->c;

	*lookup = (struct lookup){0};
	while (VSL_Next(cursor) == vsl_more)
		take_record(
		    &log, VSL_TAG(cursor->rec.ptr), VSL_CDATA(cursor->rec.ptr));
	if (lookup->object_vxid == 0 || (lookup->hit && !log.delivered))
		return (false);

	identify(&log, lookup);
	lookup->seen.passed |= log.passed;
	lookup->seen.validator = header_validator(&log.stored.headers);
	lookup->seen.size_source = find_size(&log, &lookup->seen.body_bytes);
	if (lookup->hit)
		derive_ttl(&log, &lookup->seen);
	find_range(&log, lookup);
	return (true);
}
