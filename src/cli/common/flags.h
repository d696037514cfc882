/* The option parser of every command: a table of flags, on getopt_long(). */

#ifndef ADMIT_CLI_COMMON_FLAGS_H
#define ADMIT_CLI_COMMON_FLAGS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A row of the table, such as {"--delay", .seconds = &delay_seconds}. */
struct flag {
	const char *name; /* "--output"; NULL if it has only a letter */
	char letter; /* 'o' for -o; 0 for none */

	/* Where the value goes, which also says how it is read. Set one. */
	bool *on; /* takes no value */
	const char **text;
	double *number, *bytes, *seconds;
	uint64_t *count;
	void (*take)(void *arg, char *text);
	void *arg;

	/* Bounds. A `most` of 0 sets none, and `least` is for counts. */
	bool above_zero;
	uint64_t least;
	double most;

	const char *implied; /* makes the value optional, and stands for it */
	const char **given; /* gets the name, if the flag is used */
};

/* The arguments that are not flags. */
struct operands {
	const char *const *items;
	size_t count;
};

/*
 * The table ends with {0}. Prints the usage and exits on -h or --help, and dies
 * on a wrong flag or value.
 */
struct operands flags_parse(
    const struct flag *, const char *usage, int argc, char **argv);

/* The rows that fill a struct trace_options. */
/* clang-format off */
#define TRACE_FLAGS(options) \
	{"--sizes", .text = &(options)->sizes_path}, \
	{"--columns", .text = &(options)->columns}, \
	{"--format", .text = &(options)->format}
/* clang-format on */

#endif
