/*
 * Reads a client transaction of the shared log. An ESI include is one of its
 * own, and so is a request after each restart.
 */

#ifndef ADMIT_CLI_RECORD_LOOKUP_H
#define ADMIT_CLI_RECORD_LOOKUP_H

#include <stddef.h>

#include "cli/record/facts.h"

struct VSL_transaction;

enum identity {
	IDENTITY_NONE, /* the log shows neither */
	IDENTITY_HASH, /* what vcl_hash was given */
	IDENTITY_URL, /* Host and URL */
	IDENTITY_KINDS,
};

struct lookup {
	double time_seconds;
	double
	    answered_seconds; /* 0 unless an object answered, with no error */
	uint64_t key;
	uint64_t url_key; /* the key without the variant */
	uint64_t client;
	uint64_t range_offset, range_bytes;
	uint64_t object_vxid; /* of the fetch that made, or makes, the object */
	uint64_t refresh_vxid; /* of a background fetch that it began, or 0 */
	struct object_facts seen; /* as far as this transaction shows them */
	uint32_t host;
	enum identity identity;
	bool hit, fresh; /* a hit within its ttl is both */

	/* Lengths of the request's records, and of those that make the key. */
	size_t longest_record, longest_key_record;
	bool lost_bytes; /* the request was longer than its records */
};

/* False, with only the time valid, if it got no object and began no fetch. */
bool lookup_read(const struct VSL_transaction *, struct lookup *);

#endif
