#include "config.h"

#include <stdlib.h>

#include "cli/common/message.h"
#include "cli/record/key_check.h"

/* Varnish's default for vsl_reclen, less the string's end. */
#define USUAL_RECORD_LENGTH 254

/* A newcomer takes over its slot, which only delays a finding. */
#define SLOTS 65536

struct key_history {
	struct object_slot {
		uint64_t vxid, url_key;
	} objects[SLOTS];
	struct key_slot {
		uint64_t key;
		uint64_t vxid, earlier_vxid; /* its last two objects */
		double since_seconds; /* vxid had answered by then */
	} keys[SLOTS];
};

/*
 * The log does not tell vsl_reclen. No record is longer, so the longest one
 * seen is at the limit if it has the default length, or if its request lost
 * bytes.
 */
static bool
is_cut(struct key_check *check, const struct lookup *lookup)
{
	if (lookup->longest_record > check->longest_record) {
		check->longest_record = lookup->longest_record;
		check->longest_was_cut =
		    lookup->longest_record == USUAL_RECORD_LENGTH;
	}
	if (lookup->longest_record == check->longest_record)
		check->longest_was_cut |= lookup->lost_bytes;
	return (check->longest_was_cut &&
	    lookup->longest_key_record == check->longest_record);
}

/* vcl_hash leaves out a part of the URL, or the Host. */
static bool
object_has_two_urls(struct key_history *history, const struct lookup *lookup)
{
	struct object_slot *slot =
	    &history->objects[lookup->object_vxid % SLOTS];

	if (slot->vxid != lookup->object_vxid)
		*slot =
		    (struct object_slot){lookup->object_vxid, lookup->url_key};
	return (slot->url_key != lookup->url_key);
}

/*
 * vcl_hash adds something, such as a cookie: a key hits a fresh object that
 * another had replaced. Requests that overlap in time prove nothing.
 */
static bool
key_has_two_objects(struct key_history *history, const struct lookup *lookup)
{
	struct key_slot *slot = &history->keys[lookup->key % SLOTS];
	bool has_returned;

	if (slot->key != lookup->key)
		*slot = (struct key_slot){.key = lookup->key};
	if (slot->vxid == lookup->object_vxid ||
	    lookup->time_seconds < slot->since_seconds)
		return (false);
	has_returned =
	    lookup->fresh && lookup->object_vxid == slot->earlier_vxid;
	*slot = (struct key_slot){lookup->key, lookup->object_vxid, slot->vxid,
	    lookup->answered_seconds};
	return (has_returned);
}

static void
check_hash(struct key_check *check, const struct lookup *lookup)
{
	const char *sign;

	if (check->history == NULL)
		check->history =
		    must_allocate(calloc(1, sizeof *check->history));
	if (object_has_two_urls(check->history, lookup))
		sign = "one object has answered two URLs or hosts";
	else if (key_has_two_objects(check->history, lookup))
		sign = "one URL has two objects that Vary does not explain";
	else
		return;
	check->hash_differs = true;
	note("WARNING: %s, so your vcl_hash differs from the built-in one, and "
	     "this trace will be wrong. Run 'varnishadm param.set vsl_mask "
	     "+Hash', and record again",
	    sign);
}

void
key_check_add(struct key_check *check, const struct lookup *lookup)
{
	if (is_cut(check, lookup)) {
		if (check->cut_keys++ == 0)
			note(
			    "WARNING: the log cuts keys short at %zu bytes, so "
			    "different objects may be merged. Run 'varnishadm "
			    "param.set vsl_reclen 4084', and record again",
			    check->longest_record);
	} else if (lookup->identity == IDENTITY_URL && !check->hash_differs &&
	    !lookup->seen.passed && lookup->answered_seconds > 0) {
		check_hash(check, lookup);
	}
}

void
key_check_forget(struct key_check *check)
{
	free(check->history);
	check->history = NULL;
}
