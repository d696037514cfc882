/* Lines in a fixed layout: the one that --format gives, or a known one. */

#include "config.h"

#include <stdlib.h>

#include "trace/fields/hosts.h"
#include "trace/fields/ranges.h"
#include "trace/formats/sample.h"
#include "trace/layouts/format_string.h"
#include "trace/layouts/known.h"
#include "trace/layouts/loose.h"

struct layout_state {
	struct pattern pattern;
	bool doubts_size;
	/* By the number of leading cells, and of all. */
	struct loose_roles roles[MOST_LEADING_CELLS + 1][MOST_LOOSE_CELLS + 1];
	struct loose_survey survey;
};

static bool
match_line(const struct line_parser *parser, const struct pattern *pattern,
    struct text line, struct match *match)
{
	return (pattern_match(pattern, &parser->clock, text_trim(line), match));
}

static bool
recognize_given(struct line_parser *parser, struct text line)
{
	struct match match;

	/* The time shows whether as many prefixes are off as should be. */
	if (!match_line(parser, parser->given_pattern, line, &match) ||
	    !(pattern_has(parser->given_pattern, FIELD_DATE) ||
		clock_accepts(&parser->clock, match.fields.of[FIELD_TIME])))
		return (false);
	parser->format_name = "as --format says";
	parser->clock.order = parser->given_pattern->order;
	return (true);
}

static enum line_outcome
split_given(struct line_parser *parser, struct text line, struct fields *fields)
{
	struct match match;

	if (!match_line(parser, parser->given_pattern, line, &match))
		return (UNREADABLE(
		    parser, "%s does not fit --format", quote(line).text));
	*fields = match.fields;
	return (LINE_REQUEST);
}

/* Junk in place of a request would let too many layouts match. */
static bool
is_telling(const struct line_parser *parser, const struct fields *fields)
{
	struct column_values method = {0};

	values_add(&method, fields->of[FIELD_METHOD]);
	return (values_are(&method, TRAIT_METHOD) &&
	    clock_accepts(&parser->clock, fields->of[FIELD_TIME]));
}

static bool
recognize_known(struct line_parser *parser, struct text line)
{
	struct layout_state *state;
	struct pattern pattern;
	struct match match;

	if (parser->wishes->given)
		return (false);
	for (const struct layout *layout = known_layouts; layout->name != NULL;
	     layout++) {
		pattern_of_layout(&pattern, layout->string);
		if (!match_line(parser, &pattern, line, &match) ||
		    !is_telling(parser, &match.fields))
			continue;
		parser->state = state = calloc(1, sizeof *state);
		if (state == NULL)
			return (complain(&parser->cause, "out of memory"));
		state->pattern = pattern;
		state->doubts_size = layout->is_often_changed;
		parser->format_name = layout->name;
		return (true);
	}
	return (false);
}

/* Other lines may be junk in every cell, and are skipped anyway. */
static bool
may_count(const struct fields *fields)
{
	return (text_is(fields->of[FIELD_METHOD], "GET") &&
	    text_is_among(fields->of[FIELD_STATUS], " 200 206 304 "));
}

/* Surveys this line, and those at hand that have as many cells. */
static void
survey_like(struct line_parser *parser, struct text line,
    const struct loose_cells *model)
{
	struct layout_state *state = parser->state;
	struct sample sample = sample_start(parser);
	bool has_room = true;

	state->survey = (struct loose_survey){0};
	do {
		struct loose_cells cells;
		struct match match;

		if (!match_line(parser, &state->pattern, line, &match) ||
		    !may_count(&match.fields))
			continue;
		loose_split(&match, &cells);
		if (cells.leading == model->leading &&
		    cells.count == model->count)
			has_room =
			    loose_survey_add(&state->survey, &match, &cells);
	} while (has_room && sample_next(&sample, &line));
	sample_stop(&sample);
}

static bool
check_size(struct line_parser *parser, const struct fields *fields,
    const struct loose_cells *cells, const struct loose_roles *roles)
{
	struct layout_state *state = parser->state;
	int rival = loose_find_rival_size(&state->survey, cells, roles);

	/* What many lines have settled, an odd one does not reopen. */
	if (rival == NO_CELL && cells->after_size != NO_CELL &&
	    state->survey.of[cells->after_size].with[TRAIT_COUNT] > 0)
		state->doubts_size = false;
	return (rival == NO_CELL ||
	    complain(&parser->cause, "the size may be %s or %s; " GIVE_FORMAT,
		quote(fields->of[FIELD_SIZE]).text,
		quote(cells->of[rival]).text));
}

/* A log may have both headers. Only a Content-Range has a blank after its unit.
 */
static void
find_ranges(const struct match *match, struct fields *fields)
{
	for (int i = 0; i < MOST_LOOSE_PARTS; i++) {
		struct text rest = match->loose[i], range;

		while ((range = range_find(rest)).start != NULL) {
			fields->of[text_has(range, '=') ? FIELD_REQUEST_RANGE :
							  FIELD_RANGE] = range;
			rest = text_between(text_end(range), text_end(rest));
		}
	}
}

static enum line_outcome
split_known(struct line_parser *parser, struct text line, struct fields *fields)
{
	struct layout_state *state = parser->state;
	struct loose_cells cells;
	struct loose_roles *roles;
	struct match match;

	if (!match_line(parser, &state->pattern, line, &match))
		return (UNREADABLE(parser,
		    "expected the layout of the other lines, found %s",
		    quote(line).text));
	*fields = match.fields;
	if (match.loose[0].start == NULL || !may_count(fields))
		return (LINE_REQUEST);
	if (text_is(fields->of[FIELD_STATUS], "206"))
		find_ranges(&match, fields);
	loose_split(&match, &cells);
	roles = &state->roles[cells.leading][cells.count];
	if (!roles->is_known) {
		survey_like(parser, line, &cells);
		*roles = loose_find_roles(&state->survey, &cells);
		if (state->doubts_size &&
		    !check_size(parser, fields, &cells, roles))
			return (LINE_FATAL);
	}
	if (roles->client != NO_CELL)
		fields->of[FIELD_CLIENT] = cells.of[roles->client];
	/* The port of Apache's %v:%p is the server's, and not the site's. */
	if (roles->host != NO_CELL)
		fields->of[FIELD_HOST] =
		    host_without_port(cells.of[roles->host]);
	if (roles->rival_host != NO_CELL)
		fields->of[FIELD_RIVAL_HOST] = cells.of[roles->rival_host];
	return (LINE_REQUEST);
}

const struct format given_format = {
    .recognize = recognize_given, .split = split_given};
const struct format known_format = {
    .recognize = recognize_known, .split = split_known};
