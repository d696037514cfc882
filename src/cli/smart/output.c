#include "config.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "cli/common/message.h"
#include "cli/common/wear.h"
#include "cli/smart/output.h"
#include "core/settings.h"

static void
print_flash(const struct smart_reading *reading, const struct projection *o)
{
	if (!isnan(o->amplification))
		printf("Flash      %s, an amplification of %.2f (%s)\n",
		    format_wear(o->amplification * o->written_bytes).text,
		    o->amplification, reading->flash.name);
	else if (reading->flash.name == NULL &&
	    strcmp(reading->protocol, "NVMe") == 0)
		puts("Flash      unknown: it takes nvme-cli or --nvme-log, and "
		     "a drive that counts");
	else
		puts("Flash      unknown: the drive has no usable count of its "
		     "own writes");
	if (o->amplification < 1)
		puts("           below 1: the drive compresses, or its count "
		     "leaves out a cache");
}

static void
print_implied(const struct smart_reading *reading, const struct projection *o)
{
	if (reading->percent_used < TELLING_PERCENT)
		printf("Implied    too early to tell: that takes %d%% of life "
		       "used\n",
		    TELLING_PERCENT);
	if (isnan(o->implied_least_bytes))
		return;
	printf("Implied    %s to %s by the life used",
	    format_wear(o->implied_least_bytes).text,
	    format_wear(o->implied_most_bytes).text);
	if (!o->estimated)
		printf(", %.2f to %.2f times the rating",
		    o->implied_least_bytes / o->endurance_bytes,
		    o->implied_most_bytes / o->endurance_bytes);
	putchar('\n');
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

void
smart_print_text(
    const struct smart_reading *reading, const struct projection *o)
{
	printf("Drive      %s (%s)%s\n", reading->model, reading->protocol,
	    reading->failing ? ", which FAILS its own health check" : "");
	printf("Written    %s (%s: %.0f x %.0f bytes%s)\n",
	    format_wear(o->written_bytes).text, reading->writes.name,
	    reading->writes.steps, reading->writes.unit_bytes,
	    reading->writes.unit_is_ambiguous ? "; the unit is ambiguous" : "");
	print_flash(reading, o);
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
	print_implied(reading, o);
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

void
smart_print_json(
    const struct smart_reading *reading, const struct projection *o)
{
	json_t *json = must_allocate(json_pack(
	    "{ss ss so sb so ss so sb so so so so sb so so so ss? so so ss? so "
	    "so}",
	    "model", reading->model, "protocol", reading->protocol,
	    "capacity_bytes", json_count(reading->capacity_bytes), "failing",
	    reading->failing, "written_bytes", json_count(o->written_bytes),
	    "counter", reading->writes.name, "unit_bytes",
	    json_count(reading->writes.unit_bytes), "unit_is_ambiguous",
	    reading->writes.unit_is_ambiguous, "power_on_hours",
	    json_count(reading->power_on_hours), "percent_used",
	    json_count(reading->percent_used), "bytes_per_second",
	    json_measure(o->bytes_per_second), "endurance_bytes",
	    json_count(o->endurance_bytes), "endurance_is_estimated",
	    o->estimated, "wear_out_seconds", json_count(o->wear_out_seconds),
	    "wear_out_date", json_date(reading->taken_at + o->wear_out_seconds),
	    "budget_bytes_per_second", json_measure(o->budget_bytes_per_second),
	    "vcl", *o->vcl != '\0' ? o->vcl : NULL, "flash_written_bytes",
	    json_count(o->amplification * o->written_bytes), "amplification",
	    json_measure(o->amplification), "flash_counter",
	    isnan(o->amplification) ? NULL : reading->flash.name,
	    "implied_endurance_least_bytes", json_count(o->implied_least_bytes),
	    "implied_endurance_most_bytes", json_count(o->implied_most_bytes)));

	json_dumpf(json, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(10));
	putchar('\n');
	json_decref(json);
}
