#include "config.h"

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <vdef.h>
#include <vapi/vsl.h>

#include "cli/record/fetch.h"
#include "cli/record/header_list.h"
#include "cli/common/words.h"

struct fetch_log {
	struct fetch *fetch;
	struct header_list response;
	double age_seconds; /* with which the response came */
	uint64_t stored_bytes;
	bool partial; /* a 206 */
	bool has_body; /* Varnish began to store one */
	bool finished;
	bool synthetic; /* made by vcl_backend_error */
	bool
	    ended; /* in the log; the library also closes what it gives up on */
};

/*
 * "RFC ttl grace keep now origin ... cacheable", and then one with VCL or HFP
 * for each change. The ttl counts from the origin's time, not from now.
 */
static void
take_ttl(struct fetch_log *log, const char *text)
{
	struct object_facts *facts = &log->fetch->facts;

	if (starts_with(text, "RFC "))
		log->age_seconds = real_at(text, 4) - real_at(text, 5);
	facts->has_ttl = true;
	facts->ttl_seconds = fmax(0, real_at(text, 1) - log->age_seconds);
	facts->grace_seconds = fmax(0, real_at(text, 2));
	facts->keep_seconds = fmax(0, real_at(text, 3));
	facts->passed = strstr(text, "uncacheable") != NULL;
}

static void
take_record(struct fetch_log *log, enum VSL_tag_e tag, const char *text)
{
	switch (tag) {
	case SLT_BerespStatus:
		log->partial = integer_at(text, 0) == 206;
		break;
	case SLT_BerespHeader:
		header_list_add(&log->response, text);
		break;
	case SLT_BerespUnset:
		header_list_remove(&log->response, text);
		break;
	case SLT_TTL:
		take_ttl(log, text);
		break;
	case SLT_VCL_call:
		if (strcmp(text, "BACKEND_ERROR") == 0) {
			*log = (struct fetch_log){
			    .fetch = log->fetch, .synthetic = true};
			log->fetch->facts = (struct object_facts){0};
		}
		break;
	case SLT_Fetch_Body:
		log->has_body = true;
		break;
	case SLT_Length:
		log->finished = true;
		log->stored_bytes = integer_at(text, 0);
		break;
	case SLT_Link:
		if (starts_with(word_at(text, 2), "retry"))
			log->fetch->retry_vxid = integer_at(text, 1);
		break;
	case SLT_End:
		log->ended = *text == '\0';
		break;
	default:
		break;
	}
}

/* A pass stores only what its client took: a range, a HEAD, or a start. */
static void
find_size(const struct fetch_log *log, struct object_facts *facts)
{
	uint64_t *bytes = &facts->body_bytes;

	*bytes = log->stored_bytes;
	if ((log->finished && !facts->passed) ||
	    (log->partial && facts->passed &&
		header_range_total(&log->response, bytes)) ||
	    header_content_length(&log->response, bytes) || facts->passed)
		facts->size_source = SIZE_STORED;
}

bool
fetch_read(const struct VSL_transaction *transaction, struct fetch *fetch)
{
	struct object_facts *facts = &fetch->facts;
	struct fetch_log log = {.fetch = fetch};
	const struct VSL_cursor *cursor = transaction->c;

	*fetch = (struct fetch){.vxid = transaction->vxid};
	while (VSL_Next(cursor) == vsl_more)
		take_record(
		    &log, VSL_TAG(cursor->rec.ptr), VSL_CDATA(cursor->rec.ptr));
	if (!log.ended && !log.has_body)
		return (false);
	if (log.synthetic ? facts->ttl_seconds == 0 :
			    !log.finished && !log.has_body)
		fetch->failed = facts->passed = true;
	/* A body that broke off says nothing against the object. */
	if (log.ended && !log.finished)
		fetch->failed = true;
	facts->validator = header_validator(&log.response);
	find_size(&log, facts);
	return (true);
}
