#include "config.h"

#include <stdlib.h>
#include <string.h>

#include "store/parts.h"

void
pools_init(struct pool pools[SHARDS])
{
	for (int i = 0; i < SHARDS; i++)
		eviction_init(&pools[i].queue);
}

struct store *
store_new(const struct store_hooks *hooks)
{
	struct store *store = aligned_alloc(CACHE_LINE_BYTES, sizeof *store);

	if (store == NULL)
		return (NULL);
	memset(store, 0, sizeof *store);
	store->hooks = *hooks;
	pools_init(store->in_ram);
	for (int i = 0; i < SHARDS; i++)
		store->shards[i] = (struct shard){
		    PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, store};
	return (store);
}

void
store_free(struct store *store)
{
	assert(store->used_bytes == 0 && store->tier_bodies == 0);
	free(store);
}

struct shard *
shard_of(struct store *store, uint64_t key)
{
	return (&store->shards[hash_mix(key) % SHARDS]);
}

void
store_set_limits(struct store *store, struct store_limits limits)
{
	PUBLISH(store->buffer_limit_bytes, limits.buffer_bytes);
	PUBLISH(store->tier_limit_bytes, limits.ram_bytes);
	PUBLISH(store->overdraft_limit_bytes, limits.overdraft_bytes);
}

/* What is too much for the tier counts as the buffer's, and the reverse. */
struct store_report
store_report(struct store *store)
{
	uint64_t used_bytes = TALLIED(store->used_bytes);
	uint64_t tier_bytes = MAX(MIN(TALLIED(store->tier_bytes), used_bytes),
	    used_bytes - MIN(used_bytes, PEEK(store->buffer_limit_bytes)));

	tier_bytes = MIN(tier_bytes, PEEK(store->tier_limit_bytes));
	return ((struct store_report){
	    .buffer_bytes = used_bytes - tier_bytes,
	    .ram_bytes = tier_bytes,
	    .ram_bodies = TALLIED(store->tier_bodies),
	    .waits = TALLIED(store->waits),
	    .fills_waiting = TALLIED(store->fills_waiting),
	});
}
