/* admit origin: serves a trace's objects until it is interrupted. */

#include "config.h"

#include <errno.h>
#include <math.h>
#include <netdb.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "cli/commands.h"
#include "cli/common/flags.h"
#include "cli/common/message.h"
#include "cli/origin/server.h"
#include "cli/common/units.h"

#define DEFAULT_HOST "127.0.0.1"
#define DEFAULT_PORT "8080"
#define LEAST_SPEEDUP 0.001

static const char usage[] =
    "Usage: admit origin [OPTION]... TRACE...\n"
    "       admit origin [OPTION]... --sizes FILE\n"
    "Answers GET /ID with as many bytes as that object has, or a range of "
    "them.\n"
    "\n"
    "  --listen [HOST:]PORT  default " DEFAULT_HOST ":" DEFAULT_PORT
    "; port 0 takes a free one\n"
    "  --sizes FILE          webtracereplay's origin file: `id size`\n"
    "  --columns LIST        the trace's columns, as for admit simulate\n"
    "  --format STRING       or its varnishncsa, nginx or Apache format\n"
    "  --delay DURATION      wait this long before each answer\n"
    "  --ttl DURATION        send this max-age, not the trace's ttls\n"
    "  --speedup FACTOR      divide the ttls, for admit replay --speedup\n"
    "  --validators          ETag, Last-Modified and 304s for every object\n"
    "  --chunked             send no Content-Length\n"
    "  --fail SHARE          fail this share of the requests, from 0 to 1\n"
    "  --quiet               do not describe the trace\n"
    "\n"
    "Examples:\n"
    "  admit origin --ttl 1d access.log.gz\n"
    "  admit origin --listen 9000 --delay 20ms --sizes origin.tr\n";

struct arguments {
	const char *listen;
	bool quiet;
	struct trace_options trace;
	struct origin_options origin;
};

static void
parse_arguments(struct arguments *arguments, int argc, char **argv)
{
	struct origin_options *origin = &arguments->origin;
	struct trace_options *trace = &arguments->trace;
	const struct flag flags[] = {
	    {"--listen", .text = &arguments->listen},
	    TRACE_FLAGS(trace),
	    {"--delay", .seconds = &origin->delay_seconds},
	    {"--ttl", .seconds = &origin->ttl_seconds},
	    {"--speedup", .number = &origin->speedup},
	    {"--validators", .on = &origin->validators},
	    {"--chunked", .on = &origin->chunked},
	    {"--fail", .number = &origin->fail_share, .most = 1},
	    {"--quiet", .on = &arguments->quiet},
	    {0},
	};
	struct operands operands = flags_parse(flags, usage, argc, argv);

	if (origin->ttl_seconds > floor(origin->ttl_seconds))
		die_usage(
		    "--ttl: '%g' is not whole seconds, which max-age needs",
		    origin->ttl_seconds);
	if (origin->speedup < LEAST_SPEEDUP)
		die_usage("--speedup must be %g or more", LEAST_SPEEDUP);
	trace->paths = operands.items;
	trace->path_count = operands.count;
	if (trace->path_count == 0 && trace->sizes_path == NULL)
		die_usage("name a trace, or an `id size` file with --sizes");
}

/* Takes PORT, HOST:PORT or [IPv6]:PORT. */
static struct addrinfo *
resolve(const char *text)
{
	const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
	const char *colon = strrchr(text, ':');
	const char *port = colon != NULL ? colon + 1 : text;
	char host[NI_MAXHOST] = DEFAULT_HOST;
	struct addrinfo *address;
	int error;

	parse_count("--listen's port", port, 0, UINT16_MAX);
	if (colon != NULL && colon > text) {
		int brackets = text[0] == '[' && colon[-1] == ']';

		snprintf(host, sizeof host, "%.*s",
		    (int)(colon - text) - 2 * brackets, text + brackets);
	}
	error = getaddrinfo(host, port, &hints, &address);
	if (error != 0)
		die("--listen: cannot find '%s': %s", host,
		    gai_strerror(error));
	return (address);
}

static int
listen_on(const char *text)
{
	struct addrinfo *address = resolve(text);
	int listener = socket(address->ai_family, SOCK_STREAM, 0);
	const int on = 1;

	if (listener < 0 ||
	    setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) ||
	    bind(listener, address->ai_addr, address->ai_addrlen) ||
	    listen(listener, SOMAXCONN))
		die("cannot listen on %s: %s; choose another with --listen",
		    text, strerror(errno));
	freeaddrinfo(address);
	return (listener);
}

/* Scripts wait for this line, and take the port from it. */
static void
announce(int listener, const struct objects *objects)
{
	struct sockaddr_storage address = {0};
	socklen_t length = sizeof address;
	char host[NI_MAXHOST], port[NI_MAXSERV];
	bool brackets;

	if (getsockname(listener, (struct sockaddr *)&address, &length) != 0 ||
	    getnameinfo((struct sockaddr *)&address, length, host, sizeof host,
		port, sizeof port, NI_NUMERICHOST | NI_NUMERICSERV) != 0)
		die("cannot tell the address: %s", strerror(errno));
	brackets = address.ss_family == AF_INET6;
	printf("Serving %u objects on http://%s%s%s:%s/\n",
	    objects_count(objects), brackets ? "[" : "", host,
	    brackets ? "]" : "", port);
	fflush(stdout);
}

int
cmd_origin(int argc, char **argv)
{
	struct arguments arguments = {
	    .listen = DEFAULT_HOST ":" DEFAULT_PORT,
	    .origin.ttl_seconds = NAN,
	    .origin.speedup = 1,
	};
	struct objects objects;
	struct origin *origin;
	struct trace *trace;
	sigset_t endings;
	int listener, ending;

	parse_arguments(&arguments, argc, argv);
	listener = listen_on(arguments.listen);
	trace = must_allocate(trace_open(&arguments.trace));
	objects = objects_read(trace, !arguments.quiet);
	trace_close(trace);

	/* Blocked before the threads start, so that they inherit the mask. */
	sigemptyset(&endings);
	sigaddset(&endings, SIGINT);
	sigaddset(&endings, SIGTERM);
	pthread_sigmask(SIG_BLOCK, &endings, NULL);
	origin = origin_start(listener, &objects, &arguments.origin);
	announce(listener, &objects);
	sigwait(&endings, &ending);

	origin_stop(origin);
	objects_free(&objects);
	return (EXIT_SUCCESS);
}
