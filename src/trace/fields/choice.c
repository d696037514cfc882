#include "config.h"

#include <limits.h>

#include "trace/fields/choice.h"
#include "trace/fields/column_names.h"

/* Added to a name's rank: any column whose values fit comes first. */
#define MISFIT (4 * WORST_NAME_RANK)

struct choice {
	const struct column_wishes *wishes;
	const struct text *names;
	const struct column_values *values;
	int count;
	struct column_map *map;
	struct message *doubt;
	unsigned lines;
	bool is_vague[FIELD_COUNT]; /* the chosen column's name */
};

static bool
is_open(const struct choice *choice, enum field field)
{
	return (!choice->wishes->of[field].given &&
	    !columns_have(choice->map, field));
}

static bool
is_taken(const struct choice *choice, int index)
{
	for (enum field field = 0; field < FIELD_COUNT; field++)
		if (choice->map->index[field] == index)
			return (true);
	return (false);
}

static bool
chosen_are(const struct choice *choice, enum field field, enum trait trait)
{
	int index = choice->map->index[field];

	return (index != NO_COLUMN && index < choice->count &&
	    values_are(&choice->values[index], trait));
}

static void
doubt_between(struct choice *choice, enum field field, int other)
{
	complain(choice->doubt,
	    "the %s may be %s or %s; name it with --columns %s=NAME",
	    field_name(field),
	    quote(choice->names[choice->map->index[field]]).text,
	    quote(choice->names[other]).text, field_name(field));
}

static int
count_misfits(const struct choice *choice, enum field field,
    const struct column_values *values)
{
	int is_rare = 2 * values->filled < choice->lines;

	switch (field) {
	case FIELD_TIME:
		return (is_rare + !values_are(values, TRAIT_MOMENT));
	case FIELD_ID:
		/* A path that lacks its query would merge objects. */
		return (4 * (is_rare + !values_are(values, TRAIT_TARGET)) +
		    2 * !values->varies + (values->with[TRAIT_HAS_QUERY] == 0));
	case FIELD_SIZE:
		return (is_rare + (values->with[TRAIT_COUNT] == 0));
	case FIELD_STATUS:
		return (is_rare + !values_are(values, TRAIT_STATUS));
	case FIELD_METHOD:
		return (!values_are(values, TRAIT_METHOD));
	case FIELD_HOST:
		return (is_rare + !values_are_hosts(values));
	default:
		return (0);
	}
}

static void
choose_by_names(struct choice *choice)
{
	struct column_map *map = choice->map;
	int best[FIELD_COUNT], tied[FIELD_COUNT];
	struct column_meaning meaning;

	for (enum field field = 0; field < FIELD_COUNT; field++) {
		best[field] = is_open(choice, field) ? INT_MAX : -1;
		tied[field] = NO_COLUMN;
	}
	/* A size that was asked for must not lose to one that was found. */
	if (choice->wishes->of[FIELD_SIZE].given)
		best[FIELD_OBJECT_SIZE] = -1;
	for (int i = 0; i < choice->count; i++) {
		const struct column_values *values = &choice->values[i];
		enum field field;

		if (is_taken(choice, i) ||
		    !column_meaning(choice->names[i], &meaning))
			continue;
		field = meaning.field;
		if (field == FIELD_ID && values_are(values, TRAIT_METHOD))
			continue;
		/* A cache's own key is the id, whatever it looks like. */
		if (field != FIELD_ID || meaning.rank > 0)
			meaning.rank +=
			    MISFIT * count_misfits(choice, field, values);
		if (meaning.rank == best[field] &&
		    values->digest != choice->values[map->index[field]].digest)
			tied[field] = i;
		if (meaning.rank >= best[field])
			continue;
		best[field] = meaning.rank;
		tied[field] = NO_COLUMN;
		map->index[field] = i;
		choice->is_vague[field] = meaning.is_vague;
		if (field == FIELD_TIME) {
			map->unit = meaning.unit;
			map->order = meaning.order;
		}
	}
	if (tied[FIELD_SIZE] != NO_COLUMN)
		doubt_between(choice, FIELD_SIZE, tied[FIELD_SIZE]);
	if (tied[FIELD_ID] != NO_COLUMN)
		doubt_between(choice, FIELD_ID, tied[FIELD_ID]);
}

/* The first column with this trait that is free, and about this request. */
static int
find_by_values(const struct choice *choice, enum trait trait)
{
	for (int i = 0; i < choice->count; i++)
		if (values_are(&choice->values[i], trait) &&
		    !is_taken(choice, i) && !name_is_foreign(choice->names[i]))
			return (i);
	return (NO_COLUMN);
}

static void
fill_by_values(struct choice *choice, enum field field, enum trait trait)
{
	if (is_open(choice, field))
		choice->map->index[field] = find_by_values(choice, trait);
}

/* "id" may number the requests, and "time" may be how long they took. */
static void
question_vague_name(struct choice *choice, enum field field, enum trait trait)
{
	int other = find_by_values(choice, trait);

	if (choice->is_vague[field] && !chosen_are(choice, field, trait) &&
	    other != NO_COLUMN)
		doubt_between(choice, field, other);
}

/* "length" may be the request's. */
static void
question_vague_size(struct choice *choice)
{
	if (!choice->is_vague[FIELD_SIZE] ||
	    columns_have(choice->map, FIELD_OBJECT_SIZE))
		return;
	for (int i = 0; i < choice->count; i++) {
		struct column_meaning meaning;

		if (values_are(&choice->values[i], TRAIT_COUNT) &&
		    !is_taken(choice, i) &&
		    !column_meaning(choice->names[i], &meaning) &&
		    name_suggests_size(choice->names[i]))
			doubt_between(choice, FIELD_SIZE, i);
	}
}

/* A date serves only a time that lacks one. */
static void
settle_date(struct choice *choice)
{
	if (!choice->wishes->of[FIELD_DATE].given &&
	    (chosen_are(choice, FIELD_TIME, TRAIT_MOMENT) ||
		(choice->wishes->of[FIELD_TIME].given &&
		    chosen_are(choice, FIELD_DATE, TRAIT_MOMENT))))
		choice->map->index[FIELD_DATE] = NO_COLUMN;
}

static int
find_name(const struct choice *choice, const char *name)
{
	return (columns_find(choice->names, choice->count, text_of(name)));
}

/*
 * In NCSA's terms the host is the client. Taken for the site, it would make
 * each client's copy an object of its own.
 */
static void
settle_bare_host(struct choice *choice)
{
	static const char *const ncsa_terms[] = {
	    "logname", "ident", "rfc931", "authuser", "response", NULL};
	struct column_map *map = choice->map;
	int host = find_name(choice, "host");
	bool is_client;

	if (host == NO_COLUMN || columns_have(map, FIELD_CLIENT) ||
	    (choice->wishes->of[FIELD_HOST].given && is_taken(choice, host)))
		return;
	is_client = choice->values[host].filled > 0 &&
	    choice->values[host].with[TRAIT_ADDRESS] ==
		choice->values[host].filled;
	for (int i = 0; ncsa_terms[i] != NULL; i++)
		is_client |= find_name(choice, ncsa_terms[i]) != NO_COLUMN;
	if (is_client)
		map->index[FIELD_CLIENT] = host;
	if (map->index[FIELD_HOST] == host && is_client)
		map->index[FIELD_HOST] = NO_COLUMN;
	map->host_may_be_client = map->index[FIELD_HOST] == host;
}

/* For an id that is only a path: the site may be under any name. */
static void
find_host(struct choice *choice)
{
	int *host = &choice->map->index[FIELD_HOST];
	int *rival = &choice->map->index[FIELD_RIVAL_HOST];

	if (*host != NO_COLUMN &&
	    (!choice->is_vague[FIELD_HOST] ||
		(choice->values[*host].varies &&
		    values_are_hosts(&choice->values[*host]))))
		return;
	for (int i = 0; i < choice->count; i++) {
		const struct column_values *values = &choice->values[i];
		struct column_meaning meaning;
		bool is_url = values_are(values, TRAIT_NAMES_HOST) &&
		    (values_are(values, TRAIT_REQUEST_LINE) ||
			(column_meaning(choice->names[i], &meaning) &&
			    meaning.field == FIELD_ID));

		if (is_taken(choice, i) || name_is_foreign(choice->names[i]))
			continue;
		if (is_url) {
			*host = i;
			*rival = NO_COLUMN;
			choice->map->host_may_be_client = false;
			return;
		}
		if (!values_are_hosts(values))
			continue;
		if (*host == NO_COLUMN && name_suggests_site(choice->names[i]))
			*host = i;
		else if (*rival == NO_COLUMN ||
		    (values->varies && !choice->values[*rival].varies))
			*rival = i;
	}
}

void
columns_choose(const struct column_wishes *wishes,
    const struct named_columns *columns, struct column_map *map,
    struct message *doubt)
{
	struct choice choice = {.wishes = wishes,
	    .names = columns->names,
	    .values = columns->values,
	    .count = columns->count,
	    .map = map,
	    .doubt = doubt};

	for (int i = 0; i < columns->count; i++)
		if (columns->values[i].filled > choice.lines)
			choice.lines = columns->values[i].filled;
	choose_by_names(&choice);
	settle_date(&choice);
	settle_bare_host(&choice);
	question_vague_name(&choice, FIELD_ID, TRAIT_TARGET);
	fill_by_values(&choice, FIELD_METHOD, TRAIT_METHOD);
	if (!chosen_are(&choice, FIELD_ID, TRAIT_TARGET))
		return;
	/* An access log, then, which has more to tell than a trace. */
	if (!columns_have(map, FIELD_DATE))
		question_vague_name(&choice, FIELD_TIME, TRAIT_MOMENT);
	question_vague_size(&choice);
	fill_by_values(&choice, FIELD_STATUS, TRAIT_SUCCESS);
	fill_by_values(&choice, FIELD_QUERY, TRAIT_QUERY);
	if (!columns_have(map, FIELD_REQUEST_RANGE))
		fill_by_values(&choice, FIELD_RANGE, TRAIT_RANGE);
	if (!wishes->of[FIELD_HOST].given &&
	    !chosen_are(&choice, FIELD_ID, TRAIT_NAMES_HOST))
		find_host(&choice);
	/* One request line may serve as both the host and the method. */
	for (int i = 0; i < columns->count; i++)
		if (is_open(&choice, FIELD_METHOD) &&
		    !chosen_are(&choice, FIELD_ID, TRAIT_REQUEST_LINE) &&
		    values_are(&columns->values[i], TRAIT_REQUEST_LINE))
			map->index[FIELD_METHOD] = i;
}
