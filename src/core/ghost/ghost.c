#include "config.h"

#include <sched.h>
#include <sys/mman.h>

#if defined(__SSE2__) && !defined(GHOST_PORTABLE)
#include <emmintrin.h>
#define GHOST_VECTOR 1
#endif

#include "core/ghost/ghost.h"
#include "core/hash.h"
#include "core/relaxed.h"

#define HUGE_PAGE_BYTES ((size_t)2 << 20)
#define SPINS_BEFORE_YIELD 64

/* Beyond so many objects, threads share the counter for one in so many. */
#define EXACTLY_COUNTED 65536
#define COUNT_SAMPLING 256

/*
 * The order lists the ways as hexadecimal digits, the most recent lowest. It
 * is stored XOR FIRST_ORDER, so that zeroed memory is an empty ghost.
 */
#define FIRST_ORDER 0x543210U
#define EACH_DIGIT 0x111111U
#define LAST_DIGIT_SHIFT (4 * (GHOST_WAYS - 1))
#define LOCKED 0x80000000U

struct ghost_bucket {
	_Atomic uint32_t guard; /* the order, or LOCKED */
	uint16_t tags[GHOST_WAYS]; /* 0: empty */
	uint64_t records[GHOST_WAYS]; /* packed */
};

_Static_assert(sizeof(struct ghost_bucket) == CACHE_LINE_BYTES,
    "a bucket is one cache line");

bool
ghost_init(struct ghost *ghost, uint64_t memory_bytes, uint64_t salt)
{
	size_t slack = memory_bytes >= HUGE_PAGE_BYTES ? HUGE_PAGE_BYTES : 0;
	char *start;

	if (memory_bytes < CACHE_LINE_BYTES || memory_bytes > SIZE_MAX - slack)
		return (false);
	PUBLISH(ghost->salt, salt);
	PUBLISH(ghost->objects, 0);
	ghost->bucket_count = memory_bytes / CACHE_LINE_BYTES;
	ghost->mapping_bytes = memory_bytes + slack;
	ghost->mapping = mmap(NULL, ghost->mapping_bytes,
	    PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (ghost->mapping == MAP_FAILED)
		return (false);
	start = ghost->mapping;
	if (slack > 0)
		start += -(uintptr_t)start % HUGE_PAGE_BYTES;
	ghost->buckets = (struct ghost_bucket *)start;
#if defined(MADV_HUGEPAGE) && !defined(GHOST_PORTABLE)
	(void)madvise(start, memory_bytes, MADV_HUGEPAGE);
#endif
	return (true);
}

void
ghost_destroy(struct ghost *ghost)
{
	munmap(ghost->mapping, ghost->mapping_bytes);
}

/* Returns the order. A holder may have lost its core, hence the yield. */
static inline uint32_t
lock_bucket(struct ghost_bucket *bucket)
{
	for (;;) {
		uint32_t guard = atomic_exchange_explicit(
		    &bucket->guard, LOCKED, memory_order_acquire);

		if (guard != LOCKED)
			return (guard ^ FIRST_ORDER);
		for (unsigned spins = 0; PEEK(bucket->guard) == LOCKED; spins++)
			if (spins >= SPINS_BEFORE_YIELD)
				sched_yield();
	}
}

static inline void
unlock_bucket(struct ghost_bucket *bucket, uint32_t order)
{
	atomic_store_explicit(
	    &bucket->guard, order ^ FIRST_ORDER, memory_order_release);
}

/* The way that holds the tag, or GHOST_WAYS. */
static inline unsigned
find_way(const struct ghost_bucket *bucket, uint16_t tag)
{
#ifdef GHOST_VECTOR
	/* Reads the tags and the first record's tick, but not the guard. */
	__m128i tags = _mm_loadu_si128((const void *)bucket->tags);
	unsigned matches = (unsigned)_mm_movemask_epi8(
	    _mm_cmpeq_epi16(tags, _mm_set1_epi16((short)tag)));

	return ((unsigned)__builtin_ctz(matches | 1U << 2 * GHOST_WAYS) / 2);
#else
	unsigned way = 0;

	while (way < GHOST_WAYS && bucket->tags[way] != tag)
		way++;
	return (way);
#endif
}

static inline uint32_t
move_to_front(uint32_t order, unsigned way)
{
	uint32_t others = order ^ way * EACH_DIGIT;
	uint32_t zero_digits = (others - EACH_DIGIT) & ~others & 8 * EACH_DIGIT;
	unsigned shift = (unsigned)__builtin_ctz(zero_digits) - 3;
	uint32_t ahead = order & ((1U << shift) - 1);

	return ((order >> shift >> 4 << shift | ahead) << 4 | way);
}

/* The index comes from the high bits and the tag from the low. */
static inline uint64_t
locate(const struct ghost *ghost, uint64_t key, uint16_t *tag)
{
	uint64_t hash = hash_mix(key ^ PEEK(ghost->salt));

	*tag = (uint16_t)hash + ((uint16_t)hash == 0);
#ifdef __SIZEOF_INT128__
	return (
	    (uint64_t)((unsigned __int128)hash * ghost->bucket_count >> 64));
#else
	return ((hash >> 32) * ghost->bucket_count >> 32);
#endif
}

void
ghost_prefetch(const struct ghost *ghost, uint64_t key)
{
	uint16_t tag;

	__builtin_prefetch(&ghost->buckets[locate(ghost, key, &tag)], 1);
}

static void
count_object(struct ghost *ghost, uint16_t tag)
{
	uint64_t weight =
	    PEEK(ghost->objects) < EXACTLY_COUNTED ? 1 : COUNT_SAMPLING;

	if ((tag & (weight - 1)) == 0)
		atomic_fetch_add_explicit(
		    &ghost->objects, weight, memory_order_relaxed);
}

static inline void
open_bucket(struct ghost *ghost, uint64_t index, uint16_t tag,
    struct ghost_visit *visit)
{
	struct ghost_bucket *bucket = &ghost->buckets[index];
	uint32_t order = lock_bucket(bucket);
	unsigned way = find_way(bucket, tag);

	visit->known = way < GHOST_WAYS;
	visit->displaced = 0;
	if (!visit->known) {
		way = order >> LAST_DIGIT_SHIFT;
		if (bucket->tags[way] == 0)
			count_object(ghost, tag);
		visit->displaced = bucket->records[way];
		bucket->records[way] = 0;
		bucket->tags[way] = tag;
	}
	visit->packed = &bucket->records[way];
	visit->bucket = bucket;
	visit->order = move_to_front(order, way);
}

void
ghost_open(struct ghost *ghost, uint64_t key, struct ghost_visit *visit)
{
	uint16_t tag;
	uint64_t index = locate(ghost, key, &tag);

	open_bucket(ghost, index, tag, visit);
}

void
ghost_open_at(struct ghost *ghost, uint64_t index, uint16_t tag,
    struct ghost_visit *visit)
{
	open_bucket(ghost, index, tag, visit);
}

void
ghost_close(const struct ghost_visit *visit)
{
	unlock_bucket(visit->bucket, visit->order);
}

bool
ghost_peek(struct ghost *ghost, uint64_t key, struct record *record)
{
	uint16_t tag;
	struct ghost_bucket *bucket = &ghost->buckets[locate(ghost, key, &tag)];
	uint32_t order = lock_bucket(bucket);
	unsigned way = find_way(bucket, tag);

	*record = record_unpack(way < GHOST_WAYS ? bucket->records[way] : 0);
	unlock_bucket(bucket, order);
	return (way < GHOST_WAYS);
}

void
ghost_mark_stored(struct ghost *ghost, uint64_t key)
{
	uint16_t tag;
	struct ghost_bucket *bucket = &ghost->buckets[locate(ghost, key, &tag)];
	uint32_t order = lock_bucket(bucket);
	unsigned way = find_way(bucket, tag);

	if (way < GHOST_WAYS)
		bucket->records[way] |=
		    record_pack((struct record){.stored = true});
	unlock_bucket(bucket, order);
}

void
ghost_read_row(struct ghost *ghost, uint64_t index, struct ghost_row *row)
{
	struct ghost_bucket *bucket = &ghost->buckets[index];
	uint32_t order = lock_bucket(bucket);

	for (row->count = 0; row->count < GHOST_WAYS; row->count++) {
		unsigned way = order >> 4 * row->count & 15;

		if (bucket->tags[way] == 0)
			break;
		row->tags[row->count] = bucket->tags[way];
		row->records[row->count] = record_unpack(bucket->records[way]);
	}
	unlock_bucket(bucket, order);
}

uint64_t
ghost_memory_bytes(const struct ghost *ghost)
{
	return (ghost->bucket_count * CACHE_LINE_BYTES);
}

uint64_t
ghost_count_objects(const struct ghost *ghost)
{
	uint64_t objects = PEEK(ghost->objects);
	uint64_t room = ghost->bucket_count * GHOST_WAYS;

	return (objects < room ? objects : room);
}
