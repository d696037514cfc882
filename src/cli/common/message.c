#include "config.h"

#include <errno.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/common/message.h"
#include "cli/common/progress.h"

#define EXIT_PLUGIN_UNKNOWN 3

static char program[32] = "admit";
static bool is_plugin;

void
message_set_command(const char *name)
{
	snprintf(program, sizeof program, "admit %s", name);
}

void
message_fail_as_plugin(void)
{
	is_plugin = true;
}

char *
make_printable(char *text)
{
	for (unsigned char *p = (unsigned char *)text; *p != '\0'; p++) {
		if (*p < 0x20 || *p == 0x7f)
			*p = '?';
		else if (*p == 0xc2 && p[1] >= 0x80 && p[1] < 0xa0)
			p[0] = p[1] = '?';
	}
	return (text);
}

static void
print_line(const char *format, va_list arguments)
{
	char line[2048];

	vsnprintf(line, sizeof line, format, arguments);
	progress_clear();
	fprintf(stderr, "%s: %s\n", program, make_printable(line));
}

static void
exit_if_plugin(const char *format, va_list arguments)
{
	char line[2048];

	if (!is_plugin)
		return;
	vsnprintf(line, sizeof line, format, arguments);
	/* It would begin the performance data. */
	for (char *bar = line; (bar = strchr(bar, '|')) != NULL;)
		*bar = '?';
	printf("ADMIT UNKNOWN - %s\n", make_printable(line));
	exit(EXIT_PLUGIN_UNKNOWN);
}

void
note(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	print_line(format, arguments);
	va_end(arguments);
}

void
die(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	exit_if_plugin(format, arguments);
	print_line(format, arguments);
	va_end(arguments);
	exit(EXIT_FAILURE);
}

void
die_usage(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	exit_if_plugin(format, arguments);
	print_line(format, arguments);
	va_end(arguments);
	fprintf(stderr, "Try '%s --help'.\n", program);
	exit(EXIT_USAGE);
}

int
finish_output(int status)
{
	if (fflush(stdout) != 0 || ferror(stdout))
		die("cannot write the output: %s", strerror(errno));
	return (status);
}

void *
must_allocate(void *memory)
{
	if (memory == NULL)
		die("out of memory");
	return (memory);
}
