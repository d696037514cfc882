#include "config.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <termios.h>
#include <unistd.h>

#include "cli/top/screen.h"

#define HOME_AND_CLEAR "\033[H\033[J"

/* Of the screen, for the heading, the sums, the keys and some warnings. */
#define OTHER_LINES 12

static struct termios usual_mode;
static bool has_keys;

static void
restore_mode(void)
{
	tcsetattr(STDIN_FILENO, TCSAFLUSH, &usual_mode);
}

bool
screen_open(void)
{
	const char *terminal = getenv("TERM");
	struct termios mode;

	if (!isatty(STDOUT_FILENO) || terminal == NULL ||
	    strcmp(terminal, "dumb") == 0)
		return (false);
	/* A whole frame in one write does not flicker. */
	setvbuf(stdout, NULL, _IOFBF, 0);
	/* In the background, as under timeout(1), a change of mode stops us. */
	has_keys = tcgetpgrp(STDIN_FILENO) == getpgrp() &&
	    tcgetattr(STDIN_FILENO, &usual_mode) == 0;
	if (has_keys) {
		mode = usual_mode;
		mode.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
		tcsetattr(STDIN_FILENO, TCSANOW, &mode);
		atexit(restore_mode);
	}
	return (true);
}

void
screen_draw(struct report report)
{
	struct winsize size;

	if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_row == 0)
		size = (struct winsize){.ws_row = 24, .ws_col = 80};
	report.most_rows =
	    MIN(report.most_rows, (uint64_t)MAX(size.ws_row - OTHER_LINES, 1));
	fputs(HOME_AND_CLEAR, stdout);
	report_table(&report, size.ws_col);
	putchar('\n');
	report_warnings(&report, stdout);
	if (has_keys)
		puts("Sort by w: written, r: rejected, f: refetched. q quits.");
	fflush(stdout);
}

char
screen_key(void)
{
	struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
	char key;

	if (has_keys && poll(&input, 1, 0) > 0 && read(input.fd, &key, 1) == 1)
		return (key);
	return (0);
}
