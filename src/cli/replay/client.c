#include "config.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <curl/curl.h>

#include "cli/common/interrupt.h"
#include "cli/common/message.h"
#include "cli/common/progress.h"
#include "cli/common/trace_writer.h"
#include "cli/replay/answer.h"
#include "cli/replay/client.h"

#define RECEIVE_BUFFER_BYTES (256L << 10)
#define LONGEST_WAIT_SECONDS 0.1
#define FAULTS_SHOWN 3
#define ID_DIGITS 20
#define USER_AGENT "admit/" PACKAGE_VERSION

struct connection {
	CURL *easy;
	struct curl_slist *headers;
	struct connection *next_idle;
	double sent_seconds;
	struct answer answer;
};

struct client {
	const struct client_options *options;
	const struct objects *objects;
	struct replay_totals *totals;
	CURLM *multi;
	struct connection *connections;
	struct connection *idle;
	unsigned busy;
	bool answered; /* the server has been heard from */
	char *url;
	size_t url_prefix_length;
};

static size_t
on_header(char *bytes, size_t size, size_t count, void *answer)
{
	answer_take_header(answer, bytes, size * count);
	return (size * count);
}

static size_t
on_body(char *bytes, size_t size, size_t count, void *answer)
{
	_Static_assert(RECEIVE_BUFFER_BYTES <= CONTENT_PIECE_BYTES,
	    "one piece of content covers what curl hands over");
	answer_take_body(answer, bytes, size * count);
	return (size * count);
}

static void
open_connection(struct client *client, struct connection *connection)
{
	long timeout_seconds =
	    lround(fmin(ceil(client->options->timeout_seconds), 1e6));
	CURL *easy = must_allocate(curl_easy_init());

	/* The load goes where it was told to, whatever http_proxy says. */
	curl_easy_setopt(easy, CURLOPT_PROXY, "");
	curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
	curl_easy_setopt(easy, CURLOPT_BUFFERSIZE, RECEIVE_BUFFER_BYTES);
	curl_easy_setopt(easy, CURLOPT_CONNECTTIMEOUT, timeout_seconds);
	curl_easy_setopt(easy, CURLOPT_LOW_SPEED_TIME, timeout_seconds);
	curl_easy_setopt(easy, CURLOPT_LOW_SPEED_LIMIT, 1L);
	curl_easy_setopt(easy, CURLOPT_HEADERFUNCTION, on_header);
	curl_easy_setopt(easy, CURLOPT_HEADERDATA, &connection->answer);
	curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, on_body);
	curl_easy_setopt(easy, CURLOPT_WRITEDATA, &connection->answer);
	curl_easy_setopt(easy, CURLOPT_PRIVATE, connection);
	connection->easy = easy;
	connection->next_idle = client->idle;
	client->idle = connection;
}

static void
set_url_prefix(struct client *client, const char *url)
{
	const char *scheme_end = strstr(url, "://");
	const char *host = scheme_end != NULL ? scheme_end + 3 : url;
	size_t room = sizeof "http:///" + strlen(url) + ID_DIGITS;

	if (scheme_end != NULL && strncmp(url, "http://", 7) != 0 &&
	    strncmp(url, "https://", 8) != 0)
		die_usage("--url: '%s' is neither http nor https", url);
	client->url = must_allocate(malloc(room));
	client->url_prefix_length = (size_t)snprintf(client->url, room,
	    "%s%s%s", scheme_end != NULL ? "" : "http://", url,
	    strchr(host, '/') != NULL ? "" : "/");
}

static void
client_open(struct client *client)
{
	unsigned count = client->options->connections;

	set_url_prefix(client, client->options->url);
	if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK)
		die("cannot start libcurl");
	client->multi = must_allocate(curl_multi_init());
	curl_multi_setopt(client->multi, CURLMOPT_MAXCONNECTS, (long)count);
	client->connections =
	    must_allocate(calloc(count, sizeof *client->connections));
	for (unsigned i = 0; i < count; i++)
		open_connection(client, &client->connections[i]);
}

static void
client_close(struct client *client)
{
	for (unsigned i = 0; i < client->options->connections; i++) {
		curl_multi_remove_handle(
		    client->multi, client->connections[i].easy);
		curl_easy_cleanup(client->connections[i].easy);
		curl_slist_free_all(client->connections[i].headers);
	}
	curl_multi_cleanup(client->multi);
	curl_global_cleanup();
	free(client->connections);
	free(client->url);
}

static void
check_multi(CURLMcode code)
{
	if (code != CURLM_OK)
		die("libcurl: %s", curl_multi_strerror(code));
}

static void
set_range(CURL *easy, const struct trace_request *row)
{
	char text[2 * ID_DIGITS + 2];

	snprintf(text, sizeof text, "%" PRIu64 "-%" PRIu64, row->range_offset,
	    row->range_offset + row->range_bytes - 1);
	curl_easy_setopt(
	    easy, CURLOPT_RANGE, row->range_bytes > 0 ? text : NULL);
}

static void
set_version(struct connection *connection, const struct object *object)
{
	char line[sizeof VERSION_HEADER ": " + ID_DIGITS];

	curl_slist_free_all(connection->headers);
	connection->headers = NULL;
	if (object_has_versions(object)) {
		snprintf(line, sizeof line, VERSION_HEADER ": %" PRIu64,
		    object->name.version);
		connection->headers =
		    must_allocate(curl_slist_append(NULL, line));
	}
	curl_easy_setopt(
	    connection->easy, CURLOPT_HTTPHEADER, connection->headers);
}

/* The module counts a viewer's ranges once, and tells viewers apart by this. */
static void
set_viewer(struct connection *connection, const struct trace_request *row)
{
	char agent[sizeof USER_AGENT " viewer/" + ID_DIGITS];

	snprintf(
	    agent, sizeof agent, USER_AGENT " viewer/%" PRIu64, row->client);
	curl_easy_setopt(connection->easy, CURLOPT_USERAGENT,
	    row->range_bytes > 0 ? agent : USER_AGENT);
}

static void
send_request(
    struct client *client, const struct planned_request *request, double now)
{
	struct connection *connection = client->idle;

	client->idle = connection->next_idle;
	client->busy++;
	connection->sent_seconds = now;
	connection->answer = (struct answer){
	    .request = *request,
	    .objects = client->objects,
	    .object = request->object,
	    .verify = client->options->verify,
	};
	request->object->sent = true;
	snprintf(client->url + client->url_prefix_length, ID_DIGITS + 1,
	    "%" PRIu64, request->row.key);
	curl_easy_setopt(connection->easy, CURLOPT_URL, client->url);
	set_range(connection->easy, &request->row);
	set_version(connection, request->object);
	set_viewer(connection, &request->row);
	check_multi(curl_multi_add_handle(client->multi, connection->easy));
}

/* On the trace's clock, so that the same settings simulate both. */
static void
record(const struct client_options *options, const struct plan *plan,
    const struct planned_request *request, double seconds)
{
	struct trace_request row = request->row;

	if (options->record == NULL)
		return;
	row.time_seconds =
	    isfinite(options->speedup) ? seconds * options->speedup : seconds;
	row.body_bytes = request->object->body_bytes;
	if (plan->detailed)
		trace_write_request(options->record, &row);
	else
		fprintf(options->record, "%.6f %" PRIu64 " %" PRIu64 "\n",
		    row.time_seconds, row.key, row.body_bytes);
}

static void
finish_request(struct client *client, CURL *easy, CURLcode result)
{
	struct connection *connection;
	const struct answer *answer;
	struct response outcome;
	char *arg = NULL;

	curl_easy_getinfo(easy, CURLINFO_PRIVATE, &arg);
	connection = (struct connection *)arg;
	answer = &connection->answer;
	if (answer->status == 0 && !client->answered)
		die("no answer from %s: %s; is Varnish listening there?",
		    client->options->url, curl_easy_strerror(result));
	client->answered = true;

	outcome = answer_judge(answer, result == CURLE_OK);
	outcome.latency_seconds =
	    monotonic_seconds() - connection->sent_seconds;
	if (outcome.fault != FAULT_NONE && !client->options->quiet &&
	    replay_totals_broken(client->totals) < FAULTS_SHOWN) {
		if (outcome.fault == FAULT_NO_RESPONSE)
			note("/%" PRIu64 ": %s", answer->request.row.key,
			    curl_easy_strerror(result));
		else
			answer_explain(answer, outcome.fault);
	}
	replay_totals_add(client->totals, &outcome);

	check_multi(curl_multi_remove_handle(client->multi, easy));
	connection->next_idle = client->idle;
	client->idle = connection;
	client->busy--;
}

/* Moves the transfers on; if none ends, waits for one up to this long. */
static void
make_progress(struct client *client, double wait_seconds)
{
	unsigned busy_before = client->busy;
	const CURLMsg *message;
	int count;

	check_multi(curl_multi_perform(client->multi, &count));
	while ((message = curl_multi_info_read(client->multi, &count)) != NULL)
		finish_request(
		    client, message->easy_handle, message->data.result);
	if (client->busy == busy_before)
		check_multi(curl_multi_poll(client->multi, NULL, 0,
		    (int)ceil(1e3 * wait_seconds), NULL));
}

void
client_run(struct plan *plan, const struct client_options *options,
    struct replay_totals *totals)
{
	struct client client = {
	    .options = options, .objects = &plan->table, .totals = totals};
	struct planned_request next;
	bool more = plan_next(plan, &next);
	double start;

	client_open(&client);
	if (options->record != NULL && plan->detailed)
		trace_write_header(options->record);
	catch_endings();
	start = monotonic_seconds();
	while ((more || client.busy > 0) && !interrupted) {
		double wait_seconds = LONGEST_WAIT_SECONDS;
		double now = monotonic_seconds();

		while (more && client.idle != NULL) {
			double late_seconds = now - start -
			    next.offset_seconds / options->speedup;

			if (late_seconds < 0) {
				wait_seconds =
				    fmin(wait_seconds, -late_seconds);
				break;
			}
			if (isfinite(options->speedup))
				totals->lag_seconds =
				    fmax(totals->lag_seconds, late_seconds);
			send_request(&client, &next, now);
			record(options, plan, &next, now - start);
			more = plan_next(plan, &next);
		}
		make_progress(&client, wait_seconds);
		progress_show("Replaying",
		    (double)totals->requests / (double)plan->requests,
		    totals->requests);
	}
	progress_clear();
	totals->elapsed_seconds = monotonic_seconds() - start;
	totals->interrupted = interrupted;
	client_close(&client);
}
