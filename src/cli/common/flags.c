#include "config.h"

#include <assert.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/common/flags.h"
#include "cli/common/message.h"
#include "cli/common/units.h"

#define MOST_FLAGS 64

/* What getopt_long() returns for a row: its letter, or one past all letters. */
static int
code_of(const struct flag *flags, const struct flag *flag)
{
	return (flag->letter != 0 ? flag->letter : 256 + (int)(flag - flags));
}

static double
within_bounds(const struct flag *flag, const char *text, double value)
{
	if (flag->above_zero && value == 0)
		die_usage("%s must be above zero", flag->name);
	if (flag->most != 0 && value > flag->most)
		die_usage("%s: '%s' is not from 0 to %g", flag->name, text,
		    flag->most);
	return (value);
}

static void
store_value(const struct flag *flag, const char *text)
{
	const char *name = flag->name;

	if (flag->text != NULL)
		*flag->text = text;
	else if (flag->count != NULL)
		*flag->count = parse_count(name, text, flag->least,
		    flag->most != 0 ? (uint64_t)flag->most : UINT64_MAX);
	else if (flag->bytes != NULL)
		*flag->bytes =
		    within_bounds(flag, text, parse_bytes(name, text));
	else if (flag->seconds != NULL)
		*flag->seconds =
		    within_bounds(flag, text, parse_seconds(name, text));
	else
		*flag->number =
		    within_bounds(flag, text, parse_number(name, text));
}

static void
take_flag(const struct flag *flag, int argc, char **argv)
{
	if (flag->given != NULL)
		*flag->given = flag->name;
	if (flag->on != NULL)
		*flag->on = true;
	else if (flag->take != NULL)
		flag->take(flag->arg, optarg);
	else if (optarg != NULL)
		store_value(flag, optarg);
	else if (optind < argc && *argv[optind] != '-')
		store_value(flag, argv[optind++]); /* "--watch 5s", with no = */
	else
		store_value(flag, flag->implied);
}

struct operands
flags_parse(const struct flag *flags, const char *usage, int argc, char **argv)
{
	struct option names[MOST_FLAGS + 2] = {{"help", .val = 'h'}};
	char letters[2 * MOST_FLAGS + 3] = ":h";
	struct option *name = names + 1;
	char *letter = letters + strlen(letters);
	const struct flag *flag;
	int code;

	for (flag = flags; flag->name != NULL || flag->letter != 0; flag++) {
		int value = flag->on != NULL ? no_argument : required_argument;

		assert(flag - flags < MOST_FLAGS);
		if (flag->name != NULL)
			*name++ = (struct option){flag->name + strlen("--"),
			    flag->implied != NULL ? optional_argument : value,
			    NULL, code_of(flags, flag)};
		if (flag->letter != 0)
			*letter++ = flag->letter;
		if (flag->letter != 0 && value == required_argument)
			*letter++ = ':';
	}
	while ((code = getopt_long(argc, argv, letters, names, NULL)) != -1) {
		if (code == 'h') {
			fputs(usage, stdout);
			exit(finish_output(EXIT_SUCCESS));
		}
		if (code == ':')
			die_usage("%s needs a value", argv[optind - 1]);
		if (code == '?')
			die_usage("there is no option '%s'", argv[optind - 1]);
		for (flag = flags; code_of(flags, flag) != code; flag++)
			continue;
		take_flag(flag, argc, argv);
	}
	return ((struct operands){
	    (const char *const *)argv + optind, (size_t)(argc - optind)});
}
