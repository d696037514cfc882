#include "config.h"

#include <math.h>

#include "cli/common/message.h"
#include "cli/smart/amplification.h"
#include "cli/smart/report.h"

/* Compression can bring it below 1, and an idle drive's upkeep far above. */
#define LEAST_AMPLIFICATION 0.1
#define MOST_AMPLIFICATION 100

/* With fewer, rounding alone moves the ratio by over a hundredth. */
#define LEAST_HOST_STEPS 100

/* Names from smartctl's drive database. */
static const struct flash_attribute {
	const char *name;
	double unit_bytes;
	const char *host_name; /* or else: the host's count, in the same unit */
	bool lacks_host; /* it counts only what the drive adds */
} attributes[] = {
    {"NAND_Writes_32MiB", .unit_bytes = 0x1p25},
    {"Flash_Writes_32MiB", .unit_bytes = 0x1p25},
    {"NAND_Writes_1GiB", .unit_bytes = 0x1p30},
    {"NAND_Writes_GiB", .unit_bytes = 0x1p30},
    {"Total_NAND_Writes_GiB", .unit_bytes = 0x1p30},
    {"Flash_Writes_GiB", .unit_bytes = 0x1p30},
    {"NAND_Writes", .host_name = "Total_LBAs_Written"},
    {"FTL_Program_Page_Count", .host_name = "Host_Program_Page_Count",
	.lacks_host = true},
    {"Bckgnd_Program_Page_Cnt", .host_name = "Host_Program_Page_Count",
	.lacks_host = true},
    {0},
};

static double
raw_value(json_t *report, const char *name)
{
	return (
	    report_number_in(report_attribute(report, name), "raw", "value"));
}

struct flash_count
smart_flash_attribute(json_t *report)
{
	for (const struct flash_attribute *a = attributes; a->name != NULL;
	     a++) {
		struct flash_count count = {
		    a->name, raw_value(report, a->name), NAN};

		if (a->host_name == NULL)
			count.steps *= a->unit_bytes;
		else if (isnan(count.host_steps =
				   raw_value(report, a->host_name)))
			continue;
		if (a->lacks_host)
			count.steps += count.host_steps;
		if (count.steps > 0)
			return (count);
	}
	return ((struct flash_count){0});
}

double
smart_amplification(const struct flash_count *count, double written_bytes)
{
	double ratio = count->steps /
	    (isnan(count->host_steps) ? written_bytes : count->host_steps);

	if (count->name == NULL)
		return (NAN);
	if (count->steps == 0)
		note(
		    "%s is 0: the drive does not keep that count", count->name);
	else if (count->host_steps < LEAST_HOST_STEPS)
		note("too little is written yet to tell from %s", count->name);
	else if (ratio < LEAST_AMPLIFICATION || ratio > MOST_AMPLIFICATION)
		note("%s makes %.3g times the host's writes, and is ignored: "
		     "it may "
		     "be in another unit, or another drive's",
		    count->name, ratio);
	else
		return (ratio);
	return (NAN);
}
