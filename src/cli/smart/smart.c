/* admit smart: from a drive's SMART data to its admit.drive() line. */

#include "config.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "cli/commands.h"
#include "cli/common/flags.h"
#include "cli/common/message.h"
#include "cli/smart/nvme_log.h"
#include "cli/smart/output.h"
#include "cli/smart/source.h"
#include "cli/smart/writes.h"
#include "cli/common/wear.h"
#include "core/settings.h"

#define DEFAULT_LIFETIME_SECONDS (3 * SECONDS_PER_YEAR)
#define DEFAULT_STORE_SHARE 0.9 /* leaves the file system some room */

static const char usage[] =
    "Usage: admit smart [OPTION]... [FILE | DEVICE]\n"
    "Shows a drive's wear, and the admit.drive() line for the rest of its "
    "life.\n"
    "Reads the output of smartctl --json from FILE or standard input, or runs\n"
    "smartctl and nvme on DEVICE, which needs root.\n"
    "\n"
    "      --tbw N          the data sheet's endurance, in decimal terabytes\n"
    "      --dwpd N         or in drive writes a day, over the lifetime\n"
    "      --lifetime TIME  how long it must last from now (3y)\n"
    "      --size SIZE      of Varnish's store on it (90% of the drive)\n"
    "      --storage NAME   of that store (flash)\n"
    "      --unit SIZE      of the drive's count, where that is ambiguous\n"
    "      --device DEVICE  run smartctl on this, whatever it looks like\n"
    "      --type TYPE      for smartctl's -d, behind a RAID controller\n"
    "      --nvme-log FILE  nvme's output, with the drive's count of flash "
    "writes\n"
    "      --json           for programs\n"
    "\n"
    "Examples:\n"
    "  sudo admit smart --tbw 300 --lifetime 4y /dev/nvme0n1\n"
    "  ssh cache1 sudo smartctl --json -x /dev/sda | admit smart --tbw 600\n";

static void
check_storage_name(const char *name)
{
	size_t length = strspn(name,
	    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-");

	if (length == 0 || length > 64 || name[length] != '\0')
		die_usage("--storage: '%s' is not a name as in varnishd's "
			  "-s NAME=file,...",
		    name);
}

static void
choose_source(
    struct smart_request *request, size_t count, const char *const *names)
{
	if (count + (request->device != NULL) > 1)
		die_usage("give one file or device");
	if (count == 1 && smart_names_device(*names))
		request->device = *names;
	else if (count == 1)
		request->path = *names;
	else if (request->device == NULL && isatty(STDIN_FILENO))
		die_usage("give a device, or smartctl's output");
	if (request->type != NULL && request->device == NULL)
		die_usage("--type has no use without a device");
	if (request->device == NULL && request->nvme_log != NULL &&
	    strcmp(request->path, "-") == 0 &&
	    strcmp(request->nvme_log, "-") == 0)
		die_usage("only one of the report and --nvme-log can be "
			  "standard input");
	if (!isnan(request->tbw) && !isnan(request->dwpd))
		die_usage(
		    "--tbw and --dwpd both state the endurance: give one");
}

static const char *
name_of(const char *path)
{
	return (strcmp(path, "-") == 0 ? "standard input" : path);
}

/* Its exit status is in the report, and is not 0 for an old error. */
static char *
run_smartctl(const struct smart_request *request)
{
	const char *words[] = {"smartctl", "--json", "-x", "-d",
	    request->type != NULL ? request->type : "auto", "--",
	    request->device, NULL};
	char *text = smart_run(words, true).text;

	if (text == NULL)
		die("cannot run smartctl (%s): install smartmontools, and run "
		    "this as root",
		    strerror(errno));
	return (text);
}

static json_t *
load_report(const struct smart_request *request)
{
	const char *name = request->device != NULL ? "smartctl's output" :
						     name_of(request->path);
	char *text = request->device != NULL ?
	    run_smartctl(request) :
	    smart_load_text(request->path, name);
	const char *start = text + strspn(text, " ");

	if (*start == '\0')
		die("%s is empty: give the output of smartctl --json -x DEVICE",
		    name);
	if (strncmp(start, "smartctl ", strlen("smartctl ")) == 0)
		die("%s is smartctl's plain text: run it with --json, which "
		    "needs version 7.0",
		    name);
	return (smart_parse_json(text, name, "smartctl"));
}

static struct smart_reading
take_reading(const struct smart_request *request)
{
	const char *device = request->device;
	json_t *report = load_report(request);
	struct smart_reading reading = smart_read(
	    report, device != NULL ? device : name_of(request->path));

	if (request->nvme_log != NULL)
		reading.flash = nvme_log_load(
		    request->nvme_log, name_of(request->nvme_log));
	/* With a type, the device is a bridge or a controller, and not the
	 * drive. */
	else if (device != NULL && *device != '-' &&
	    strcmp(reading.protocol, "NVMe") == 0 &&
	    (request->type == NULL || strcmp(request->type, "nvme") == 0))
		reading.flash = nvme_log_ask(device, report);
	json_decref(report);
	smart_settle_unit(&reading, request->unit_bytes);
	if (*format_date(reading.taken_at).text == '\0') {
		note("the report has no Unix time in local_time, so dates "
		     "count from today");
		reading.taken_at = (double)time(NULL);
	}
	return (reading);
}

int
cmd_smart(int argc, char **argv)
{
	struct smart_request request = {
	    .tbw = NAN,
	    .dwpd = NAN,
	    .lifetime_seconds = DEFAULT_LIFETIME_SECONDS,
	    .size_bytes = NAN,
	    .unit_bytes = NAN,
	    .storage = "flash",
	    .path = "-",
	};
	const struct flag flags[] = {
	    {"--tbw", .number = &request.tbw, .above_zero = true},
	    {"--dwpd", .number = &request.dwpd, .above_zero = true},
	    {"--lifetime", .seconds = &request.lifetime_seconds,
		.above_zero = true},
	    {"--size", .bytes = &request.size_bytes, .above_zero = true},
	    {"--storage", .text = &request.storage},
	    {"--unit", .bytes = &request.unit_bytes, .above_zero = true},
	    {"--device", .text = &request.device},
	    {"--type", .text = &request.type},
	    {"--nvme-log", .text = &request.nvme_log},
	    {"--json", .on = &request.json},
	    {0},
	};
	struct operands operands = flags_parse(flags, usage, argc, argv);
	struct smart_reading reading;
	struct projection projection;

	check_storage_name(request.storage);
	choose_source(&request, operands.count, operands.items);
	reading = take_reading(&request);
	if (reading.capacity_bytes > 0 &&
	    request.size_bytes > reading.capacity_bytes)
		die("--size is %s, but the drive holds only %s (GB is 2^30)",
		    format_bytes(request.size_bytes).text,
		    format_bytes(reading.capacity_bytes).text);
	if (isnan(request.size_bytes) && reading.capacity_bytes >= 0x1p31)
		request.size_bytes = 0x1p30 *
		    floor(
			DEFAULT_STORE_SHARE * reading.capacity_bytes / 0x1p30);
	projection = smart_project(&reading, &request);
	(request.json ? smart_print_json : smart_print_text)(
	    &reading, &projection);
	return (EXIT_SUCCESS);
}
