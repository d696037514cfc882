#include "config.h"

#include <string.h>

#include "trace/formats/detect.h"

/* An export's notes, or a server's start; after so many, no format comes. */
#define MOST_TITLE_LINES 200

#define TAR_MAGIC_OFFSET 257

static const char *
name_container(const struct input *input)
{
	size_t length = input->end - input->next;

	if (length > 4 && memcmp(input->next, "PK\3\4", 4) == 0)
		return ("a zip archive or a spreadsheet; unpack it, or save it "
			"as CSV");
	if (length > TAR_MAGIC_OFFSET + 6 &&
	    memcmp(input->next + TAR_MAGIC_OFFSET, "ustar", 5) == 0 &&
	    input->next[TAR_MAGIC_OFFSET - 1] == '\0')
		return ("a tar archive; unpack it, and name the files");
	if (length > 4 && memcmp(input->next, "VSL", 3) == 0 &&
	    (input->next[3] == '\0' || input->next[3] == '2'))
		return ("varnishlog's binary form; convert it with "
			"varnishncsa -r");
	return (NULL);
}

static void
describe_unknown(
    const struct line_parser *parser, struct text line, struct message *cause)
{
	if (parser->given_pattern != NULL)
		complain(cause, "%s does not fit --format", quote(line).text);
	else
		complain(cause,
		    "%s is in no known format; " GIVE_FORMAT
		    ", or describe a table with --columns",
		    quote(line).text);
}

/* A server's line, with as many of its wrappings taken off as it needs. */
static const struct format *
recognize_wrapped(struct line_parser *parser, struct text line, bool opens_json)
{
	static const struct format *const guessed[] = {
	    &keyed_format, &known_format, NULL};
	static const struct format *const given[] = {&given_format, NULL};
	struct wrapper *wrapper = parser->wrapper;
	struct unwrapped *unwrapped = &parser->unwrapped;

	wrapper->opens_json = opens_json;
	for (wrapper->depth = MOST_WRAPPINGS; wrapper->depth >= 0;
	     wrapper->depth = unwrapped->depth - 1) {
		unwrap(wrapper, line, unwrapped);
		if (opens_json && unwrapped->json == NULL)
			break;
		for (const struct format *const *format =
			 parser->given_pattern != NULL ? given : guessed;
		     *format != NULL; format++) {
			if ((*format)->recognize(parser, unwrapped->line)) {
				parser->wrapping_name = unwrapped->name;
				return (*format);
			}
			/* JSON may quote a line of any layout. */
			if (is_set(&parser->cause))
				return (NULL);
		}
	}
	return (NULL);
}

/* The stricter formats first. */
static const struct format *
recognize(struct line_parser *parser, struct text line)
{
	const struct format *format = NULL;
	struct message cause = {""};

	if (text_has(line, '\0')) {
		complain(&parser->cause,
		    "this has zero bytes: it is binary data other than "
		    "oracleGeneral, UTF-32, or UTF-16 with no byte-order mark; "
		    "save a log as UTF-8");
		return (NULL);
	}
	if (own_format.recognize(parser, line))
		return (&own_format);
	for (int opens_json = 0; *line.start != '#' && opens_json < 2;
	     opens_json++) {
		struct text start = opens_json ? line : text_of("");

		format = recognize_wrapped(parser, line, opens_json);
		if (format != NULL || parser->is_refused)
			return (format);
		/* What is wrong with the line inside is the truer cause. */
		if (is_set(&parser->cause) || text_drop(&start, "{\"log\":"))
			cause = parser->cause;
		parser->cause.text[0] = '\0';
	}
	parser->cause = cause;
	parser->wrapper->depth = 0;
	if (is_set(&cause) || parser->given_pattern != NULL)
		return (NULL);
	if (header_format.recognize(parser, line))
		return (&header_format);
	if (*line.start != '#' && !parser->is_refused &&
	    headless_format.recognize(parser, line))
		return (&headless_format);
	return (NULL);
}

const struct format *
detect_format(
    struct line_parser *parser, struct reading_notes *notes, struct text *line)
{
	struct input *input = parser->input;
	const char *container = name_container(input);
	struct message cause = {""};
	uint64_t blamed_line = 0;
	bool cause_is_exact = false;
	int titles = 0;

	if (container != NULL) {
		input_fail(input, "this is %s", container);
		return (NULL);
	}
	parser->wrapper = wrapper_new();
	if (parser->wrapper == NULL) {
		input_fail(input, "out of memory");
		return (NULL);
	}
	while (titles < MOST_TITLE_LINES && input_take_line(input, line)) {
		const struct format *format;

		if (text_trim(*line).length == 0)
			continue;
		parser->cause.text[0] = '\0';
		format = recognize(parser, *line);
		if (format != NULL)
			return (format);
		if (parser->is_refused) {
			input_fail(input, "%s", parser->cause.text);
			return (NULL);
		}
		if (*line->start == '#')
			continue;
		notes_skip(notes, SKIP_TITLE, parser);
		/* Blame the first line that came close, else the first. */
		if (titles++ == 0 ||
		    (!cause_is_exact && is_set(&parser->cause))) {
			cause_is_exact = is_set(&parser->cause);
			cause = parser->cause;
			describe_unknown(parser, *line, &cause);
			blamed_line = input->line_number;
		}
	}
	if (titles > 0) {
		input->line_number = blamed_line;
		input_fail(input, "%s", cause.text);
	}
	return (NULL);
}
