#include "config.h"

#include "vmod/log_line.h"

#include "core/bounds.h"

#define MILLION 1000000

/* A longer name is cut. The rest of a line takes at most 130 bytes. */
#define LONGEST_WORD 128
#define LINE_BYTES (LONGEST_WORD + 160)

const char *const place_names[PLACE_NOWHERE + 1] = {
    [PLACE_AUTO] = "auto",
    [PLACE_FLASH] = "flash",
    [PLACE_RAM] = "ram",
    [PLACE_NOWHERE] = "nowhere",
};

/* These write backwards from `end`, and return where their text begins. */
static char *
prepend_number(char *end, uint64_t number, int least_digits)
{
	for (; number > 0 || least_digits > 0; number /= 10, least_digits--)
		*--end = (char)('0' + number % 10);
	return (end);
}

static char *
prepend_decimal(char *end, double value)
{
	uint64_t millionths =
	    (uint64_t)(at_most(at_least(value, 0), 1e12) * MILLION);

	end = prepend_number(end, millionths % MILLION, 6);
	*--end = '.';
	return (prepend_number(end, millionths / MILLION, 1));
}

/* Unlike strnlen(), this costs a literal nothing. */
static size_t
word_length(const char *text)
{
	size_t length = strlen(text);

	return (length < LONGEST_WORD ? length : LONGEST_WORD);
}

static char *
prepend(char *end, const char *text)
{
	size_t length = word_length(text);

	return (memcpy(end - length, text, length));
}

/* By hand, as printf is a large part of what a miss would cost the module. */
void
log_decision(struct vsl_log *log, const struct flash *flash,
    const struct decision *decision, const char *reason, uint64_t body_bytes)
{
	char line[LINE_BYTES], *end = line + sizeof line - 1, *at = end;

	*end = '\0';
	at = prepend(prepend_decimal(at, decision->threshold), " threshold=");
	at = prepend(prepend_decimal(at, decision->score), " score=");
	at = prepend(prepend_number(at, body_bytes, 1), " bytes=");
	at = prepend(prepend(at, reason), " ");
	at = prepend(prepend(at, place_names[decision->place]), " ");
	at = prepend(prepend(at, flash->name), "admit: ");
	VSLbt(log, SLT_VCL_Log, (txt){at, end});
}
