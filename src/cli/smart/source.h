/* The output of smartctl or nvme, from a file or the tool. Dies on failure. */

#ifndef ADMIT_CLI_SMART_SOURCE_H
#define ADMIT_CLI_SMART_SOURCE_H

#include <jansson.h>
#include <stdbool.h>

/* True also for a device that is missing, which smartctl will explain. */
bool smart_names_device(const char *path);

/* With no byte-order mark; the caller frees it. "-" is standard input. */
char *smart_load_text(const char *path, const char *name);

struct command_output {
	char *text; /* the caller frees it. NULL, with errno, if it did not
		       start */
	bool succeeded;
};

/* Runs a program from the PATH, in the C locale. */
struct command_output smart_run(const char *const *words, bool shows_errors);

/* Frees the text. The name and the tool are for messages. */
json_t *smart_parse_json(char *text, const char *name, const char *tool);

#endif
