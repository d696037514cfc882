#include "config.h"

#include <math.h>

#include "cli/simulate/output/snippet.h"
#include "cli/common/units.h"

/* VCL's numbers have three decimals at the most. */
#define FINEST_DECIMAL 1e-3

struct vcl_unit {
	const char *suffix;
	double factor;
};

/* Largest first. */
static const struct vcl_unit byte_units[] = {{"TB", 0x1p40}, {"GB", 0x1p30},
    {"MB", 0x1p20}, {"KB", 0x1p10}, {"B", 1}, {NULL, 0}};
static const struct vcl_unit time_units[] = {{"y", SECONDS_PER_YEAR},
    {"d", SECONDS_PER_DAY}, {"h", 3600}, {"m", 60}, {"s", 1}, {"ms", 1e-3},
    {NULL, 0}};

static bool
is_multiple(double value, double unit)
{
	return (fabs(remainder(value, unit)) <= 1e-9 * value);
}

/* In the largest unit that is exact, else in the smallest, rounded up. */
static struct quantity
with_unit(double value, const struct vcl_unit *unit)
{
	struct quantity quantity;

	while (unit[1].suffix != NULL && !is_multiple(value, unit->factor))
		unit++;
	snprintf(quantity.text, sizeof quantity.text, "%.0f%s",
	    is_multiple(value, unit->factor) ? value / unit->factor :
					       ceil(value / unit->factor),
	    unit->suffix);
	return (quantity);
}

static void
write_argument(FILE *out, const char *name, const char *value)
{
	fprintf(out, ",\n        %s = %s", name, value);
}

/* With no units, a bare number. Leaves out what the user did not give. */
static void
write_number(
    FILE *out, const char *name, double value, const struct vcl_unit *units)
{
	struct quantity number;

	if (isnan(value))
		return;
	if (units != NULL)
		number = with_unit(value, units);
	else
		snprintf(number.text, sizeof number.text, "%.15g",
		    round(value / FINEST_DECIMAL) * FINEST_DECIMAL);
	write_argument(out, name, number.text);
}

static void
write_budget(FILE *out, const struct study *study)
{
	const struct options *options = study->options;
	const struct settings *given = &options->given;
	double tbw = isnan(options->rate_bytes_per_second) ?
	    study_tbw(study, study->rate_bytes_per_second) :
	    given->tbw;

	if (!is_multiple(tbw, FINEST_DECIMAL) &&
	    !is_multiple(given->dwpd, FINEST_DECIMAL)) {
		write_number(
		    out, "rate", study->rate_bytes_per_second, byte_units);
		return;
	}
	write_number(out, "tbw", tbw, NULL);
	write_number(out, "dwpd", given->dwpd, NULL);
	write_number(out, "capacity", given->capacity_bytes, byte_units);
	write_number(out, "lifetime", options->lifetime_seconds, time_units);
	write_number(out, "written", given->written_terabytes, NULL);
}

static void
write_drive(FILE *out, const struct study *study)
{
	const struct settings *given = &study->options->given;
	struct contender leader = study_leader(study);

	fputs("    admit.drive(storage.flash", out);
	write_number(out, "size", given->size_bytes, byte_units);
	write_budget(out, study);
	if (rule_is_module(leader.rule) && leader.rule != RULE_VALUE)
		write_argument(out, "policy", rule_names[leader.rule]);
	if (leader.optimize != OPTIMIZE_BALANCED)
		write_argument(
		    out, "optimize", optimize_names[leader.optimize]);
	write_number(out, "interval", given->interval_seconds, time_units);
	write_number(out, "burst", given->burst_seconds, time_units);
	if (given->max_rate_bytes_per_second >= study->rate_bytes_per_second)
		write_number(out, "max_rate", given->max_rate_bytes_per_second,
		    byte_units);
	write_number(out, "ghost", given->ghost_multiple, NULL);
	write_number(
	    out, "ghost_memory", given->ghost_memory_bytes, byte_units);
	write_number(out, "buffer", given->buffer_bytes, byte_units);
	write_number(
	    out, "object_memory", given->object_memory_bytes, byte_units);
	write_number(out, "slice", given->slice_bytes, byte_units);
	write_number(out, "slice_above", given->slice_above_bytes, byte_units);
	if (given->dry_run)
		write_argument(out, "dry_run", "true");
	fputs(");\n", out);
}

void
snippet_write(FILE *out, const struct study *study)
{
	const struct options *options = study->options;

	fputs("import admit;\n", out);
	if (!options->admit_only)
		fputs("include \"admit/admit.vcl\";\n", out);
	fputs("\nsub vcl_init {\n", out);
	write_drive(out, study);
	if (options->given.ram_bytes > 0)
		fprintf(out, "    admit.ram(storage.ram, %s);\n",
		    with_unit(options->given.ram_bytes, byte_units).text);
	fputs("}\n", out);
	if (options->admit_only)
		fputs("\nsub vcl_backend_response {\n    admit.admit();\n}\n",
		    out);
}
