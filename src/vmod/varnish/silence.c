#include "config.h"

#include <dirent.h>
#include <stdatomic.h>
#include <sys/socket.h>
#include <unistd.h>

#include "vmod/varnish/private.h"

#include "vmod/varnish/silence.h"

static atomic_bool is_wanted;

void
silence_at_stop(bool wanted)
{
	is_wanted = wanted;
}

/*
 * Spares the listening sockets and the CLI, which the manager shares, and
 * standard error, which may be the journal's socket.
 */
static bool
is_connection(int fd)
{
	struct ucred peer = {0};
	int listens = 1;

	(void)getsockopt(fd, SOL_SOCKET, SO_ACCEPTCONN, &listens,
	    &(socklen_t){sizeof listens});
	(void)getsockopt(
	    fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer});
	return (fd > STDERR_FILENO && !listens && peer.pid != getppid());
}

static void
cut_connections(void)
{
	DIR *files = opendir("/proc/self/fd");
	const struct dirent *file;

	while (files != NULL && (file = readdir(files)) != NULL) {
		int fd = (int)strtol(file->d_name, NULL, 10);

		if (is_connection(fd))
			(void)shutdown(fd, SHUT_RDWR);
	}
	if (files != NULL)
		closedir(files);
}

void
silence_now(void)
{
	Lck_Lock(&ban_mtx);
	__atomic_store_n(&ban_shutdown, 1, __ATOMIC_SEQ_CST);
	Lck_Unlock(&ban_mtx);
	cut_connections();
}

bool
silence_has_begun(void)
{
	return (is_wanted && __atomic_load_n(&ban_shutdown, __ATOMIC_SEQ_CST));
}

/*
 * Covers connections that are accepted after silence_now(), and the time before
 * it: Varnish refuses bans, and waits for its ban lurker, before it tells a
 * storage of the stop.
 */
void
silence_check(void)
{
	const struct req *req;

	if (silence_has_begun() && (req = THR_GetRequest()) != NULL &&
	    req->sp != NULL)
		(void)shutdown(req->sp->fd, SHUT_RDWR);
}
