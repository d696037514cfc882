#include "config.h"

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include <vdef.h>
#include <vapi/vsl.h>

#include "cli/common/words.h"
#include "cli/top/tally.h"

/* Most requests are logged in one go. Only long ones stay open, or lost ones.
 */
#define MOST_OPEN_REQUESTS 20000

/*
 * A client's request or a fetch. Both go by the host and URL that were looked
 * up, so a move on a later hit lands in the same group as its body's fetch.
 */
struct request {
	UT_hash_handle hh;
	uint64_t vxid;
	bool is_named; /* so what VCL changes from now on does not count */
	char host[NAME_BYTES], url[NAME_BYTES];
};

static struct request *
find_request(const struct tally *tally, uint64_t vxid)
{
	struct request *request;

	HASH_FIND(hh, tally->requests, &vxid, sizeof vxid, request);
	return (request);
}

static void
close_request(struct tally *tally, struct request *request)
{
	if (request == NULL)
		return;
	HASH_DEL(tally->requests, request);
	free(request);
}

static struct request *
open_request(struct tally *tally, uint64_t vxid, const struct request *model)
{
	struct request *request = must_allocate(malloc(sizeof *request));

	*request = *model;
	request->vxid = vxid;
	close_request(tally, find_request(tally, vxid));
	if (HASH_COUNT(tally->requests) == MOST_OPEN_REQUESTS)
		close_request(tally, tally->requests);
	HASH_ADD(hh, tally->requests, vxid, sizeof vxid, request);
	return (request);
}

static void
close_all_requests(void *arg)
{
	struct tally *tally = arg;

	while (tally->requests != NULL)
		/* NOLINTNEXTLINE(clang-analyzer-*): cannot follow uthash */
		close_request(tally, tally->requests);
}

/* Sets the host or the URL, unless the request is named. */
static void
set_part(struct tally *tally, uint64_t vxid, bool is_host, const char *text)
{
	static const struct request blank;
	struct request *request = find_request(tally, vxid);

	if (request == NULL)
		request = open_request(tally, vxid, &blank);
	if (!request->is_named)
		snprintf(is_host ? request->host : request->url, NAME_BYTES,
		    "%s", text);
}

/* The number after " NAME=", or 0. */
static uint64_t
field(const char *line, const char *name, int base)
{
	const char *start = strstr(line, name);

	return (start != NULL ? strtoull(start + strlen(name), NULL, base) : 0);
}

static void
add_bytes(struct tally *tally, const struct request *request, const char *line)
{
	uint64_t fetched_bytes = field(line, " fetched=", 10);
	uint64_t key = field(line, " key=", 16);
	uint64_t bytes[COLUMNS] = {
	    [COLUMN_WRITTEN] = field(line, " written=", 10),
	    [COLUMN_REJECTED] = field(line, " rejected=", 10),
	};
	char name[NAME_BYTES];

	/*
	 * A slice's reader may log before its fetch does, so only a fetch shows
	 * that a body has been fetched.
	 */
	if (fetched_bytes > 0) {
		if (seen_add(&tally->seen, key) ||
		    field(line, " had=", 10) != 0)
			bytes[COLUMN_REFETCHED] = fetched_bytes;
		else if (seen_has_forgotten(&tally->seen))
			tally->doubtful_bytes += fetched_bytes;
	}
	tally->byte_lines++;
	tally->carried_bytes += field(line, " carried=", 10);
	if (bytes[COLUMN_WRITTEN] == 0 && bytes[COLUMN_REJECTED] == 0 &&
	    bytes[COLUMN_REFETCHED] == 0)
		return;
	name_group(name, tally->grouping, request != NULL ? request->host : "",
	    request != NULL ? request->url : "");
	groups_add(&tally->groups, name, bytes);
}

static double
take_time(struct tally *tally, const char *text)
{
	double seconds = starts_with(text, "Start: ") ? real_at(text, 1) : 0;

	if (!isfinite(seconds) || seconds <= 0)
		return (0);
	if (tally->first_seconds == 0)
		tally->first_seconds = seconds;
	tally->first_seconds = fmin(tally->first_seconds, seconds);
	tally->last_seconds = fmax(tally->last_seconds, seconds);
	return (seconds);
}

static void
take_text(
    struct tally *tally, uint64_t vxid, enum VSL_tag_e tag, const char *text)
{
	struct request *request;

	switch (tag) {
	case SLT_Begin:
		tally->fetches += starts_with(text, "bereq ");
		/* A saved log may have this vxid from an earlier child too. */
		if (!starts_with(word_at(text, 2), "retry"))
			close_request(tally, find_request(tally, vxid));
		break;
	case SLT_ReqURL:
	case SLT_BereqURL:
		set_part(tally, vxid, false, text);
		break;
	case SLT_ReqHeader:
	case SLT_BereqHeader:
		if (strncasecmp(text, "Host:", 5) == 0)
			set_part(tally, vxid, true,
			    text + 5 + strspn(text + 5, " \t"));
		break;
	case SLT_ReqUnset:
		if (strncasecmp(text, "Host:", 5) == 0)
			set_part(tally, vxid, true, "");
		break;
	case SLT_VCL_call:
		if ((strcmp(text, "HASH") == 0 ||
			strcmp(text, "BACKEND_FETCH") == 0) &&
		    (request = find_request(tally, vxid)) != NULL)
			request->is_named = true;
		break;
	case SLT_Link:
		/* A retry starts from what vcl_backend_fetch made of the URL.
		 */
		if (starts_with(word_at(text, 2), "retry") &&
		    (request = find_request(tally, vxid)) != NULL)
			open_request(tally, integer_at(text, 1), request);
		break;
	case SLT_VCL_Log:
		tally->decision_lines += starts_with(text, "admit: ");
		if (starts_with(text, "admit-bytes: "))
			add_bytes(tally, find_request(tally, vxid), text);
		break;
	case SLT_End:
		close_request(tally, find_request(tally, vxid));
		break;
	default:
		break;
	}
}

static double
take_record(void *arg, const uint32_t *record)
{
	struct tally *tally = arg;
	enum VSL_tag_e tag = VSL_TAG(record);
	const char *text = VSL_CDATA(record);

	tally->records++;
	if ((VSL_tagflags[tag] & SLT_F_BINARY) != 0)
		return (0);
	if (VSL_tags[tag] == NULL || VSL_LEN(record) == 0 ||
	    text[VSL_LEN(record) - 1] != '\0')
		tally->damaged_records++;
	else if (tag == SLT_Timestamp)
		return (take_time(tally, text));
	else
		take_text(tally, VSL_ID(record), tag, text);
	return (0);
}

/* The next child uses the same vxids again. */
const struct log_handler tally_handler = {
    .take_record = take_record, .child_stopped = close_all_requests};

void
tally_free(struct tally *tally)
{
	close_all_requests(tally);
	groups_free(&tally->groups);
	free(tally);
}
