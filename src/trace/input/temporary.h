/* Nameless files for what does not fit in memory. */

#ifndef ADMIT_TRACE_INPUT_TEMPORARY_H
#define ADMIT_TRACE_INPUT_TEMPORARY_H

/* $TMPDIR, or /var/tmp. Not /tmp, which is often memory. */
const char *temporary_directory(void);

/* A descriptor, or -1 with errno. The file goes when that is closed. */
int temporary_open(void);

#endif
