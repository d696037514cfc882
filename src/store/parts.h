/*
 * The store's structures.
 *
 *   holder -> body -> piece -> chunk    its bytes in RAM; readers share it
 *                           -> extent   its bytes on flash; bodies share it
 *
 * A key belongs to one shard, whose lock guards all of the above for that key.
 * A volume's lock guards its queue, space and journal, and is taken second.
 */

#ifndef ADMIT_STORE_PARTS_H
#define ADMIT_STORE_PARTS_H

#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/param.h>
#include <utlist.h>

#include "core/batching.h"
#include "core/relaxed.h"
#include "store/journal/page.h"
#include "store/space.h"
#include "store/store.h"

/* More would spread the locks further, and slow eviction from a small store. */
#define SHARDS 16

/* The pages of journal that one batch can need, if its pieces are scattered. */
#define MOST_JOURNAL_PAGES (BATCH_JOURNAL_PAGES * 4 / 3)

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

enum extent_state {
	EXTENT_BLANK, /* only RAM has the bytes */
	EXTENT_PENDING, /* in the write queue, or being written */
	EXTENT_STORED, /* its name and fragments no longer change */
};

struct extent {
	struct piece *pieces; /* that share it */
	struct chunk *chunk; /* while the queue or the writer has the extent */
	struct piece_name name;
	uint32_t length;
	uint8_t state;

	/* Under the volume's lock. */
	uint8_t fragment_count;
	bool queued : 1;
	bool listed : 1; /* in the journal, or to be */
	bool in_journal : 1;
	struct extent *prev, *next; /* in the write queue, then the journal */
	uint64_t sequence; /* of the journal page that lists it */
	union {
		struct fragment only;
		struct fragment *several;
	};
};

/* It has a chunk unless its extent is stored. Then a chunk is a copy. */
struct piece {
	struct piece *next; /* of the same extent */
	struct body *body;
	struct chunk *_Atomic chunk;
	struct extent *extent;
	uint32_t length; /* the filling thread's, until the piece is sealed */
	atomic_bool was_read; /* from flash, so the next read keeps a copy */
};

/* What a body needs only until it has been compared and granted. */
struct fill {
	struct body_plan plan;
	struct body *previous; /* the body that had the name before */
	struct piece *label;
	uint32_t sealed; /* so many pieces no longer change */
	uint32_t compared, first_unqueued;
	uint64_t granted_bytes, queued_bytes;
	bool has_grant; /* an empty body needs one too, to be on flash */
	bool postponed; /* the previous body is not known yet */
	bool gave_up; /* on flash */

	/* For pace.c. */
	double begun_at, stuck_since;
	bool cleared; /* to take its next piece, though RAM is full */
	bool awaited_whole; /* by a user that has not begun to read */
	bool was_short, has_waited; /* of RAM, and for it */
	pthread_cond_t progress;
};

/* body.c has the diagram. */
enum body_state {
	BODY_NONE,
	BODY_FILLING,
	BODY_DRAINING,
	BODY_POSTPONED,
	BODY_IN_RAM,
	BODY_MOVING,
	BODY_WRITING,
	BODY_ON_FLASH,
	BODY_ABORTED,
	BODY_DRAINED,
	BODY_RESTING,
};

/* One shard's bodies of one kind. The count may be read without the lock. */
struct ring {
	OWN_CACHE_LINE struct eviction_queue queue;
	_Atomic size_t count;
};

struct ring_link {
	struct eviction_entry entry;
	struct ring *ring; /* or NULL */
};

struct body {
	struct ring_link in_ram; /* first, so that its entry is the body */
	struct ring_link on_volume;
	struct body *children[2]; /* in the index */
	uint64_t key;
	uint32_t variant;
	uint32_t references; /* holders, its fill, and the store at work */
	_Atomic uint64_t length;
	uint64_t expected_bytes;
	_Atomic double used_at;
	_Atomic double spared_until; /* it was in use when it was to go */
	_Atomic struct rating rating;

	struct shard *shard;
	struct volume *volume; /* or NULL */
	struct holder *holders;
	struct body_reader *readers;
	struct fill *fill;

	/* A piece that was shed or not found is NULL. */
	struct piece **pieces, *only_piece, *label;
	uint32_t piece_count, piece_room;
	uint32_t first_kept; /* the pieces before it are shed or placed */

	/* Sums over its pieces. One is placed once it is pending or stored. */
	uint32_t live_pieces, pending_pieces;
	uint64_t chunk_bytes, copy_bytes, placed_bytes;

	/* What it has been counted as. */
	uint32_t volume_memory_bytes;
	uint64_t ram_bytes, idle_bytes, tier_bytes, pinned_bytes;

	_Atomic uint8_t state;
	uint8_t class_index;
	atomic_bool indexed; /* later fills and later runs find it */
	atomic_bool in_tier, was_hit, is_awaited;
	bool is_asked; /* a thread is calling end_object() for its holders */
	bool recovered; /* and no new object has shared it since */
	bool is_damaged, label_is_void;
};

/* The list of what is stored, and the ring of pages that it is written to. */
struct journal {
	struct extent *extents; /* the one listed longest ago first */
	uint64_t listed_bytes;
	uint64_t next_index, next_sequence;
	uint8_t note[VOLUME_NOTE_BYTES]; /* the volume's thread's */
};

struct batch;

struct volume {
	struct ring evictable[SHARDS], postponed[SHARDS];
	struct store *store;
	struct device *device;
	struct volume_hooks hooks;
	void *arg;
	struct body **roots; /* of the index; each is one shard's */
	uint64_t roots_per_shard, salt;
	struct batch *batch; /* the volume's thread's */

	/* These need no lock. */
	struct volume_report report; /* with TALLY() */
	_Atomic uint64_t refund_bytes, largest_bytes, pinned_classes;
	_Atomic double unsound_from, unsound_until;
	atomic_bool recovering, reads_ahead, behind;

	pthread_mutex_t lock;
	pthread_cond_t work;
	struct volume_limits limits;
	struct space space;
	struct journal journal;
	struct extent *queue;
	struct backlog backlog; /* of the queue */
	uint64_t lent_bytes, all_pinned_bytes;
	bool hurry;
	bool writing; /* a batch has left the queue, and is not settled */
};

struct shard {
	OWN_CACHE_LINE pthread_mutex_t lock;
	pthread_cond_t answered; /* some body is no longer asked */
	struct store *store;
};

struct store {
	struct shard shards[SHARDS];
	struct ring in_ram[SHARDS];
	struct store_hooks hooks;
	_Atomic uint64_t buffer_limit_bytes, tier_limit_bytes,
	    overdraft_limit_bytes;
	struct body *_Atomic overdrawn_by; /* see pace.c; only ever compared */
	_Atomic double overdrawn_at;

	/* With TALLY(). */
	OWN_CACHE_LINE uint64_t used_bytes;
	uint64_t idle_bytes; /* of those; the rest counts as downloads' */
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

/* It takes no new readers, and drops what its readers have had. */
static inline bool
body_is_closed(const struct body *body)
{
	return (body->state == BODY_DRAINING || body->state == BODY_DRAINED);
}

/* Unlike body_home(), this holds for a resting body too. */
static inline bool
body_is_whole_on_flash(const struct body *body)
{
	return (body->state == BODY_RESTING ?
		body->placed_bytes == body->length :
		body_home(body) == HOME_FLASH);
}

static inline struct body *
body_on_volume(const struct eviction_entry *entry)
{
	return ((void *)((char *)entry - offsetof(struct body, on_volume)));
}

static inline const struct fragment *
extent_fragments(const struct extent *extent)
{
	return (extent->fragment_count > 1 ? extent->several : &extent->only);
}

/* From 0 up to and including piece_count, which is the label. May be NULL. */
static inline struct piece *
piece_at(const struct body *body, uint32_t index)
{
	return (index < body->piece_count ? body->pieces[index] : body->label);
}

static inline bool
piece_is_blank(const struct piece *piece)
{
	return (piece != NULL && piece->extent->state == EXTENT_BLANK);
}

static inline bool
piece_is_placed(const struct piece *piece)
{
	return (piece != NULL && piece->extent->state != EXTENT_BLANK);
}

/* store.c */
struct shard *shard_of(struct store *, uint64_t key);
void rings_init(struct ring rings[SHARDS]);

/* locks.c. A volume's lock that is taken under a shard's goes with that. */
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
void chunk_release(struct chunk *);

/* piece.c. The first four are called under no lock. */
struct piece *piece_new(uint32_t number, size_t capacity);
struct chunk *extent_read(struct volume *, const struct extent *);
bool extent_place(
    struct volume *, struct extent *, const struct fragment *, unsigned count);
void extent_conclude(struct volume *, struct extent *, bool stored);
void piece_join(struct piece *, struct body *);
struct chunk *piece_borrow(struct piece *);
void piece_set_chunk(struct piece *, struct chunk *);
void piece_share(struct piece *, struct extent *);
bool piece_queue(struct piece *, uint64_t *granted_bytes);
void piece_free(struct piece **);

/* index.c */
struct body *index_find(
    struct volume *, struct body_name, bool *is_being_filled);
struct body *index_find_revivable(struct volume *, uint64_t key, unsigned nth);
void index_add(struct body *);
void index_remove(struct body *);

/* body.c. The first two are called under no lock. */
struct body *body_new(struct store *, struct volume *, struct body_name);
bool body_reserve_pieces(struct body *, uint32_t piece_count);
void body_set_state(struct body *, enum body_state);
void body_release(struct body *); /* may free it */
void body_note_write(struct body *); /* and so may this */
void body_drop_spare_chunks(struct body *);
void body_supersede(struct body *, const struct body *by);
uint64_t body_label_seed(const struct body *);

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
void body_end_objects(struct body *);

/* evict.c */
float body_worth(const struct body *, enum place, double now);
void evict_consider(struct body *);
bool evict_from_ram(struct store *, uint64_t bytes, uint64_t kept_bytes);
bool evict_from_flash(struct volume *);

/* room.c */
bool ram_make_room(struct store *, uint64_t bytes, const struct body *asking);
bool ram_fits_download(const struct store *, uint64_t bytes);
bool ram_has_only_copy(struct body *);
bool ram_shed(struct body *, uint32_t spared_pieces);

/* pace.c */
void pace_end_overdraft(struct body *);
bool pace_forbids_body(const struct body *);
bool pace_allows_piece(struct body *, size_t bytes);

/* compare.c. It releases the shard's lock while it compares. */
void fill_find_previous(struct body *);
void fill_catch_up(struct body *);
void fill_queue_granted(struct body *);
bool fill_can_share_label(const struct body *);
void fill_conclude(struct body *);
void fill_forget_previous(struct fill *);
bool fill_resume_postponed(struct volume *);

/* journal.c */
void journal_list(struct journal *, struct extent *, bool oldest);
void journal_unlist(struct journal *, struct extent *);
bool journal_is_overfull(const struct volume *);
unsigned journal_pages_for(struct extent *const *, unsigned count);
unsigned journal_compose(struct volume *, struct extent *const *,
    unsigned count, uint8_t *pages, uint64_t *indexes);

/* volume.c */
uint64_t volume_free_pages(const struct volume *);
uint64_t volume_queue_limit_bytes(const struct volume *);
void volume_enqueue(struct volume *, struct extent *);
void volume_dequeue(struct volume *, struct extent *);
bool volume_is_over_limits(const struct volume *);
void volume_note_room(struct volume *);
void volume_hurry(struct volume *);

/* writer.c */
struct batch *batch_new(void);
void batch_free(struct volume *);

#endif
