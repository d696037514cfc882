#include "config.h"

#include <jansson.h>
#include <stdio.h>
#include <string.h>

#include "trace/formats/json.h"

#define DEEPEST_NESTING 6

/* Adds to the text that was stored last, as far as there is room. */
static void
store(struct pairs *pairs, struct text *text, struct text more)
{
	if (more.length > sizeof pairs->bytes - pairs->bytes_used) {
		pairs->overflowed = true;
		return;
	}
	memcpy(pairs->bytes + pairs->bytes_used, more.start, more.length);
	pairs->bytes_used += more.length;
	text->length += more.length;
}

static struct text
store_key(struct pairs *pairs, struct text parent, const char *key)
{
	struct text stored = {pairs->bytes + pairs->bytes_used, 0};

	store(pairs, &stored, parent);
	if (parent.length > 0)
		store(pairs, &stored, text_of("."));
	store(pairs, &stored, text_of(key));
	return (stored);
}

struct text
text_of_json(const json_t *value)
{
	if (!json_is_string(value))
		return (text_of(""));
	return (text_trim((struct text){
	    json_string_value(value), json_string_length(value)}));
}

static struct text
store_value(struct pairs *pairs, json_t *value)
{
	struct text stored = {pairs->bytes + pairs->bytes_used, 0};
	char number[32] = "";

	/* Headers are often logged as lists, which HTTP joins with commas. */
	if (json_array_size(value) > 1 &&
	    json_is_string(json_array_get(value, 0))) {
		for (size_t i = 0; i < json_array_size(value); i++) {
			store(pairs, &stored, text_of(i > 0 ? ", " : ""));
			store(pairs, &stored,
			    text_of_json(json_array_get(value, i)));
		}
		return (stored);
	}
	if (json_is_array(value))
		value = json_array_get(value, 0);
	if (json_is_string(value))
		return (text_of_json(value));
	if (json_is_integer(value))
		snprintf(number, sizeof number, "%" JSON_INTEGER_FORMAT,
		    json_integer_value(value));
	else if (json_is_real(value))
		snprintf(
		    number, sizeof number, "%.17g", json_real_value(value));
	store(pairs, &stored, text_of(number));
	return (stored);
}

static void
flatten(struct pairs *pairs, json_t *line)
{
	struct level {
		json_t *object;
		void *next;
		struct text key;
	} levels[DEEPEST_NESTING] = {{line, json_object_iter(line), {"", 0}}};
	int depth = 0;

	pairs->count = 0;
	pairs->bytes_used = 0;
	pairs->overflowed = false;
	while (depth >= 0) {
		struct level *level = &levels[depth];
		struct text key;
		json_t *value;

		if (level->next == NULL) {
			depth--;
			continue;
		}
		key = store_key(
		    pairs, level->key, json_object_iter_key(level->next));
		value = json_object_iter_value(level->next);
		level->next = json_object_iter_next(level->object, level->next);
		if (!json_is_object(value))
			pairs_add(pairs, key, store_value(pairs, value));
		else if (depth + 1 < DEEPEST_NESTING)
			levels[++depth] =
			    (struct level){value, json_object_iter(value), key};
	}
}

json_t *
json_of_line(struct text line, struct message *cause)
{
	json_error_t error;
	json_t *json;

	/* A comma may follow, as in an array with one element a line. */
	line = text_trim(line);
	if (line.length > 0 && text_end(line)[-1] == ',')
		line.length--;
	json = json_loadb(line.start, line.length, JSON_ALLOW_NUL, &error);
	if (json_is_object(json))
		return (json);
	if (json == NULL && json_error_code(&error) == json_error_invalid_utf8)
		complain(cause,
		    "JSON must be UTF-8, and this line is not; convert the log "
		    "with iconv -f latin1 -t utf-8");
	complain(cause, "expected one JSON object a line, found %s%s%s",
	    quote(line).text, json == NULL ? ": " : "",
	    json == NULL ? quote(text_of(error.text)).text : "");
	json_decref(json);
	return (NULL);
}

bool
pairs_of_json(struct pairs *pairs, struct text line, struct message *cause)
{
	if (text_is(line, "{") || text_drop(&line, "[{"))
		return (complain(cause,
		    "this JSON is not one object a line; convert it with "
		    "jq -c . or, for an array, jq -c '.[]'"));
	if (line.length == 0 || *line.start != '{')
		return (false);
	json_decref(pairs->json);
	pairs->json = json_of_line(line, cause);
	if (pairs->json == NULL)
		return (false);
	flatten(pairs, pairs->json);
	/* A line that lost some of its keys could be misread. */
	return (!pairs->overflowed ||
	    complain(cause,
		"the line has too many keys or too long ones; the limit is %d",
		MOST_COLUMNS));
}
