/* admit smart: from a drive's SMART data to its admit.drive() line. */

#include "config.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "cli/commands.h"
#include "cli/common/flags.h"
#include "cli/common/message.h"
#include "cli/smart/projection.h"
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
    "smartctl on DEVICE, which needs root.\n"
    "\n"
    "      --tbw N          the data sheet's endurance, in decimal terabytes\n"
    "      --dwpd N         or in drive writes a day, over the lifetime\n"
    "      --lifetime TIME  how long it must last from now (3y)\n"
    "      --size SIZE      of Varnish's store on it (90% of the drive)\n"
    "      --storage NAME   of that store (flash)\n"
    "      --unit SIZE      of the drive's count, where that is ambiguous\n"
    "      --device DEVICE  run smartctl on this, whatever it looks like\n"
    "      --type TYPE      for smartctl's -d, behind a RAID controller\n"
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
	if (!isnan(request->tbw) && !isnan(request->dwpd))
		die_usage(
		    "--tbw and --dwpd both state the endurance: give one");
}

static void
print_endurance(const struct smart_reading *reading, const struct projection *o)
{
	double percent = 100 * o->written_bytes / o->endurance_bytes;

	if (isnan(o->endurance_bytes)) {
		puts("Endurance  unknown: give the data sheet's --tbw or "
		     "--dwpd");
		return;
	}
	printf("Endurance  %s, ", format_wear(o->endurance_bytes).text);
	if (o->estimated)
		puts(
		    "estimated from that; the rating may be lower: give --tbw");
	else
		printf("of which %.1f%% is written%s\n", percent,
		    reading->percent_used > percent + 1 ?
			"; the drive wears faster than rated" :
			"");
}

static void
print_text(const struct smart_reading *reading, const struct projection *o)
{
	printf("Drive      %s (%s)%s\n", reading->model, reading->protocol,
	    reading->failing ? ", which FAILS its own health check" : "");
	printf("Written    %s (%s: %.0f x %.0f bytes%s)\n",
	    format_wear(o->written_bytes).text, reading->writes.name,
	    reading->writes.steps, reading->writes.unit_bytes,
	    reading->writes.unit_is_ambiguous ? "; the unit is ambiguous" : "");
	if (isnan(o->bytes_per_second))
		puts("Rate       unknown: no hours of use are reported");
	else
		printf("Rate       %s/s, or %s a day, over %.0f hours\n",
		    format_bytes(o->bytes_per_second).text,
		    format_wear(o->bytes_per_second * SECONDS_PER_DAY).text,
		    reading->power_on_hours);
	if (!isnan(reading->percent_used))
		printf("Life used  %.0f%%, says the drive\n",
		    reading->percent_used);
	print_endurance(reading, o);
	printf("Wears out  ");
	if (isnan(o->wear_out_seconds))
		printf("unknown");
	else
		print_wear_out(o->wear_out_seconds, reading->taken_at);
	puts(o->wear_out_seconds > 0 ? ", at that rate" : "");
	if (!isnan(o->budget_bytes_per_second))
		printf("Budget     %s/s, with this line in vcl_init:\n",
		    format_bytes(o->budget_bytes_per_second).text);
	printf("\n%s\n",
	    *o->vcl != '\0' ? o->vcl :
			      "Nothing is left to budget: replace the drive.");
}

static void
print_json(const struct smart_reading *reading, const struct projection *o)
{
	json_t *json = must_allocate(json_pack(
	    "{ss ss so sb so ss so sb so so so so sb so so so ss?}", "model",
	    reading->model, "protocol", reading->protocol, "capacity_bytes",
	    json_count(reading->capacity_bytes), "failing", reading->failing,
	    "written_bytes", json_count(o->written_bytes), "counter",
	    reading->writes.name, "unit_bytes",
	    json_count(reading->writes.unit_bytes), "unit_is_ambiguous",
	    reading->writes.unit_is_ambiguous, "power_on_hours",
	    json_count(reading->power_on_hours), "percent_used",
	    json_count(reading->percent_used), "bytes_per_second",
	    json_measure(o->bytes_per_second), "endurance_bytes",
	    json_count(o->endurance_bytes), "endurance_is_estimated",
	    o->estimated, "wear_out_seconds", json_count(o->wear_out_seconds),
	    "wear_out_date", json_date(reading->taken_at + o->wear_out_seconds),
	    "budget_bytes_per_second", json_measure(o->budget_bytes_per_second),
	    "vcl", *o->vcl != '\0' ? o->vcl : NULL));

	json_dumpf(json, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(10));
	putchar('\n');
	json_decref(json);
}

static struct smart_reading
take_reading(const struct smart_request *request)
{
	const char *name =
	    strcmp(request->path, "-") == 0 ? "standard input" : request->path;
	json_t *report = request->device != NULL ?
	    smart_run_smartctl(request->device, request->type) :
	    smart_load_file(request->path, name);
	struct smart_reading reading = smart_read(
	    report, request->device != NULL ? request->device : name);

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
	(request.json ? print_json : print_text)(&reading, &projection);
	return (EXIT_SUCCESS);
}
