/*
 * Which body leaves when space is short. The store and the model embed an entry
 * in each body, and bring their own lock. A queue is used in one of two ways:
 *
 * - In order of use, with eviction_touch() and eviction_victim().
 * - By worth. A hit changes nothing here. A hand goes round the queue, and
 *   eviction_cheapest() stops it at a body that is worth little.
 */

#ifndef ADMIT_CORE_EVICTION_EVICTION_H
#define ADMIT_CORE_EVICTION_EVICTION_H

#include <stdalign.h>
#include <stddef.h>
#include <stdint.h>

/* What the policy thought of a body at its last request. Zeros: nothing. */
struct rating {
	alignas(8) float gain; /* of each further request */
	uint16_t outlook; /* how soon those will come, in the policy's terms */
	uint16_t placed; /* 1 if the caller wished it on flash */
};

struct eviction_entry {
	struct eviction_entry *older, *newer;
};

/* A ring, which must not be copied. */
struct eviction_queue {
	struct eviction_entry ends;
	size_t count;
	float cheap; /* about what the least few in a hundred are worth */
};

static inline void
eviction_init(struct eviction_queue *queue)
{
	queue->ends.older = queue->ends.newer = &queue->ends;
	queue->count = 0;
	queue->cheap = 0;
}

static inline void
eviction_link_after(struct eviction_queue *queue, struct eviction_entry *older,
    struct eviction_entry *entry)
{
	entry->older = older;
	entry->newer = older->newer;
	older->newer->older = entry;
	older->newer = entry;
	queue->count++;
}

static inline void
eviction_add(struct eviction_queue *queue, struct eviction_entry *entry)
{
	eviction_link_after(queue, queue->ends.older, entry);
}

static inline void
eviction_remove(struct eviction_queue *queue, struct eviction_entry *entry)
{
	entry->older->newer = entry->newer;
	entry->newer->older = entry->older;
	queue->count--;
}

/* It has been used, or is in use and cannot leave now. */
static inline void
eviction_touch(struct eviction_queue *queue, struct eviction_entry *entry)
{
	eviction_remove(queue, entry);
	eviction_add(queue, entry);
}

static inline void
eviction_put_first(struct eviction_queue *queue, struct eviction_entry *entry)
{
	eviction_remove(queue, entry);
	eviction_link_after(queue, &queue->ends, entry);
}

/* NULL if the queue is empty. It stays until it is removed or touched. */
static inline struct eviction_entry *
eviction_victim(const struct eviction_queue *queue)
{
	return (queue->count > 0 ? queue->ends.newer : NULL);
}

/* What keeping it earns, for each byte and in any unit of time. */
typedef float eviction_worth(void *arg, const struct eviction_entry *);

/* NULL if the queue is empty. The next call looks at others. */
struct eviction_entry *eviction_cheapest(
    struct eviction_queue *, eviction_worth *, void *arg);

#endif
