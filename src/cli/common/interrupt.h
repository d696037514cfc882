/* Lets a command finish its work after Ctrl-C, SIGTERM or SIGHUP. */

#ifndef ADMIT_CLI_COMMON_INTERRUPT_H
#define ADMIT_CLI_COMMON_INTERRUPT_H

#include <signal.h>

extern volatile sig_atomic_t interrupted;

void catch_endings(void);

#endif
