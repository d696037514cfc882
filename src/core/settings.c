#include "config.h"

#include <float.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "core/settings.h"

#define DEFAULT_INTERVAL_SECONDS 60
#define DEFAULT_BURST_SECONDS SECONDS_PER_DAY
#define DEFAULT_MAX_RATE (200 * 0x1p20)
#define DEFAULT_PANNIER_GHOST_MULTIPLE 2
#define DEFAULT_GHOST_MEMORY_SHARE 0.001
#define DEFAULT_SLICE_BYTES 0x1p20

/*
 * Varnish's own file storage holds an object in 8 KB at the least, and keeps
 * 1 KB of heap and a page of headers for it. The default is that heap, and for
 * a small store up to that page.
 */
#define OBJECT_MEMORY_SHARE 0.125
#define SMALL_OBJECT_MEMORY_SHARE 0.5
#define SMALL_OBJECT_MEMORY_BYTES (512 * 0x1p20)

#define LEAST_SIZE_BYTES 8192
#define LEAST_INTERVAL_SECONDS 0.001

/* Keeps sums of byte counts inside 64 bits. */
#define LARGEST_BYTES 0x1p60

const char *const policy_names[POLICY_KINDS] = {
    [POLICY_VALUE] = "value",
    [POLICY_PANNIER] = "pannier",
    [POLICY_PROBABILITY] = "probability",
};

const char *const optimize_names[OPTIMIZE_KINDS] = {
    [OPTIMIZE_BALANCED] = "balanced",
    [OPTIMIZE_HITS] = "hits",
    [OPTIMIZE_BYTES] = "bytes",
};

struct complaint {
	char *text;
	size_t size;
};

__attribute__((format(printf, 2, 3))) static bool
complain(struct complaint complaint, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(complaint.text, complaint.size, format, arguments);
	va_end(arguments);
	return (false);
}

static bool
given(double value)
{
	return (!isnan(value));
}

struct settings
settings_blank(void)
{
	return ((struct settings){
	    .size_bytes = NAN,
	    .tbw = NAN,
	    .dwpd = NAN,
	    .capacity_bytes = NAN,
	    .lifetime_seconds = NAN,
	    .written_terabytes = NAN,
	    .rate_bytes_per_second = NAN,
	    .interval_seconds = NAN,
	    .burst_seconds = NAN,
	    .max_rate_bytes_per_second = NAN,
	    .ghost_multiple = NAN,
	    .ghost_memory_bytes = NAN,
	    .buffer_bytes = NAN,
	    .object_memory_bytes = NAN,
	    .slice_bytes = NAN,
	    .slice_above_bytes = NAN,
	    .endurance_bytes = NAN,
	});
}

static bool
check_ranges(const struct settings *s, struct complaint complaint)
{
	const struct {
		const char *name;
		double value;
		double least; /* 0: anything above zero */
		const char *example;
	} ranges[] = {
	    {"size", s->size_bytes, LEAST_SIZE_BYTES, "200GB"},
	    {"tbw", s->tbw, 0, "150"},
	    {"dwpd", s->dwpd, 0, "0.3"},
	    {"capacity", s->capacity_bytes, 0, "1TB"},
	    {"lifetime", s->lifetime_seconds, 0, "3y"},
	    {"rate", s->rate_bytes_per_second, 0, "2MB"},
	    {"interval", s->interval_seconds, LEAST_INTERVAL_SECONDS, "1m"},
	    {"burst", s->burst_seconds, 0, "1d"},
	    {"max_rate", s->max_rate_bytes_per_second, 0, "200MB"},
	    {"ghost", s->ghost_multiple, 0, "2"},
	    {"ghost_memory", s->ghost_memory_bytes, LEAST_GHOST_MEMORY_BYTES,
		"64MB"},
	    {"buffer", s->buffer_bytes, LEAST_BUFFER_BYTES, "256MB"},
	    {"object_memory", s->object_memory_bytes, LEAST_OBJECT_MEMORY_BYTES,
		"4GB"},
	    {"slice_above", s->slice_above_bytes, LEAST_SLICE_BYTES, "16MB"},
	};

	for (size_t i = 0; i < sizeof ranges / sizeof *ranges; i++) {
		const char *name = ranges[i].name;
		double value = ranges[i].value;
		char rule[32] = "above zero";

		if (value > LARGEST_BYTES)
			snprintf(
			    rule, sizeof rule, "at most %g", LARGEST_BYTES);
		else if (value > 0 && value < ranges[i].least)
			snprintf(rule, sizeof rule, "at least %.10g",
			    ranges[i].least);
		else if (value > 0 || !given(value))
			continue;
		return (complain(complaint,
		    "%s is %g but must be %s, for example %s = %s", name, value,
		    rule, name, ranges[i].example));
	}
	if (s->slice_bytes > LARGEST_SLICE_BYTES ||
	    (s->slice_bytes != 0 && s->slice_bytes < LEAST_SLICE_BYTES))
		return (complain(complaint,
		    "slice is %g but must be from 4KB to 64MB, or 0B to keep "
		    "large objects whole",
		    s->slice_bytes));
	if (s->written_terabytes < 0 ||
	    s->written_terabytes * BYTES_PER_TBW > LARGEST_BYTES)
		return (complain(complaint,
		    "written is %g but must be the terabytes that the drive "
		    "has taken, for example written = 12.5",
		    s->written_terabytes));
	return (true);
}

static bool
check_combination(const struct settings *s, struct complaint complaint)
{
	const char *rating = given(s->tbw) ? "tbw" : "dwpd";
	bool rated = given(s->tbw) || given(s->dwpd);

	if (!given(s->size_bytes))
		return (complain(complaint,
		    "size is missing: give the store's size, for example "
		    "size = 200GB"));
	if (given(s->tbw) && given(s->dwpd))
		return (complain(complaint,
		    "tbw and dwpd both state the endurance: give only one"));
	if (rated && given(s->rate_bytes_per_second))
		return (complain(complaint,
		    "rate and %s both set the budget: give only one", rating));
	if (!rated && !given(s->rate_bytes_per_second))
		return (complain(complaint,
		    "the budget is missing: give tbw or dwpd with a lifetime, "
		    "or a rate, for example tbw = 150, lifetime = 3y"));
	if (rated && !given(s->lifetime_seconds))
		return (complain(complaint,
		    "%s needs a lifetime, for example lifetime = 3y", rating));
	if (!rated && given(s->lifetime_seconds))
		return (complain(complaint,
		    "lifetime has no use with rate: leave it out, or give tbw "
		    "or dwpd in place of rate"));
	if (!rated && s->written_terabytes > 0)
		return (complain(complaint,
		    "written has no use with rate: leave it out, or give tbw "
		    "or dwpd in place of rate"));
	if (given(s->capacity_bytes) && !given(s->dwpd))
		return (complain(complaint,
		    "capacity has no use without dwpd: leave it out"));
	if (s->capacity_bytes < s->size_bytes)
		return (complain(complaint,
		    "capacity is %.0f bytes, less than size: give the whole "
		    "drive's capacity",
		    s->capacity_bytes));
	return (true);
}

static void
default_to(double *value, double fallback)
{
	if (!given(*value))
		*value = fallback;
}

static bool
derive_rate(struct settings *s, struct complaint complaint)
{
	double left_bytes;

	default_to(&s->capacity_bytes, s->size_bytes);
	default_to(&s->written_terabytes, 0);
	if (given(s->rate_bytes_per_second))
		return (true);
	s->endurance_bytes = given(s->tbw) ?
	    s->tbw * BYTES_PER_TBW :
	    s->dwpd * s->capacity_bytes * s->lifetime_seconds / SECONDS_PER_DAY;
	if (s->endurance_bytes > LARGEST_BYTES)
		return (complain(complaint,
		    "%s comes to %g TB, more than any drive takes: tbw is in "
		    "terabytes and dwpd in drive writes a day",
		    given(s->tbw) ? "tbw" : "dwpd",
		    s->endurance_bytes / BYTES_PER_TBW));
	left_bytes = s->endurance_bytes - s->written_terabytes * BYTES_PER_TBW;
	if (left_bytes <= 0)
		return (complain(complaint,
		    "written is %g TB, which leaves nothing of the drive's "
		    "%g TB: replace the drive, or give a rate",
		    s->written_terabytes, s->endurance_bytes / BYTES_PER_TBW));
	s->rate_bytes_per_second = left_bytes / s->lifetime_seconds;
	return (true);
}

bool
settings_complete(struct settings *s, char *error, size_t error_size)
{
	struct complaint complaint = {error, error_size};

	if (!check_ranges(s, complaint) || !check_combination(s, complaint) ||
	    !derive_rate(s, complaint))
		return (false);
	if (s->max_rate_bytes_per_second < s->rate_bytes_per_second)
		return (complain(complaint,
		    "max_rate is %.0f bytes a second, less than the budget's "
		    "%.0f: raise max_rate or lower the budget",
		    s->max_rate_bytes_per_second, s->rate_bytes_per_second));
	default_to(&s->interval_seconds, DEFAULT_INTERVAL_SECONDS);
	default_to(&s->burst_seconds, DEFAULT_BURST_SECONDS);
	default_to(&s->max_rate_bytes_per_second,
	    fmax(DEFAULT_MAX_RATE, s->rate_bytes_per_second));
	default_to(&s->ghost_memory_bytes,
	    fmax(DEFAULT_GHOST_MEMORY_FLOOR,
		DEFAULT_GHOST_MEMORY_SHARE * s->size_bytes));
	default_to(&s->buffer_bytes, DEFAULT_BUFFER_BYTES);
	default_to(&s->slice_bytes, DEFAULT_SLICE_BYTES);
	default_to(&s->slice_above_bytes, DEFAULT_SLICE_ABOVE_BYTES);
	default_to(&s->object_memory_bytes,
	    fmax(OBJECT_MEMORY_SHARE * s->size_bytes,
		fmin(SMALL_OBJECT_MEMORY_SHARE * s->size_bytes,
		    SMALL_OBJECT_MEMORY_BYTES)));
	if (s->policy == POLICY_PANNIER)
		default_to(&s->ghost_multiple, DEFAULT_PANNIER_GHOST_MULTIPLE);
	if (s->rate_bytes_per_second * s->burst_seconds > LARGEST_BYTES)
		return (complain(complaint,
		    "rate x burst is %g bytes, too many to count: shorten "
		    "burst",
		    s->rate_bytes_per_second * s->burst_seconds));
	return (true);
}

const char *
settings_set_share(
    struct share shares[CLASS_SLOTS], unsigned index, double least, double most)
{
	double floors = given(least) ? least : 0;

	if (!given(least) && !given(most))
		return ("give least, most or both");
	if (least < 0 || least > 1 || most <= 0 || most > 1)
		return ("least must be from 0 to 1, and most above 0 and at "
			"most 1");
	if (least > most)
		return ("least is above most");
	for (unsigned i = 0; i < CLASS_SLOTS; i++)
		floors += i == index ? 0 : shares[i].least;
	if (floors > 1 + CLASS_SLOTS * FLT_EPSILON)
		return ("the floors of all classes come to more than 1");
	shares[index] = (struct share){
	    given(least) ? (float)least : 0, given(most) ? (float)most : 0};
	return (NULL);
}

int
settings_find_name(const char *name, const char *const *names, int count)
{
	for (int i = 0; i < count; i++)
		if (strcmp(name, names[i]) == 0)
			return (i);
	return (-1);
}
