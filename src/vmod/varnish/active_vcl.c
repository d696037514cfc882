#include "config.h"

#include <dlfcn.h>
#include <glob.h>
#include <sys/socket.h>

#include "vmod/varnish/active_vcl.h"

/*
 * The child inherits its sockets on low descriptors, and listens as it starts.
 */
#define MOST_INHERITED_FILES 256

/* The start of the manager's counters, which a child has mapped too. */
extern const struct manager_counters {
	uint64_t uptime, children_started;
} * VSC_C_mgt;

/* The manager keeps a folder for each VCL in the child's working directory. */
bool
vcl_is_the_only_one(void)
{
	glob_t folders;
	size_t count = glob("vcl_*", GLOB_NOSORT, NULL, &folders) == 0 ?
	    folders.gl_pathc :
	    0;

	globfree(&folders);
	return (count == 1);
}

/* The manager also keeps a copy there of each module that a VCL imports. */
bool
xkey_is_yet_to_load(void)
{
	bool is_missing = false;
	glob_t copies;

	if (glob("./vmod_cache/_vmod_xkey.*", GLOB_NOSORT, NULL, &copies) ==
	    0) {
		void *loaded =
		    dlopen(copies.gl_pathv[0], RTLD_LAZY | RTLD_NOLOAD);

		is_missing = loaded == NULL;
		if (loaded != NULL)
			(void)dlclose(loaded);
	}
	globfree(&copies);
	return (is_missing);
}

bool
child_has_started(void)
{
	for (int fd = 0; fd < MOST_INHERITED_FILES; fd++) {
		int listens = 0;
		socklen_t length = sizeof listens;

		if (getsockopt(fd, SOL_SOCKET, SO_ACCEPTCONN, &listens,
			&length) == 0 &&
		    listens)
			return (true);
	}
	return (false);
}

uint64_t
child_number(void)
{
	return (VSC_C_mgt->children_started);
}
