#include "config.h"

#include <math.h>

#include "vmod/slices/supply.h"

#include "vmod/memory.h"
#include "vmod/slices/ask.h"

/* The waits between tries double from the first to the last of these. */
#define FIRST_WAIT_SECONDS 0.025
#define LONGEST_WAIT_SECONDS 2

/*
 * A failing origin is tried for as long as Varnish's default backend timeouts.
 */
#define ORIGIN_PATIENCE_SECONDS 60

/* The rest of an ESI page waits for its part. */
#define ESI_PATIENCE_SECONDS 2

/* After a wrong answer to a range, whole bodies are asked for so long. */
#define WITHOUT_RANGES_SECONDS 600

/* Before any header: long enough for a paused fetch to be let go. */
#define BUSY_PATIENCE_SECONDS (2 * LET_GO_SECONDS)

/*
 * An origin that refuses will do so again, but a director may pick another. A
 * part that brings no new byte counts too, as it may have cost a whole body.
 */
#define MOST_REFUSALS 16
#define REFUSAL_WAIT_SECONDS 0.1

void
client_keep_request(struct client *client)
{
	kept_request_free(client->request);
	client->request = kept_request_new(client->req);
}

void
client_close(struct client *client)
{
	follower_close(&client->follower);
	kept_request_free(client->request);
	*client = (struct client){.req = client->req};
}

struct reply {
	struct ask ask;
	enum supply supply;
	struct objcore *fetched; /* the caller's reference, or NULL */
};

/* False if memory runs out. */
static bool
prepare_fetch(struct client *client)
{
	if (client->request == NULL)
		client_keep_request(client);
	if (client->request == NULL)
		return (false);
	if (!client->has_run_miss)
		kept_request_run_vcl_miss(client->req, client->request);
	client->has_run_miss = client->needs_origin = true;
	return (true);
}

struct objcore *
supply_anew(struct client *client)
{
	return (prepare_fetch(client) ?
		whole_fetch(client->req, client->request) :
		NULL);
}

/*
 * The same request works without a range. An odd 200 needs no such proof, for
 * which a link that works once has no second request.
 */
static bool
shows_that_ranges_fail(const struct client *client, const struct ask *ask)
{
	return ((client->range_was_wrong && ask->answer == ANSWER_PART) ||
	    (ask->answer == ANSWER_WRONG_RANGE && ask->status == 200));
}

static struct reply
ask_origin(struct client *client, struct stream *stream, bool with_range,
    bool may_replace)
{
	struct slices *slices = client->follower.slices;
	struct VSC_admit *counters = slices->flash->counters;
	bool ranges_fail =
	    client->range_was_wrong || !slices_may_ask_ranges(slices);
	struct reply reply = {
	    .ask.magic = ASK_MAGIC,
	    .ask.stream = stream,
	    .ask.owner = client->object,
	    .ask.wanted = client->follower.lack,
	    .ask.with_range = with_range && !ranges_fail,
	    .ask.may_replace = may_replace,
	};

	COUNT(counters->slice_requests, 1);
	COUNT(counters->unsliced_failed_before, ranges_fail);
	if (prepare_fetch(client))
		reply.fetched =
		    part_fetch(client->req, client->request, &reply.ask);
	if (shows_that_ranges_fail(client, &reply.ask))
		slices->ranges_fail_until =
		    account_now() + WITHOUT_RANGES_SECONDS;
	if (client->first_status == 0)
		client->first_status = reply.ask.status;
	client->was_always_refused = reply.ask.answer == ANSWER_REFUSAL &&
	    reply.ask.status == client->first_status;
	client->range_was_wrong = reply.ask.answer == ANSWER_WRONG_RANGE;
	reply.supply = follower_choose_again(&client->follower, stream);
	return (reply);
}

static void
drop_fetched(const struct client *client, struct reply *reply)
{
	if (reply->fetched != NULL)
		objcore_let_go(client->req->wrk, reply->fetched);
	reply->fetched = NULL;
}

static void
wait_after(unsigned tries, double longest_seconds)
{
	VTIM_sleep(
	    fmin(ldexp(FIRST_WAIT_SECONDS, (int)tries), longest_seconds));
}

/* An origin may limit the connections for one file, and ours are using them. */
static bool
is_busy(const struct client *client, const struct reply *reply)
{
	return (reply->ask.answer == ANSWER_BUSY ||
	    (reply->ask.with_range &&
		(reply->ask.status == 429 || reply->ask.status == 503) &&
		streams_are_flowing(client->follower.slices)));
}

/* Drops an object that the origin has replaced: its gaps cannot be filled. */
static void
end_if_outdated(const struct client *client, const struct reply *reply)
{
	if (reply->ask.answer == ANSWER_OTHER_VERSION &&
	    client->object->slices != NULL)
		holder_end_objects(memory_store(), &client->object->holder);
}

/* Stock Varnish asks for no ranges, so a firewall may well hang up on one. */
static bool
may_blame_range(const struct reply *reply)
{
	return (reply->ask.with_range && reply->ask.answer != ANSWER_BUSY &&
	    reply->ask.answer <= ANSWER_WRONG_RANGE);
}

/* If a range gets no answer, an error or a wrong one, asks again without. */
bool
supply_secure(struct client *client, struct objcore **fetched)
{
	double until = account_now() + BUSY_PATIENCE_SECONDS;
	bool with_range = true;
	struct stream *stream;
	struct reply reply;

	for (unsigned tries = 0;; tries++) {
		enum supply supply =
		    follower_choose(&client->follower, SUPPLY_FAR, &stream);

		client->needs_origin |= supply > SUPPLY_KEPT;
		if (stream == NULL)
			return (supply != SUPPLY_NONE);
		reply = ask_origin(client, stream, with_range, fetched != NULL);
		if (is_busy(client, &reply) && account_now() < until)
			wait_after(tries, LONGEST_WAIT_SECONDS);
		else if (may_blame_range(&reply))
			with_range = false;
		else
			break;
		drop_fetched(client, &reply);
	}
	if (fetched != NULL && ask_gives_response(&reply.ask)) {
		*fetched = reply.fetched;
		return (false);
	}
	drop_fetched(client, &reply);
	end_if_outdated(client, &reply);
	return (reply.ask.answer == ANSWER_PART || reply.supply != SUPPLY_NONE);
}

bool
supply_approach(struct client *client)
{
	struct follower *follower = &client->follower;
	struct stream *stream;
	struct reply reply;

	follower->has_final_range = true;
	if (follower_choose(follower,
		slices_may_ask_ranges(follower->slices) ? SUPPLY_NEAR :
							  SUPPLY_NONE,
		&stream) == SUPPLY_CACHED)
		return (false);
	if (stream != NULL) {
		reply = ask_origin(client, stream, true, false);
		drop_fetched(client, &reply);
	}
	return (follower->lack.from <= follower->reader.unread.from);
}

/* Waits before the next try, unless there is to be none. */
static bool
may_try_again(struct client *client, const struct reply *reply)
{
	enum answer answer = reply->ask.answer;
	double now = account_now();
	double patience_seconds = client->req->esi_level > 0 ?
	    ESI_PATIENCE_SECONDS :
	    ORIGIN_PATIENCE_SECONDS;
	bool is_refusal = answer >= ANSWER_REFUSAL &&
	    (answer != ANSWER_PART || client->tries > 0);
	/* However late it has come, it probably brings the byte. */
	bool is_promising = answer == ANSWER_PART && client->refusals == 0;

	if (answer == ANSWER_BUSY)
		client->busy_at = now;
	if ((is_refusal && ++client->refusals >= MOST_REFUSALS) ||
	    (!is_promising && now - client->busy_at > patience_seconds) ||
	    now - client->stuck_since > send_timeout_seconds())
		return (false);
	/* No wait after a first good answer: it probably brings the byte. */
	if (answer != ANSWER_PART || client->tries > 0)
		wait_after(client->tries,
		    is_refusal ? REFUSAL_WAIT_SECONDS : LONGEST_WAIT_SECONDS);
	client->tries++;
	return (true);
}

static void
log_failure(const struct client *client, const struct reply *reply)
{
	const struct flash *flash = client->follower.slices->flash;

	VSLb(client->req->vsl, SLT_Error,
	    "admit: %s: the download cannot be resumed at byte %ju: %s "
	    "(status %u)",
	    flash->name, (uintmax_t)client->stuck_offset,
	    answer_names[reply->ask.answer], reply->ask.status);
	COUNT(flash->counters->slice_failures, 1);
}

bool
supply_resume(struct client *client)
{
	struct follower *follower = &client->follower;
	struct reply reply = {0};
	struct stream *stream;

	if (follower_choose(follower, SUPPLY_NEAR, &stream) <= SUPPLY_NEAR)
		return (true);
	if (client->stuck_since == 0 ||
	    client->stuck_offset != follower->lack.from) {
		client->stuck_offset = follower->lack.from;
		client->stuck_since = client->busy_at = account_now();
		client->tries = client->refusals = 0;
	}
	if (stream != NULL) {
		COUNT(follower->slices->flash->counters->slice_retries, 1);
		reply = ask_origin(client, stream, true, false);
		drop_fetched(client, &reply);
	}
	if (may_try_again(client, &reply))
		return (true);
	log_failure(client, &reply);
	end_if_outdated(client, &reply);
	return (false);
}
