#include "config.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "trace/input/temporary.h"

const char *
temporary_directory(void)
{
	const char *wish = getenv("TMPDIR");

	return (wish != NULL && *wish != '\0' ? wish : "/var/tmp");
}

int
temporary_open(void)
{
	char path[PATH_MAX];
	int fd;

	snprintf(path, sizeof path, "%s/admit-XXXXXX", temporary_directory());
	fd = mkostemp(path, O_CLOEXEC);
	if (fd >= 0)
		unlink(path);
	return (fd);
}
