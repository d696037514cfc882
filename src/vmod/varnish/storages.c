#include "config.h"

#include <math.h>

#include "vmod/varnish/private.h"

#include "vmod/varnish/statistics.h"
#include "vmod/varnish/storages.h"

/* Varnish's "no limit" is the largest number of one type or another. */
#define LARGEST_LIMIT_BYTES 9e14

enum storage_kind
storage_kind(VCL_STEVEDORE storage)
{
	const char *kind = layout_of(storage)->kind;

	if (strcmp(kind, "file") == 0)
		return (STORAGE_FILE);
	return (strcmp(kind, "malloc") == 0 ? STORAGE_MALLOC : STORAGE_OTHER);
}

VCL_STEVEDORE
storage_transient(void)
{
	return (stv_transient);
}

static struct file_state *
file_of(VCL_STEVEDORE storage)
{
	struct file_state *file;

	CAST_OBJ_NOTNULL(file, layout_of(storage)->state, FILE_STATE_MAGIC);
	return (file);
}

static struct malloc_state *
malloc_of(VCL_STEVEDORE storage)
{
	struct malloc_state *state;

	CAST_OBJ_NOTNULL(state, layout_of(storage)->state, MALLOC_STATE_MAGIC);
	return (state);
}

double
storage_size_bytes(VCL_STEVEDORE storage)
{
	double bytes = storage_kind(storage) == STORAGE_FILE ?
	    (double)file_of(storage)->size_bytes :
	    (double)malloc_of(storage)->size_bytes;

	return (bytes < LARGEST_LIMIT_BYTES ? bytes : INFINITY);
}

int
storage_fd(VCL_STEVEDORE storage)
{
	return (file_of(storage)->fd);
}

/* The module's count includes what Varnish's own objects still have. */
static void
show_file_use(struct file_state *file, struct storage_use use)
{
	Lck_Lock(&file->lock);
	file->counters->allocations = use.objects;
	file->counters->used_bytes = use.bytes;
	file->counters->free_bytes = file->size_bytes - use.bytes;
	Lck_Unlock(&file->lock);
}

void
storage_show_use(
    VCL_STEVEDORE storage, struct storage_use use, struct storage_use *shown)
{
	struct malloc_state *state;

	if (storage_kind(storage) == STORAGE_FILE) {
		show_file_use(file_of(storage), use);
		return;
	}
	state = malloc_of(storage);
	Lck_Lock(&state->lock);
	state->used_bytes += use.bytes - shown->bytes;
	state->counters->allocations += use.objects - shown->objects;
	state->counters->used_bytes = state->used_bytes;
	if (isfinite(storage_size_bytes(storage)))
		state->counters->free_bytes =
		    state->used_bytes < state->size_bytes ?
		    state->size_bytes - state->used_bytes :
		    0;
	Lck_Unlock(&state->lock);
	*shown = use;
}

static bool
storage_evict_one(struct worker *wrk, VCL_STEVEDORE storage)
{
	bool evicted;

	wrk->strangelove = 1; /* nuke_limit */
	evicted = LRU_NukeOne(wrk, layout_of(storage)->lru);
	statistics_publish(wrk);
	return (evicted);
}

void
storage_evict_excess(struct worker *wrk, VCL_STEVEDORE malloc_storage)
{
	const struct malloc_state *state = malloc_of(malloc_storage);

	while (__atomic_load_n(&state->used_bytes, __ATOMIC_RELAXED) >
		state->size_bytes &&
	    storage_evict_one(wrk, malloc_storage))
		continue;
}

struct routine {
	void (*step)(struct worker *, void *);
	void *arg;
};

static void *
repeat(struct worker *wrk, void *arg)
{
	const struct routine *routine = arg;
	struct vsl_log log = {0};

#if VARNISH_RELEASE >= 900
	VSL_Alloc(&log);
#else
	VSL_Setup(&log, NULL, 0);
#endif
	wrk->vsl = &log;
	for (;;)
		routine->step(wrk, routine->arg);
	return (NULL);
}

void
worker_start(const char *name, void (*step)(struct worker *, void *), void *arg)
{
	struct routine *routine = malloc(sizeof *routine);
	pthread_t thread;

	AN(routine);
	*routine = (struct routine){step, arg};
	WRK_BgThread(&thread, name, repeat, routine);
}
