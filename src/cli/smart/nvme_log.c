/*
 * Each vendor spells a label its own way, and each release of nvme-cli spaces
 * it anew. So only its letters and digits are compared, in lower case. JSON is
 * first rewritten as such lines of text.
 */

#include "config.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/common/message.h"
#include "cli/smart/nvme_log.h"
#include "cli/smart/report.h"
#include "cli/smart/source.h"

#define PCI_VENDOR_INTEL 0x8086
#define PCI_VENDOR_SOLIDIGM 0x025e

#define BLANKS " \t"
#define LINE_ENDS "\r\n"
#define DIGITS "0123456789"
#define HEX_DIGITS DIGITS "abcdefABCDEF"

static const struct log_form {
	const char *label;
	const char *host_label; /* in the same unit. With none, it is bytes */
} forms[] = {
    {"Physical media units written", NULL}, /* OCP, and vendors' copies of it */
    {"nand_bytes_written", "host_bytes_written"}, /* Intel's, and its like */
    {"media_units_written", "data_units_written"}, /* the endurance log */
    {"PhysicallyWrittenBytes", NULL}, /* Samsung */
    {"Physical(NAND) bytes written", NULL}, /* Lite-On, SSSTC */
    {NULL, NULL},
};

/* A log, and why it could not be read. */
struct log {
	const char *text;
	char error[256];
};

/* What follows the label at the start of this line, or NULL. */
static const char *
after_label(const char *line, const char *label)
{
	line += strspn(line, BLANKS);
	/* An id may come first: "0xf4", or "[015:000]". */
	if (strncmp(line, "0x", 2) == 0 || *line == '[')
		line += strcspn(line, BLANKS LINE_ENDS);
	for (; *label != '\0'; label++) {
		if (!isalnum((unsigned char)*label))
			continue;
		line += strspn(line, BLANKS "_()");
		if (tolower((unsigned char)*line++) !=
		    tolower((unsigned char)*label))
			return (NULL);
	}
	line += strspn(line, BLANKS ":");
	if (*line == '-' && isspace((unsigned char)line[1]))
		line += 1 + strspn(line + 1, BLANKS);
	/* It goes on, as in "... Written - TLC", and is another count. */
	return (isalpha((unsigned char)*line) ? NULL : line);
}

/* In hex, or with its digits in groups of three or none. NAN if it is neither.
 */
static double
read_count(const char **text)
{
	const char *p = *text;
	size_t digits = strspn(p, DIGITS);
	char separator = p[digits];
	double count = 0;

	if (strncmp(p, "0x", 2) == 0 && isxdigit((unsigned char)p[2])) {
		*text = p + 2 + strspn(p + 2, HEX_DIGITS);
		return (strtod(p, NULL));
	}
	if (digits == 0)
		return (NAN);
	while (true) {
		for (; isdigit((unsigned char)*p); p++)
			count = 10 * count + (*p - '0');
		if (digits > 3 || *p != separator || *p == '\0' ||
		    strchr(",.'", *p) == NULL || strspn(p + 1, DIGITS) != 3)
			break;
		p++;
	}
	*text = p;
	return (count);
}

/*
 * The count may come after a normalised value, as in "100%  sectors: 5" and
 * "100  5". A count of bytes may come after its high 64 bits, which are 0.
 */
static double
read_value(const char *text, bool is_of_bytes)
{
	double count = read_count(&text);
	const char *next = text + strspn(text, BLANKS "%");

	if (strncmp(next, "sectors:", strlen("sectors:")) == 0)
		next += strlen("sectors:");
	next += strspn(next, BLANKS);
	if (isdigit((unsigned char)*next) && (count == 0 || !is_of_bytes)) {
		text = next;
		count = read_count(&text);
	}
	text += strspn(text, BLANKS);
	return (strcspn(text, LINE_ENDS) == 0 ? count : NAN);
}

/* NAN if no line has the label, or on an error. */
static double
find_value(struct log *log, const char *label, bool is_of_bytes)
{
	double value = NAN;
	bool is_found = false;

	for (const char *line = log->text, *rest; line != NULL;
	     line = strpbrk(line, LINE_ENDS)) {
		line += strspn(line, LINE_ENDS);
		if ((rest = after_label(line, label)) == NULL)
			continue;
		value = is_found ? NAN : read_value(rest, is_of_bytes);
		if (is_found)
			snprintf(log->error, sizeof log->error,
			    "has %s twice: give one log of one drive", label);
		else if (isnan(value))
			snprintf(log->error, sizeof log->error,
			    "has '%.*s' for %s, which is no count in a known "
			    "unit",
			    (int)fmin(60, (double)strcspn(rest, LINE_ENDS)),
			    rest, label);
		is_found = true;
	}
	return (value);
}

static struct flash_count
find_count(struct log *log)
{
	for (const struct log_form *form = forms; form->label != NULL; form++) {
		bool is_of_bytes = form->host_label == NULL;
		struct flash_count count = {form->label,
		    find_value(log, form->label, is_of_bytes), NAN};

		if (!isnan(count.steps) && !is_of_bytes)
			count.host_steps =
			    find_value(log, form->host_label, false);
		if (*log->error != '\0')
			break;
		if (!isnan(is_of_bytes ? count.steps : count.host_steps))
			return (count);
	}
	return ((struct flash_count){0});
}

static void
print_scalar(FILE *out, json_t *value)
{
	if (json_is_number(value))
		fprintf(out, " %.20g", json_number_value(value));
	else
		fprintf(out, " %s", report_text(value));
}

/* NOLINTBEGIN(misc-no-recursion): jansson limits the depth. */
static void
print_as_lines(FILE *out, const char *name, json_t *value)
{
	json_t *raw = json_object_get(value, "raw"), *member;
	size_t i;

	fprintf(out, "\n%s:", name);
	print_scalar(out, json_object_get(value, "hi"));
	print_scalar(out, json_object_get(value, "lo"));
	print_scalar(out, raw != NULL ? raw : value);
	json_array_foreach (value, i, member)
		print_as_lines(out, "", member);
	json_object_foreach (value, name, member)
		print_as_lines(out, name, member);
}
/* NOLINTEND(misc-no-recursion) */

/* Frees the JSON's text. */
static char *
lines_of_json(char *text, const char *name)
{
	json_t *json = smart_parse_json(text, name, "nvme");
	size_t length;
	FILE *out = must_allocate(open_memstream(&text, &length));

	print_as_lines(out, "", json);
	fclose(out);
	json_decref(json);
	return (must_allocate(text));
}

struct flash_count
nvme_log_load(const char *path, const char *name)
{
	char *text = smart_load_text(path, name);
	struct log log = {0};
	struct flash_count count;

	if (strchr(text, '{') != NULL)
		text = lines_of_json(text, name);
	log.text = text;
	count = find_count(&log);
	if (*log.error != '\0')
		die("%s %s", name, log.error);
	if (count.name == NULL)
		die("%s has no count of flash writes that is known here: give "
		    "the "
		    "output of nvme ocp smart-add-log, intel smart-log-add or "
		    "endurance-log",
		    name);
	free(text);
	return (count);
}

/* A log that the drive lacks is no error, so nvme's complaints are dropped. */
static struct flash_count
ask(const char *first, const char *second, const char *device)
{
	const char *words[] = {"nvme", first, second, device, NULL};
	struct command_output output = smart_run(words, false);
	struct log log = {.text = output.succeeded ? output.text : ""};
	struct flash_count count = find_count(&log);

	if (*log.error != '\0')
		note("the output of nvme %s %s %s", first, second, log.error);
	free(output.text);
	return (count);
}

/* nvme checks that OCP's log is OCP's. A vendor's may be anything on another's
 * drive. */
struct flash_count
nvme_log_ask(const char *device, json_t *report)
{
	double vendor = report_number_in(report, "nvme_pci_vendor", "id");
	struct flash_count count = ask("ocp", "smart-add-log", device);

	if (!(count.steps > 0) &&
	    (vendor == PCI_VENDOR_INTEL || vendor == PCI_VENDOR_SOLIDIGM))
		count = ask(vendor == PCI_VENDOR_INTEL ? "intel" : "solidigm",
		    "smart-log-add", device);
	if (!(count.steps > 0))
		count = ask("endurance-log", "--group-id=1", device);
	return (count.steps > 0 ? count : (struct flash_count){0});
}
