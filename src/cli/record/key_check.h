/*
 * Says at once when the recorded keys are not Varnish's own, so that nobody
 * learns it only after a day of recording.
 */

#ifndef ADMIT_CLI_RECORD_KEY_CHECK_H
#define ADMIT_CLI_RECORD_KEY_CHECK_H

#include <stddef.h>

#include "cli/record/lookup.h"

/* All zeros at first. */
struct key_check {
	uint64_t cut_keys;
	bool hash_differs; /* vcl_hash does not go by Host and URL */

	/* The rest is private. */
	size_t longest_record;
	bool longest_was_cut;
	struct key_history *history;
};

void key_check_add(struct key_check *, const struct lookup *);

/* Frees what it knows of objects, and keeps what it has found. */
void key_check_forget(struct key_check *);

#endif
