#include "config.h"

#include <string.h>

#include "trace/fields/calendar.h"
#include "trace/fields/hosts.h"
#include "trace/fields/ranges.h"
#include "trace/fields/values.h"

/* In 1989. A clock that starts at 0, or a duration, stays below. */
#define EARLIEST_MOMENT_SECONDS 6e8

/* Request ids are longer, and sites' short names are not. */
#define LONGEST_LABEL_BYTES 15

static const char methods[] =
    " get head post put delete options patch connect trace purge ban "
    "propfind ";

/* What servers log beside a request, and no site is called. */
static const char server_words[] =
    " hit miss pass pipe synth hitmiss hitpass bypass expired stale updating "
    "revalidated http https on off info stdout stderr ";

bool
is_request_line(struct text text)
{
	size_t i = 0;

	while (i < text.length && text.start[i] >= 'A' && text.start[i] <= 'Z')
		i++;
	return (i >= 3 && i + 1 < text.length && text.start[i] == ' ');
}

static bool
is_moment(struct text text)
{
	enum date_order order = ORDER_UNKNOWN;
	double number;

	return (read_date(text, &order, &number) != READ_BADLY ||
	    (read_decimal(text, false, &number) &&
		number >= EARLIEST_MOMENT_SECONDS));
}

static bool
is_label(struct text text)
{
	for (size_t i = 0; i < text.length; i++)
		if (!is_name_byte(text.start[i]))
			return (false);
	return (is_letter(*text.start) && text.length <= LONGEST_LABEL_BYTES &&
	    !text_is_among(text, server_words) &&
	    !text_is_among(text, methods));
}

static void
add_target(unsigned *with, struct text text)
{
	bool is_line = is_request_line(text), names_host;

	if (is_line) {
		text_take_word(&text);
		text = text_trim(text);
	}
	names_host = url_take_host(&text).length > 0;
	if (!names_host && (text.length == 0 || *text.start != '/'))
		return;
	with[TRAIT_TARGET]++;
	with[TRAIT_REQUEST_LINE] += is_line;
	with[TRAIT_NAMES_HOST] += names_host;
	with[TRAIT_HAS_QUERY] += text_has(text, '?');
}

void
values_add(struct column_values *values, struct text text)
{
	unsigned *with = values->with;
	struct text list = text;
	uint64_t number;
	double decimal;

	if (text_is_void(text)) {
		values->voids++;
		return;
	}
	if (values->filled++ == 0)
		values->first_key = key_of(text);
	values->varies |= key_of(text) != values->first_key;
	values->digest = key_joined(values->digest, text);
	with[TRAIT_NUMBER] += read_decimal(text, false, &decimal);
	/* Not 1.234, which is mostly a duration. */
	if (read_count(text, &number) == READ_WELL && number > 0)
		with[TRAIT_COUNT]++;
	if (read_digits(text, &number)) {
		with[TRAIT_STATUS] += number >= 100 && number < 600;
		with[TRAIT_SUCCESS] +=
		    number == 200 || number == 206 || number == 304;
	}
	with[TRAIT_MOMENT] += is_moment(text);
	with[TRAIT_METHOD] += text_is_among(text, methods);
	with[TRAIT_QUERY] += *text.start == '?';
	with[TRAIT_RANGE] += is_range_header(text);
	with[TRAIT_HOST_NAME] += is_host_name(text);
	with[TRAIT_ADDRESS] += is_address(text_take_until(&list, ','));
	with[TRAIT_LABEL] += is_label(text);
	add_target(with, text);
}

bool
values_are_hosts(const struct column_values *values)
{
	unsigned names = values->with[TRAIT_HOST_NAME];

	return (names > 0 &&
	    2 * (names + values->with[TRAIT_ADDRESS]) >
		values->filled + values->voids);
}
