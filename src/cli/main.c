/* The admit command: finds the subcommand and runs it. */

#include "config.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/common/message.h"

static const struct command {
	const char *name;
	int (*run)(int argc, char **argv);
	const char *summary;
} commands[] = {
    {"record", cmd_record, "write a trace of a running Varnish's requests"},
    {"simulate", cmd_simulate, "what a write budget costs, on your own log"},
    {"replay", cmd_replay, "send a trace to a running Varnish"},
    {"origin", cmd_origin, "serve a trace's objects"},
    {"generate", cmd_generate, "write a CDN-like trace"},
    {"status", cmd_status, "show the drives of a running Varnish"},
    {"top", cmd_top, "show which hosts or paths spend the budget"},
    {"smart", cmd_smart, "read a drive's wear from smartctl --json"},
    {NULL, NULL, NULL},
};

static void
print_usage(FILE *out)
{
	fputs("Usage: admit COMMAND [OPTION]... [FILE]...\n\n", out);
	for (const struct command *command = commands; command->name != NULL;
	     command++)
		fprintf(out, "  %-9s %s\n", command->name, command->summary);
	fputs("\n'admit COMMAND --help' gives options and examples.\n", out);
}

static int
dispatch(int argc, char **argv)
{
	if (argc < 2) {
		print_usage(stderr);
		return (EXIT_USAGE);
	}
	if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0) {
		print_usage(stdout);
		return (EXIT_SUCCESS);
	}
	if (strcmp(argv[1], "--version") == 0) {
		puts("admit " PACKAGE_VERSION);
		return (EXIT_SUCCESS);
	}
	for (const struct command *command = commands; command->name != NULL;
	     command++) {
		if (strcmp(argv[1], command->name) == 0) {
			message_set_command(command->name);
			return (command->run(argc - 1, argv + 1));
		}
	}
	die_usage("there is no command '%s'", argv[1]);
}

int
main(int argc, char **argv)
{
	return (finish_output(dispatch(argc, argv)));
}
