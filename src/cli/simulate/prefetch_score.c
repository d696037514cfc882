#include "config.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "cli/common/message.h"

#define uthash_fatal(text) die("out of memory")
#include <uthash.h>

#include "cli/simulate/prefetch_score.h"
#include "core/hash.h"
#include "prefetch/learner/learner.h"

/* A trace has no paths; the learner is charged for ones of a usual length. */
#define STAND_IN_PATH_BYTES 64

struct recipient {
	uint64_t client;
	uint64_t key;
};

/* A hint that may yet be used. The table keeps them oldest first. */
struct open_hint {
	struct recipient to;
	double given_seconds;
	UT_hash_handle hh;
};

struct prefetch_score {
	struct learner *learner;
	struct open_hint *open;
	uint64_t first_client;
	struct prefetch_figures figures;
};

struct prefetch_score *
prefetch_score_new(void)
{
	struct prefetch_score *score = must_allocate(calloc(1, sizeof *score));

	score->learner =
	    must_allocate(learner_new(LEARNER_DEFAULT_MEMORY_BYTES, 0));
	return (score);
}

static void
close_hint(struct prefetch_score *score, struct open_hint *hint)
{
	/* NOLINTNEXTLINE(clang-analyzer-*): cannot follow uthash's links */
	HASH_DEL(score->open, hint);
	free(hint);
}

void
prefetch_score_free(struct prefetch_score *score)
{
	while (score->open != NULL)
		close_hint(score, score->open);
	learner_free(score->learner);
	free(score);
}

static unsigned
hash_of(struct recipient to)
{
	return ((unsigned)hash_mix(hash_mix(to.client) ^ to.key));
}

static bool
close_if_open(struct prefetch_score *score, struct recipient to)
{
	struct open_hint *hint;

	HASH_FIND_BYHASHVALUE(
	    hh, score->open, &to, sizeof to, hash_of(to), hint);
	if (hint == NULL)
		return (false);
	close_hint(score, hint);
	return (true);
}

static void
give_hint(struct prefetch_score *score, struct recipient to, double now)
{
	struct open_hint *hint = must_allocate(calloc(1, sizeof *hint));

	/* Of two equal hints only one can be used, so repeating never pays. */
	close_if_open(score, to);
	hint->to = to;
	hint->given_seconds = now;
	HASH_ADD_BYHASHVALUE(hh, score->open, to, sizeof to, hash_of(to), hint);
	score->figures.hints++;
}

void
prefetch_score_add(
    struct prefetch_score *score, const struct trace_request *request)
{
	double now = request->time_seconds;
	char path[STAND_IN_PATH_BYTES + 1];
	struct visit visit = {
	    .client = request->client,
	    .key = request->key,
	    .path = path,
	};
	struct hints hints;

	if (score->figures.requests++ == 0)
		score->first_client = visit.client;
	if (visit.client != score->first_client)
		score->figures.has_clients = true;

	while (score->open != NULL &&
	    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): as above */
	    now - score->open->given_seconds > HINT_LIFE_SECONDS)
		close_hint(score, score->open);
	if (close_if_open(score, (struct recipient){visit.client, visit.key}))
		score->figures.used_hints++;

	snprintf(path, sizeof path, "/%0*" PRIx64, STAND_IN_PATH_BYTES - 1,
	    visit.key);
	hints_clear(&hints);
	learner_observe(
	    score->learner, &visit, LEARNER_DEFAULT_RULE, now, &hints);
	for (unsigned i = 0; i < hints.count; i++)
		give_hint(score,
		    (struct recipient){visit.client, hints.hint[i].key}, now);
}

struct prefetch_figures
prefetch_score_figures(const struct prefetch_score *score)
{
	struct prefetch_figures figures = score->figures;
	double used = (double)figures.used_hints;

	if (figures.hints > 0) {
		figures.precision = used / (double)figures.hints;
		figures.coverage = used / (double)figures.requests;
	}
	return (figures);
}
