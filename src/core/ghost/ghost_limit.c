#include "config.h"

#include <math.h>
#include <string.h>

#include "core/ghost/ghost_limit.h"

/* An era ends with this part of the limit. Twice as many always cover it. */
#define ERA_PARTS (GHOST_LIMIT_ERAS / 2.0)

void
ghost_limit_set(struct ghost_limit *limit, double limit_bytes)
{
	limit->limit_bytes = limit_bytes;
	if (isnan(limit_bytes))
		PUBLISH(limit->oldest_tick, 0);
}

/* Forgets the eras beyond the limit. */
static void
publish_oldest_tick(struct ghost_limit *limit)
{
	double room_bytes = limit->limit_bytes;

	for (int i = 0; i < limit->count; i++) {
		room_bytes -= limit->eras[i].bytes;
		if (room_bytes < 0) {
			limit->count = i + 1;
			PUBLISH(limit->oldest_tick, limit->eras[i].first_tick);
		}
	}
}

/* Room comes from joining the two neighbours that hold least. */
static void
begin_era(struct ghost_limit *limit, uint64_t now)
{
	struct era *eras = limit->eras;
	int moved = limit->count;

	if (limit->count < GHOST_LIMIT_ERAS) {
		limit->count++;
	} else {
		moved = 0;
		for (int i = 1; i + 1 < limit->count; i++)
			if (eras[i].bytes + eras[i + 1].bytes <
			    eras[moved].bytes + eras[moved + 1].bytes)
				moved = i;
		eras[moved + 1].bytes += eras[moved].bytes;
	}
	memmove(eras + 1, eras, (size_t)moved * sizeof *eras);
	eras[0] = (struct era){now, 0};
	publish_oldest_tick(limit);
}

double
ghost_limit_bytes_since(const struct ghost_limit *limit, uint64_t tick)
{
	double bytes = 0;

	for (int i = 0; i < limit->count && limit->eras[i].first_tick > tick;
	     i++)
		bytes += limit->eras[i].bytes;
	return (bytes);
}

void
ghost_limit_note(
    struct ghost_limit *limit, double bytes, uint64_t earlier, uint64_t now)
{
	struct era *era = limit->eras;

	if (isnan(limit->limit_bytes))
		return;
	if (limit->count == 0 ||
	    (era->bytes >= limit->limit_bytes / ERA_PARTS &&
		now > era->first_tick))
		begin_era(limit, now);
	era->bytes += bytes;
	if (earlier < limit->eras[limit->count - 1].first_tick)
		return;
	while (era->first_tick > earlier)
		era++;
	era->bytes -= bytes;
}
