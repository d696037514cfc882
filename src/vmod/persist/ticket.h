/*
 * A ticket says that a drive has the list of a clean stop, and that no run has
 * served from the drive since. It is kept with the store's secret. Each run
 * takes it away before it serves, so a list is used once.
 */

#ifndef ADMIT_VMOD_PERSIST_TICKET_H
#define ADMIT_VMOD_PERSIST_TICKET_H

#include "account/ledger/ledger.h"

#define TICKET_VERSION 1

struct ticket {
	uint32_t version;
	uint32_t attributes_format;
	uint64_t list_key; /* random, and the same for all drives of one stop */
	uint64_t block_count, object_count;
	uint64_t drives; /* a bit for each that got a ticket at that stop */
	uint64_t vcl_hash; /* of the name of the VCL that the drive followed */
	struct moment stopped;

	/*
	 * A run without the module leaves the ticket, but one of these changes.
	 */
	uint64_t next_child; /* start_name_child() of the next child */
	/* its hash: Varnish's own first object goes there */
	uint64_t first_page;
};

_Static_assert(sizeof(struct ticket) == 144, "as documented");

static inline uint64_t
ticket_bit_of(uint64_t name_hash)
{
	return (UINT64_C(1) << name_hash % 64);
}

#endif
