/* The table on a terminal, drawn again and again. */

#ifndef ADMIT_CLI_TOP_SCREEN_H
#define ADMIT_CLI_TOP_SCREEN_H

#include "cli/top/report.h"

/* False if the output is no terminal. Else keys count at once, until exit. */
bool screen_open(void);
void screen_draw(struct report);

/* The key that was pressed, or 0. It never waits. */
char screen_key(void);

#endif
