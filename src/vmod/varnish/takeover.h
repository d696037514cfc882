/*
 * Puts the module behind the name of one of Varnish's storages. Objects that
 * are there already, and those that the module leaves, keep Varnish's methods.
 */

#ifndef ADMIT_VMOD_VARNISH_TAKEOVER_H
#define ADMIT_VMOD_VARNISH_TAKEOVER_H

#include "vmod/varnish/attributes.h"
#include "vmod/varnish/outlet.h"

enum creation {
	CREATION_DONE, /* with objcore_adopt() */
	CREATION_LEFT, /* to Varnish */
	CREATION_FAILED,
};

enum stage {
	STAGE_WHOLE,
	STAGE_FAILED,
};

struct stevedore_functions {
	/*
	 * In the fetch's thread. advance() may report the end more than once.
	 */
	enum creation (*create)(
	    struct busyobj *, VCL_STEVEDORE, unsigned attribute_bytes);
	bool (*find_room)(struct objcore *, uint8_t **bytes, size_t *length);
	void (*extend)(struct objcore *, size_t length);
	void (*advance)(struct objcore *, enum stage);

	/* Before vcl_deliver, also for one of Varnish's own objects. */
	void (*touch)(struct req *);
	void (*deliver)(struct outlet *);
	void (*drop_body)(struct objcore *);
	void (*free)(struct objcore *);

	/*
	 * At the child's exit: stop() for each storage, then close() for each.
	 */
	void (*stop)(void);
	void (*close)(VCL_STEVEDORE);
};

/* For the life of the process. Transient is taken over with the first. */
void take_over(VCL_STEVEDORE, const struct stevedore_functions *);

/* Whether it has Varnish's plain methods, or this copy of the module's. */
bool can_take_over(VCL_STEVEDORE);

#endif
