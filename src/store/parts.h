/*
 * The store's structures.
 *
 *   holder -> body -> piece -> chunk    its bytes in RAM; readers share it
 *                           -> record   its bytes on flash; bodies share it
 *
 * A record rests if it is in the index but belongs to no piece. A piece is
 * placed once its record is queued or written. A copy is a chunk whose bytes
 * flash has too.
 *
 * A key belongs to one shard, whose lock guards all of the above for that key.
 * A volume's lock guards its queue and limits, and is taken second.
 */

#ifndef ADMIT_STORE_PARTS_H
#define ADMIT_STORE_PARTS_H

#include <assert.h>
#include <nettle/umac.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/param.h>
#include <utlist.h>

#include "core/batching.h"
#include "core/relaxed.h"
#include "store/health.h"
#include "store/store.h"

/* More would spread the locks further, and slow eviction from a small store. */
#define SHARDS 16

/* When an allocation fails, it is tried again after so many evictions. */
#define MOST_ALLOCATION_RETRIES 64

/* For counts that several shards add to. */
#define TALLY(count, change) \
	__atomic_fetch_add(&(count), (uint64_t)(change), __ATOMIC_RELAXED)
#define TALLIED(count) __atomic_load_n(&(count), __ATOMIC_RELAXED)

struct chunk {
	atomic_uint references;
	uint32_t capacity;
	uint8_t *bytes;
};

/* The index is keyed by name and piece number. These numbers are reserved. */
#define NUMBER_BITS 23
#define NUMBER_OF_LABEL ((1 << NUMBER_BITS) - 1)
#define NUMBER_OF_BODY (NUMBER_OF_LABEL - 1) /* the newest finished body */
#define NUMBER_OF_FILL (NUMBER_OF_LABEL - 2) /* the oldest running fill */
#define MOST_PIECES NUMBER_OF_FILL

#define MAC_BYTES 8
#define OFFSET_BITS 46
#define LARGEST_DEVICE_BYTES (UINT64_C(1) << OFFSET_BITS)

/* Bytes in a row on the device. */
struct extent {
	uint64_t offset : OFFSET_BITS;
	uint64_t length_less_one : 64 - OFFSET_BITS;
};

/* A piece as the log lists it. */
struct entry {
	struct body_name name;
	uint32_t number;
	uint64_t mac; /* of its name, number and bytes; 0 if unknown */
	struct extent extent;
};

/* Only in format 1 can a piece have several extents. */
#define MOST_EXTENTS (PIECE_BYTES / FOOTPRINT_PAGE_BYTES + 1)

/* Where a record's bytes are: in a chunk, or else in these extents. */
struct location {
	struct entry entry;
	struct chunk *chunk; /* a reference */
	bool skips_page_cache;
	unsigned count;
	struct extent extents[MOST_EXTENTS];
};

enum record_state {
	RECORD_BLANK, /* only RAM has the bytes */
	RECORD_PENDING, /* in the write queue, or being written */
	RECORD_STORED, /* in the log's ring; else it is in a struct pending */
};

/* What the policy needs of a resting body to decide on carrying it over. */
struct remembered {
	uint64_t gain : 16; /* the upper 16 bits of the float rating.gain */
	uint64_t outlook : 16, placed : 1, was_hit : 1, class_index : 6;
	uint64_t used_at : 24; /* in seconds */
};

/* A node of the index, and all the RAM that a resting piece takes. */
struct record {
	struct record *children[2];
	uint64_t key;
	uint32_t variant;
	uint32_t number : NUMBER_BITS, state : 2;
	uint32_t is_indexed : 1, has_pieces : 1, was_carried : 1;
	uint32_t is_recovered : 1, is_format_1 : 1;
	uint32_t laps_behind : 2; /* the head's lap less its own, at recovery */
	uint64_t mac;
	struct extent extent;
	union {
		struct piece *pieces;
		struct remembered remembered;
	};
};

_Static_assert(sizeof(struct record) < RESTING_OVERHEAD_BYTES, "as modelled");

struct pending {
	struct record record; /* first */
	struct chunk *chunk; /* while it is pending */
	struct entry entry; /* the writer's copy, which needs no lock */
	uint32_t granted_bytes;
	bool is_new; /* or else carried over */
	bool is_listed; /* gets an entry in a page, for recovery to find */
	bool is_queued; /* this and the links are under the volume's lock */
	struct pending *prev, *next;
};

/* It always has a chunk, unless its record is stored or lost. */
struct piece {
	struct piece *next; /* of the same record */
	struct body *body;
	struct chunk *_Atomic chunk;
	struct record *record; /* NULL once the drive has lost the bytes */
	uint32_t length; /* the filling thread's, until the piece is sealed */
	atomic_bool was_read; /* once from flash; the next read keeps a copy */
	atomic_bool was_read_ahead; /* into the page cache */
};

/* What a body needs only until it has been compared and granted. */
struct fill {
	struct body_plan plan;
	uint32_t sealed; /* so many pieces no longer change */
	uint32_t compared, first_unqueued;
	uint64_t granted_bytes, queued_bytes;
	bool has_precedent; /* flash had a body of its name */
	bool has_grant; /* an empty body needs one too, to be on flash */
	bool gave_up; /* on writing the rest to flash */

	/* For pace.c. */
	double begun_at, stuck_since;
	bool cleared; /* body_wait() has allowed the next piece */
	bool awaited_whole; /* by a user that has not begun to read */
	bool was_short, has_waited; /* lacked RAM; counted in `waits` */
	pthread_cond_t progress;
};

/* body.c has the diagram. */
enum body_state {
	BODY_NONE,
	BODY_FILLING,
	BODY_DRAINING,
	BODY_IN_RAM,
	BODY_MOVING,
	BODY_ON_FLASH,
	BODY_ABORTED,
	BODY_DRAINED,
};

/* One shard's candidates for eviction. `count` is read without the lock. */
struct pool {
	OWN_CACHE_LINE struct eviction_queue queue;
	_Atomic size_t count;
};

struct pool_link {
	struct eviction_entry entry;
	struct pool *pool; /* or NULL */
};

struct body {
	struct pool_link in_ram; /* first, so that its entry is the body */
	struct pool_link on_volume;
	struct record node; /* its name, in the index */
	uint32_t references; /* holders, its fill, and calls in progress */
	_Atomic uint64_t length;
	uint64_t expected_bytes;
	_Atomic double used_at;
	_Atomic double spared_until; /* eviction passes it over till then */
	_Atomic struct rating rating;

	struct shard *shard;
	struct volume *volume; /* or NULL */
	struct holder *holders;
	struct body_reader *readers;
	struct fill *fill;

	struct chunk *label; /* until the body is on flash */

	/* A piece that was shed (see ram/room.c) is NULL. */
	struct piece **pieces, *only_piece;
	uint32_t piece_count, piece_room;
	uint32_t first_kept; /* the pieces before it are shed or placed */

	/* Sums over its pieces, kept by piece_count(). */
	uint32_t live_pieces, pending_pieces;
	uint64_t chunk_bytes, copy_bytes, placed_bytes;

	/* What it adds to the totals of the store and the volume. */
	uint32_t volume_memory_bytes;
	uint64_t ram_bytes, idle_bytes, tier_bytes, pinned_bytes;

	_Atomic uint8_t state;
	_Atomic uint8_t class_index;
	atomic_bool is_current; /* no later body has its name */
	atomic_bool in_tier, was_hit, was_hit_in_lap, is_awaited;
	bool is_asked; /* a thread is calling end_object() for its holders */
	bool is_revived, is_damaged;
};

struct volume {
	struct pool evictable[SHARDS]; /* bodies on flash, not pinned */
	struct health health; /* needs no lock */
	struct store *store;
	struct device *device;
	struct volume_hooks hooks;
	void *arg;
	struct umac64_ctx mac_key;
	struct record **roots; /* of the index; each is one shard's */
	uint64_t roots_per_shard, salt;
	double opened_at;
	struct log *log; /* only the volume's thread changes it */

	/* These need no lock. */
	struct volume_report report; /* with TALLY() */
	_Atomic uint64_t size_bytes, memory_limit_bytes, pinned_classes;
	_Atomic uint64_t refund_bytes, all_pinned_bytes;
	_Atomic double busy_until; /* see read.c */
	atomic_uint reads_under_way; /* of whole pieces, for clients */
	atomic_bool recovering, reads_ahead, behind, is_waiting, is_stopping,
	    expects_list;
	atomic_bool has_forgotten_labels;

	pthread_mutex_t lock;
	pthread_cond_t work;
	uint64_t pin_limit_bytes[CLASS_SLOTS];
	struct pending *queue;
	struct backlog backlog; /* the queue, plus the log's remainder */
	bool hurry;
	bool writing; /* a batch has left the queue, and is not settled */
};

struct shard {
	OWN_CACHE_LINE pthread_mutex_t lock;
	pthread_cond_t answered; /* a body's is_asked was cleared */
	struct store *store;
};

struct store {
	struct shard shards[SHARDS];
	struct pool in_ram[SHARDS];
	struct store_hooks hooks;
	_Atomic uint64_t buffer_limit_bytes, tier_limit_bytes,
	    overdraft_limit_bytes;
	struct body *_Atomic overdrawn_by; /* see pace.c; only ever compared */
	_Atomic double overdrawn_at;

	/* With TALLY(). */
	OWN_CACHE_LINE uint64_t used_bytes;
	uint64_t idle_bytes; /* the part of used_bytes that is evictable */
	uint64_t tier_bytes, tier_bodies, waits, fills_waiting;

	_Atomic unsigned shards_to_look_at; /* a bit each; see evict.c */
	_Atomic float going_worth; /* see core/eviction/ram.h */
};

static inline uint64_t
round_down(uint64_t number, uint64_t unit)
{
	return (number - number % unit);
}

static inline uint64_t
ram_limit_bytes(const struct store *store)
{
	return (
	    PEEK(store->buffer_limit_bytes) + PEEK(store->tier_limit_bytes));
}

static inline bool
ram_has_free(const struct store *store, uint64_t bytes)
{
	return (TALLIED(store->used_bytes) + bytes <= ram_limit_bytes(store));
}

static inline size_t
shard_number(const struct shard *shard)
{
	return (shard - shard->store->shards);
}

static inline bool
body_is_arriving(const struct body *body)
{
	enum body_state state = body->state;

	return (state == BODY_FILLING || state == BODY_DRAINING);
}

/* A closed body takes no new readers, and drops the pieces that were read. */
static inline bool
body_is_closed(const struct body *body)
{
	return (body->state == BODY_DRAINING || body->state == BODY_DRAINED);
}

static inline struct body_name
name_of_record(const struct record *record)
{
	return ((struct body_name){record->key, record->variant});
}

static inline struct entry
entry_of(const struct record *record)
{
	return ((struct entry){name_of_record(record), record->number,
	    record->mac, record->extent});
}

static inline struct extent
extent_of_bits(uint64_t bits)
{
	return (
	    (struct extent){bits % LARGEST_DEVICE_BYTES, bits >> OFFSET_BITS});
}

static inline uint32_t
extent_length(struct extent extent)
{
	return ((uint32_t)extent.length_less_one + 1);
}

static inline uint64_t
extent_end(struct extent extent)
{
	return (extent.offset + extent_length(extent));
}

static inline bool
record_is_dead(const struct record *record)
{
	return (!record->is_indexed && !record->has_pieces);
}

static inline struct piece *
pieces_of_record(const struct record *record)
{
	return (record->has_pieces ? record->pieces : NULL);
}

static inline enum record_state
piece_state(const struct piece *piece)
{
	return (piece->record != NULL ? piece->record->state : RECORD_STORED);
}

static inline bool
piece_is_blank(const struct piece *piece)
{
	return (piece != NULL && piece_state(piece) == RECORD_BLANK);
}

/* store.c */
struct shard *shard_of(struct store *, uint64_t key);
void pools_init(struct pool pools[SHARDS]);

/* locks.c. shard_unlock() also releases a volume's lock taken under it. */
void shard_lock(struct shard *);
void shard_unlock(struct shard *);
void volume_lock(struct volume *);
void volume_unlock(struct volume *);
void wait_for_signal(pthread_cond_t *, double most_seconds);
bool holds_shard(const struct shard *);
bool holds_volume(const struct volume *);
bool holds_no_lock(void);

/* Memory is allocated under no lock, and freed once the locks are released. */
void *allocate(size_t bytes);
void discard(void *);
struct chunk *chunk_new(size_t capacity);
struct chunk *chunk_share(struct chunk *);
void chunk_release(struct chunk *);

/* piece.c. Call piece_new() under no lock. */
struct piece *piece_new(size_t capacity);
void piece_count(const struct piece *, int64_t sign);
void piece_join(struct piece *, struct body *, struct record *shared);
struct chunk *piece_borrow(struct piece *);
void piece_set_chunk(struct piece *, struct chunk *);
void piece_drop_unwanted_copy(struct piece *);
void piece_share(struct piece *, struct record *);
void piece_free(struct piece **);

/* record.c. Call record_conclude() and location_read() under no lock. */
void record_attach(struct record *, struct piece *);
void record_detach(struct piece *);
void record_index(struct volume *, struct record *);
void record_unindex(struct volume *, struct record *);
void record_queue(struct volume *, struct record *, struct pending *,
    struct chunk *, uint32_t granted_bytes);
struct chunk *record_borrow(const struct record *);
void record_locate(
    const struct volume *, const struct record *, struct location *);
struct stored_body record_describe(struct volume *, const struct record *);
void record_conclude(struct volume *, struct pending *, struct record *slot);
struct chunk *location_read(struct volume *, const struct location *);

/* index.c */
struct record *index_find(struct volume *, struct body_name, uint32_t number);
struct record *index_find_revivable(
    struct volume *, uint64_t key, unsigned nth);
uint64_t index_body_bytes(struct volume *, struct body_name);
void index_add(struct volume *, struct record *);
void index_remove(struct volume *, struct record *);
void index_replace(struct volume *, const struct record *, struct record *copy);

/* body.c. Call body_new() and body_reserve_pieces() under no lock. */
struct body *body_new(struct store *, struct volume *, struct body_name);
bool body_reserve_pieces(struct body *, uint32_t piece_count);
struct body *body_find(struct volume *, struct body_name, uint32_t number);
void body_take_name(struct body *);
void body_lose_name(struct body *);
void body_set_state(struct body *, enum body_state);
void body_free(struct body *);
void body_release(struct body *); /* may free it */
void body_note_write(struct body *);
void body_drop_copies(struct body *);

/* label.c. label_send() releases the shard's lock meanwhile. */
void label_send(struct body *);
void label_retire(struct body *);

/*
 * Under no lock. Builds a new body from the records that have these MACs, and
 * gives it the holder. If a record is missing, frees it and returns false.
 */
bool body_assemble(
    struct body *, const uint8_t *macs, uint32_t count, struct holder *);

/* charges.c */
void body_recount(struct body *);
void body_set_pinned(struct body *, bool wanted);
bool body_enter_tier(struct body *, uint64_t body_bytes);

/* holders.c. Those that wait release the shard's lock meanwhile. */
void body_hold(struct body *, struct holder *);
void body_let_go(struct holder *);
void body_await_answer(struct body *);
void body_begin_asking(struct body *);
void body_end_asking(struct body *); /* may free it */
void body_condemn(struct body *); /* may free it */
bool body_evict(struct body *); /* may free it */

/* evict.c */
struct stored_body body_describe(const struct body *, enum place, double now);
float body_worth(const struct body *, enum place, double now);
void evict_consider(struct body *);
bool evict_from_ram(struct store *, uint64_t bytes, uint64_t kept_bytes);
bool evict_for_memory(struct volume *);

/* room.c */
bool ram_make_room(struct store *, uint64_t bytes, const struct body *asking);
bool ram_fits_download(const struct store *, uint64_t bytes);
bool ram_has_only_copy(struct body *);
bool ram_shed(struct body *, uint32_t spared_pieces);

/* pace.c */
void pace_end_overdraft(struct body *);
bool pace_forbids_body(const struct body *);
bool pace_allows_piece(struct body *, size_t bytes);

/* compare.c. fill_catch_up() releases the shard's lock while it compares. */
void fill_catch_up(struct body *);
void fill_queue_granted(struct body *);

/* volume.c */
uint64_t volume_mac(const struct volume *, uint64_t place, uint64_t kind,
    const void *bytes, size_t length);
uint64_t entry_mac(const struct volume *, const struct entry *, const void *);
uint64_t volume_queue_limit_bytes(const struct volume *);
void volume_enqueue(struct volume *, struct pending *);
void volume_dequeue(struct volume *, struct pending *);
uint64_t volume_drop_queue(struct volume *);
void volume_hurry(struct volume *);

#endif
