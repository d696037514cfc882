/*
 * Varnish links each cached object to the newest ban that it has passed or that
 * predates it. So a walk over the bans finds every object.
 */

#include "config.h"

#include "vmod/varnish/private.h"

#include "account/account.h"
#include "vmod/varnish/bans.h"
#include "vmod/varnish/objcores.h"

#define NOT_CACHED                                                    \
	(OC_F_BUSY | OC_F_DYING | OC_F_FAILED | OC_F_HFM | OC_F_HFP | \
	    OC_F_PRIVATE)

/* The clock is read once in so many objects. */
#define OBJECTS_A_LOOK 256

static bool
is_banned(struct worker *wrk, struct objcore *oc, const struct ban_layout *own)
{
	unsigned tests = 0;

	for (const struct ban_layout *ban = ban_start; ban != own;
	     ban = VTAILQ_NEXT(ban, list))
		if ((ban->flags & BAN_IS_COMPLETED) == 0 &&
		    ban_evaluate(wrk, ban->spec, oc, NULL, &tests))
			return (true);
	return (false);
}

bool
bans_find_unbanned(struct worker *wrk,
    bool (*take)(void *arg, struct objcore *), void *arg, double until)
{
	const struct ban_layout *ban;
	struct objcore *oc;
	unsigned count = 0;
	bool goes_on = true, is_all = true;

	Lck_Lock(&ban_mtx);
	for (ban = ban_start; ban != NULL && goes_on;
	     ban = VTAILQ_NEXT(ban, list)) {
		CHECK_OBJ_NOTNULL(ban, BAN_LAYOUT_MAGIC);
		VTAILQ_FOREACH (oc, &ban->objects, ban_list) {
			/* The ban lurker's markers have no hash entry. */
			if (oc->objhead != NULL &&
			    (oc->flags & NOT_CACHED) == 0 &&
			    objcore_attributes(oc) != NULL &&
			    !is_banned(wrk, oc, ban) && objcore_try_to_hold(oc))
				goes_on = take(arg, oc);
			if (!goes_on ||
			    (++count % OBJECTS_A_LOOK == 0 &&
				account_now() > until)) {
				goes_on = false;
				break;
			}
		}
		if ((ban->flags & (BAN_NEEDS_REQUEST | BAN_IS_COMPLETED)) ==
			BAN_NEEDS_REQUEST &&
		    VTAILQ_NEXT(ban, list) != NULL)
			goes_on = is_all = false;
	}
	Lck_Unlock(&ban_mtx);
	return (is_all);
}
