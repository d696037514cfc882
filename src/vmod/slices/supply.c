#include "config.h"

#include <math.h>

#include "vmod/slices/supply.h"

#include "vmod/slices/ask.h"

/* The waits between tries double from the first to the last of these. */
#define FIRST_WAIT_SECONDS 0.025
#define LONGEST_WAIT_SECONDS 2

/* An origin that fails gets as long as Varnish's own timeouts give it. */
#define ORIGIN_PATIENCE_SECONDS 60

/* One that refuses will again, but a director may choose another next time. */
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
	unsigned handling; /* of vcl_miss */
	struct objcore
	    *fetched; /* the caller's; NULL if the fetch has failed */
};

static struct reply
ask_origin(struct client *client, struct stream *stream, bool with_range,
    bool may_replace)
{
	struct slices *slices = client->follower.slices;
	struct reply reply = {
	    .ask.magic = ASK_MAGIC,
	    .ask.stream = stream,
	    .ask.owner = client->object,
	    .ask.wanted = client->follower.lack,
	    .ask.with_range = with_range && slices_may_ask_ranges(slices),
	    .ask.may_replace = may_replace,
	};

	COUNT(slices->flash->counters->slice_requests, 1);
	if (!slices_may_ask_ranges(slices))
		COUNT(slices->flash->counters->unsliced_failed_before, 1);
	reply.handling = part_fetch(client->req, client->request,
	    !client->has_run_miss, &reply.ask, &reply.fetched);
	client->has_run_miss |= reply.handling == VCL_RET_FETCH;
	client->needs_origin = true;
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

/* A wrong answer to a range is no answer to the client: a plain miss follows.
 */
unsigned
supply_secure(struct client *client, bool may_turn, struct objcore **fetched)
{
	double until = account_now() + ORIGIN_PATIENCE_SECONDS;
	bool with_range = true;
	struct stream *stream;
	struct reply reply;

	*fetched = NULL;
	for (unsigned tries = 0;; tries++) {
		enum supply supply =
		    follower_choose(&client->follower, SUPPLY_FAR, &stream);

		client->needs_origin |= supply > SUPPLY_KEPT;
		if (stream == NULL)
			return (VCL_RET_DELIVER);
		reply = ask_origin(client, stream, with_range, may_turn);
		if (reply.handling != VCL_RET_FETCH)
			return (reply.handling);
		if (reply.ask.answer == ANSWER_BUSY && account_now() < until)
			wait_after(tries, LONGEST_WAIT_SECONDS);
		else if (reply.ask.with_range &&
		    reply.ask.answer >= ANSWER_ERROR &&
		    reply.ask.answer <= ANSWER_WRONG_RANGE)
			with_range = false;
		else
			break;
		drop_fetched(client, &reply);
	}
	if (!may_turn || reply.ask.answer == ANSWER_PART ||
	    reply.ask.answer == ANSWER_WRONG_RANGE)
		drop_fetched(client, &reply);
	*fetched = reply.fetched;
	if (!may_turn || *fetched != NULL || reply.ask.answer == ANSWER_PART ||
	    reply.supply != SUPPLY_NONE)
		return (VCL_RET_DELIVER);
	client->req->err_code = 503;
	return (VCL_RET_SYNTH);
}

bool
supply_approach(struct client *client)
{
	struct follower *follower = &client->follower;
	struct stream *stream;
	struct reply reply;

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
	bool is_refusal = answer >= ANSWER_REFUSAL && answer != ANSWER_PART;

	if (answer == ANSWER_BUSY)
		client->busy_at = now;
	if (reply->handling != VCL_RET_FETCH ||
	    (is_refusal && ++client->refusals >= MOST_REFUSALS) ||
	    now - client->busy_at > ORIGIN_PATIENCE_SECONDS ||
	    now - client->stuck_since > send_timeout_seconds())
		return (false);
	/* The stream that has come may well bring the byte. */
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
	struct reply reply = {.handling = VCL_RET_FETCH};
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
	return (false);
}
