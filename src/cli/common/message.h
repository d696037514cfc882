/*
 * Lines on standard error, each led by "admit COMMAND: ". Control characters
 * are replaced, so text from a log cannot drive the terminal.
 */

#ifndef ADMIT_CLI_COMMON_MESSAGE_H
#define ADMIT_CLI_COMMON_MESSAGE_H

#define EXIT_USAGE 2

#define MESSAGE_FORMAT __attribute__((format(printf, 1, 2)))

void message_set_command(const char *name);

/* From now on, dying is a Nagios plugin's UNKNOWN, on standard output. */
void message_fail_as_plugin(void);

void note(const char *format, ...) MESSAGE_FORMAT;
_Noreturn void die(const char *format, ...) MESSAGE_FORMAT;

/* Also points to --help, and exits with EXIT_USAGE. */
_Noreturn void die_usage(const char *format, ...) MESSAGE_FORMAT;

/* Returns status, or dies if a full disk has cut standard output short. */
int finish_output(int status);

/* Returns what was just allocated, or dies if that is NULL. */
void *must_allocate(void *memory) __attribute__((returns_nonnull));

/* Overwrites ASCII and UTF-8 control characters with '?'; returns text. */
char *make_printable(char *text);

#endif
