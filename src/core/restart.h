/* How the last run's objects fared, for the log and for `admit status`. */

#ifndef ADMIT_CORE_RESTART_H
#define ADMIT_CORE_RESTART_H

/* The values of the counter `restart`. */
enum restart {
	RESTART_NOT_PERSISTED,
	RESTART_RESTORED,
	RESTART_NO_LIST,
	RESTART_DAMAGED_LIST,
	RESTART_OTHER_RELEASE,
	RESTART_TOO_LATE,
	RESTART_TOO_SLOW,
	RESTART_BEFORE_XKEY,
	RESTART_KINDS,
};

/* Why none came back. */
static const char *const restart_causes[RESTART_KINDS] = {
    [RESTART_NO_LIST] =
	"the last run, if any, left no list: it crashed, or did not persist",
    [RESTART_DAMAGED_LIST] = "the list of the last stop is damaged",
    [RESTART_OTHER_RELEASE] = "the list is from another release of Varnish",
    [RESTART_TOO_LATE] = "the drive came into use after Varnish had started",
    [RESTART_TOO_SLOW] = "the store was not read in time: raise cli_timeout",
    [RESTART_BEFORE_XKEY] =
	"xkey would not find them: import admit in the VCL that imports xkey",
};

#endif
