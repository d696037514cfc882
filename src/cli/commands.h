/* The subcommands. argv[0] is the command's name; each returns the status. */

#ifndef ADMIT_CLI_COMMANDS_H
#define ADMIT_CLI_COMMANDS_H

int cmd_generate(int argc, char **argv);
int cmd_origin(int argc, char **argv);
int cmd_record(int argc, char **argv);
int cmd_replay(int argc, char **argv);
int cmd_simulate(int argc, char **argv);
int cmd_smart(int argc, char **argv);
int cmd_status(int argc, char **argv);
int cmd_top(int argc, char **argv);

#endif
