#include "config.h"

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "cli/common/message.h"
#include "cli/smart/amplification.h"
#include "cli/smart/life.h"
#include "cli/smart/reading.h"
#include "cli/smart/report.h"
#include "cli/smart/writes.h"

/* The other bits of smartctl's status speak of the drive's health. */
#define SMARTCTL_COULD_NOT_READ 0x3

static void
copy_text(char *copy, size_t size, json_t *value, const char *otherwise)
{
	const char *text =
	    *report_text(value) != '\0' ? report_text(value) : otherwise;
	size_t length = strnlen(text, size - 1);

	/* Cut between characters, so that it is still UTF-8. */
	while ((text[length] & 0xc0) == 0x80)
		length--;
	snprintf(copy, size, "%.*s", (int)length, text);
	make_printable(copy);
}

static double
power_on_hours(json_t *report)
{
	double hours = report_number_in(report, "power_on_time", "hours");

	if (isnan(hours))
		hours = report_number_in(report,
		    "nvme_smart_health_information_log", "power_on_hours");
	if (!(hours > SMART_MOST_HOURS))
		return (hours);
	note("the drive's %.0f hours of use cannot be right, and are ignored",
	    hours);
	return (NAN);
}

static json_t *
model_name(json_t *report)
{
	json_t *name = json_object_get(report, "model_name");

	return (
	    name != NULL ? name : json_object_get(report, "scsi_model_name"));
}

/* The first error among smartctl's messages, or NULL. */
static const char *
smartctl_error(json_t *report)
{
	json_t *message;
	size_t i;

	json_array_foreach (
	    report_member(report, "smartctl", "messages"), i, message)
		if (strcmp(report_text(json_object_get(message, "severity")),
			"error") == 0)
			return (
			    report_text(json_object_get(message, "string")));
	return (NULL);
}

struct smart_reading
smart_read(json_t *report, const char *source)
{
	const char *error = smartctl_error(report);
	double status = report_number_in(report, "smartctl", "exit_status");
	struct smart_reading reading = {
	    .capacity_bytes =
		report_number_in(report, "user_capacity", "bytes"),
	    .taken_at = report_number_in(report, "local_time", "time_t"),
	    .power_on_hours = power_on_hours(report),
	    .percent_used = smart_percent_used(report),
	    .flash = smart_flash_attribute(report),
	    .failing =
		json_is_false(report_member(report, "smart_status", "passed")),
	};

	if (json_object_get(report, "smartctl") == NULL)
		die("%s is JSON, but not smartctl's: give the output of "
		    "smartctl --json -x DEVICE",
		    source);
	copy_text(reading.model, sizeof reading.model, model_name(report),
	    "unknown model");
	copy_text(reading.protocol, sizeof reading.protocol,
	    report_member(report, "device", "protocol"), "unknown");
	if (!(reading.capacity_bytes > 0))
		reading.capacity_bytes =
		    report_number(report, "nvme_total_capacity");
	if (report_number(report, "rotation_rate") > 0)
		die("%s: %s is a spinning disk, which has no write endurance "
		    "to budget",
		    source, reading.model);
	smart_choose_count(&reading, report);
	if ((status > 0 && ((uint64_t)status & SMARTCTL_COULD_NOT_READ) != 0) ||
	    (error != NULL && reading.writes.steps == 0))
		die("%s: smartctl could not read the device, so its wear is "
		    "unknown: %s",
		    source, error != NULL ? error : "it gives no reason");
	if (reading.writes.steps == 0)
		die("%s: %s does not report its writes here, so its wear is "
		    "unknown; smartctl --json -x shows the most",
		    source, reading.model);
	return (reading);
}
