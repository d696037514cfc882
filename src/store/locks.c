/*
 * The store's locks, and the memory that must not be allocated or freed under
 * them. Each thread notes what it holds, so that the rules can be asserted.
 */

#include "config.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <time.h>

#include "store/parts.h"

/*
 * varnishd links jemalloc, which caches freed memory for each of its thousands
 * of threads and in each arena. Those caches would outgrow the buffer, so
 * chunks bypass the thread's cache and use one arena.
 */
#define NO_THREAD_CACHE 0x100 /* its MALLOCX_TCACHE_NONE */
#define FIRST_ARENA 0x100000 /* its MALLOCX_ARENA(0) */
__attribute__((weak)) void *mallocx(size_t, int flags);
__attribute__((weak)) void dallocx(void *, int flags);

#ifdef __SANITIZE_ADDRESS__
#define HAS_JEMALLOC false
#else
#define HAS_JEMALLOC (mallocx != NULL)
#endif

/* Memory that waits to be freed. */
struct garbage {
	struct garbage *next;
};

static _Thread_local struct {
	struct shard *shard;
	struct volume *volume;
	struct garbage *structures, *bytes;
} held;

bool
holds_shard(const struct shard *shard)
{
	return (held.shard == shard);
}

bool
holds_volume(const struct volume *volume)
{
	return (held.volume == volume);
}

bool
holds_no_lock(void)
{
	return (held.shard == NULL && held.volume == NULL);
}

static void
free_garbage(void)
{
	struct garbage *garbage;

	if (!holds_no_lock())
		return;
	while ((garbage = held.structures) != NULL) {
		held.structures = garbage->next;
		free(garbage);
	}
	while ((garbage = held.bytes) != NULL) {
		held.bytes = garbage->next;
		if (HAS_JEMALLOC)
			dallocx(garbage, NO_THREAD_CACHE);
		else
			free(garbage);
	}
}

void
shard_lock(struct shard *shard)
{
	assert(holds_no_lock());
	pthread_mutex_lock(&shard->lock);
	held.shard = shard;
}

void
shard_unlock(struct shard *shard)
{
	assert(holds_shard(shard));
	if (held.volume != NULL)
		volume_unlock(held.volume);
	held.shard = NULL;
	pthread_mutex_unlock(&shard->lock);
	free_garbage();
}

/* Under a shard's lock it may be called again, also for another volume. */
void
volume_lock(struct volume *volume)
{
	assert(held.shard != NULL || held.volume == NULL);
	if (holds_volume(volume))
		return;
	if (held.volume != NULL)
		volume_unlock(held.volume);
	pthread_mutex_lock(&volume->lock);
	held.volume = volume;
}

void
volume_unlock(struct volume *volume)
{
	assert(holds_volume(volume));
	held.volume = NULL;
	pthread_mutex_unlock(&volume->lock);
	free_garbage();
}

/* Waits on the shard's lock if one is held, and else on the volume's. */
void
wait_for_signal(pthread_cond_t *condition, double most_seconds)
{
	struct timespec until;
	double whole;

	if (held.shard != NULL && held.volume != NULL)
		volume_unlock(held.volume);
	assert(!holds_no_lock());
	clock_gettime(CLOCK_MONOTONIC, &until);
	until.tv_nsec = (long)(1e9 *
	    modf(most_seconds + 1e-9 * (double)until.tv_nsec, &whole));
	until.tv_sec += (time_t)whole;
	pthread_cond_clockwait(condition,
	    held.shard != NULL ? &held.shard->lock : &held.volume->lock,
	    CLOCK_MONOTONIC, &until);
}

/* Zeros, or NULL. */
void *
allocate(size_t bytes)
{
	assert(holds_no_lock());
	return (calloc(1, bytes));
}

static void
throw_away(struct garbage **list, struct garbage *garbage)
{
	if (garbage != NULL)
		LL_PREPEND(*list, garbage);
	free_garbage();
}

void
discard(void *memory)
{
	throw_away(&held.structures, memory);
}

/* The bytes are allocated apart, so that a piece fits a size class exactly. */
struct chunk *
chunk_new(size_t capacity)
{
	struct chunk *chunk = allocate(sizeof *chunk);
	size_t bytes = MAX(capacity, sizeof(struct garbage));

	if (chunk != NULL)
		chunk->bytes = HAS_JEMALLOC ?
		    mallocx(bytes, NO_THREAD_CACHE | FIRST_ARENA) :
		    malloc(bytes);
	if (chunk == NULL || chunk->bytes == NULL) {
		free(chunk);
		errno = ENOMEM; /* mallocx() need not say so */
		return (NULL);
	}
	atomic_init(&chunk->references, 1);
	chunk->capacity = (uint32_t)capacity;
	return (chunk);
}

/* chunk_share() and chunk_release() accept NULL. */
struct chunk *
chunk_share(struct chunk *chunk)
{
	if (chunk != NULL)
		atomic_fetch_add(&chunk->references, 1);
	return (chunk);
}

void
chunk_release(struct chunk *chunk)
{
	if (chunk == NULL || atomic_fetch_sub(&chunk->references, 1) > 1)
		return;
	throw_away(&held.bytes, (void *)chunk->bytes);
	discard(chunk);
}
