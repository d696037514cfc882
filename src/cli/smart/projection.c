#include "config.h"

#include <math.h>
#include <stdio.h>

#include "cli/common/message.h"
#include "cli/smart/amplification.h"
#include "cli/smart/projection.h"
#include "cli/common/units.h"
#include "core/settings.h"

/* Many drives stop counting their life used here. */
#define LAST_PERCENT 99

/* In the largest unit that leaves a whole number. */
static struct quantity
vcl_duration(double seconds)
{
	struct quantity quantity;
	bool years = fmod(seconds, SECONDS_PER_YEAR) == 0;
	bool days = fmod(seconds, SECONDS_PER_DAY) == 0;

	snprintf(quantity.text, sizeof quantity.text, "%.0f%s",
	    ceil(seconds /
		(years	     ? SECONDS_PER_YEAR :
			days ? SECONDS_PER_DAY :
			       1)),
	    years    ? "y" :
		days ? "d" :
		       "s");
	return (quantity);
}

static struct quantity
vcl_bytes(double bytes)
{
	static const char *const units[] = {"B", "KB", "MB", "GB", "TB"};
	struct quantity quantity = {"SIZE"};
	int unit = 0;

	for (; unit < 4 && fmod(bytes, 1024) == 0; unit++)
		bytes /= 1024;
	if (bytes > 0)
		snprintf(quantity.text, sizeof quantity.text, "%.0f%s", bytes,
		    units[unit]);
	return (quantity);
}

static void
write_line(struct projection *projection, const struct smart_request *request)
{
	struct settings settings = settings_blank();
	char tbw[32] = "TBW", error[256];

	/* VCL takes three decimals. */
	settings.written_terabytes =
	    round(projection->written_bytes / 1e10) / 100;
	settings.tbw = round(projection->endurance_bytes / 1e9) / 1000;
	if (projection->wear_out_seconds <= 0 ||
	    settings.written_terabytes >= settings.tbw)
		return;
	settings.lifetime_seconds = request->lifetime_seconds;
	settings.size_bytes = request->size_bytes;
	if (!isnan(settings.tbw))
		snprintf(tbw, sizeof tbw, "%.12g", settings.tbw);
	if (!isnan(settings.tbw) && !isnan(settings.size_bytes) &&
	    !settings_complete(&settings, error, sizeof error))
		die("%s", error);
	projection->budget_bytes_per_second = settings.rate_bytes_per_second;
	snprintf(projection->vcl, sizeof projection->vcl,
	    "admit.drive(storage.%s, size = %s, tbw = %s, lifetime = %s, "
	    "written = %.2f);",
	    request->storage, vcl_bytes(request->size_bytes).text, tbw,
	    vcl_duration(request->lifetime_seconds).text,
	    settings.written_terabytes);
}

struct projection
smart_project(
    const struct smart_reading *reading, const struct smart_request *request)
{
	struct projection projection = {
	    .written_bytes = reading->writes.steps * reading->writes.unit_bytes,
	    .bytes_per_second = NAN,
	    .implied_least_bytes = NAN,
	    .implied_most_bytes = NAN,
	    .endurance_bytes = request->tbw * BYTES_PER_TBW,
	    .budget_bytes_per_second = NAN,
	};
	double percent = smart_life_belies(reading, projection.written_bytes) ?
	    NAN :
	    reading->percent_used;
	/* "3%" may be 3.99%. "0%" says nothing. */
	double least_bytes =
	    percent >= 1 ? 100 * projection.written_bytes / (percent + 1) : NAN;
	double left_bytes;

	projection.amplification =
	    smart_amplification(&reading->flash, projection.written_bytes);
	if (percent >= TELLING_PERCENT && percent < LAST_PERCENT) {
		projection.implied_least_bytes = least_bytes;
		projection.implied_most_bytes =
		    100 * projection.written_bytes / percent;
	}
	if (reading->power_on_hours > 0)
		projection.bytes_per_second =
		    projection.written_bytes / (3600 * reading->power_on_hours);
	if (!isnan(request->dwpd) && !(reading->capacity_bytes > 0))
		die("the drive does not report its capacity: give --tbw");
	if (!isnan(request->dwpd))
		projection.endurance_bytes = request->dwpd *
		    reading->capacity_bytes * request->lifetime_seconds /
		    SECONDS_PER_DAY;
	projection.estimated =
	    isnan(projection.endurance_bytes) && !isnan(least_bytes);
	if (projection.estimated)
		projection.endurance_bytes = 1e10 * floor(least_bytes / 1e10);
	left_bytes = projection.endurance_bytes - projection.written_bytes;
	projection.wear_out_seconds =
	    left_bytes <= 0 ? 0 : left_bytes / projection.bytes_per_second;
	write_line(&projection, request);
	return (projection);
}
