/* The names of admit top's groups, and what its bounded tables may lose. */

#include "config.h"

#include <stdio.h>
#include <string.h>

#include "cli/top/groups.h"
#include "cli/top/names.h"
#include "cli/top/seen.h"
#include "core/hash.h"
#include "support/run_tests.h"

#define NAMES (5 * MOST_GROUPS)

static const struct {
	struct grouping grouping;
	const char *host, *url, *name;
} names[] = {
    {{true, true, 1}, "A.test", "/Img/a/b.png", "a.test/Img/"},
    {{true, true, 2}, "a", "/img/a/b.png", "a/img/a/"},
    {{true, true, 9}, "a", "/img/b.png?next=/c/", "a/img/b.png"},
    {{true, false, 1}, "a", "/img/b.png", "a"},
    {{false, true, 1}, "a", "/", "/"},
    {{true, true, 1}, "", "/a/b", "(no host)/a/"},
    {{true, true, 1}, "", "", "(not logged)"},
    {{true, true, 1}, "\033]0;", "/\"\\ \177\302\233\377",
	"%1b]0;/%22%5C%20%7F%C2%9B%FF"},
};

START_TEST(a_name_is_a_prefix_in_plain_text)
{
	char name[NAME_BYTES];

	name_group(name, names[_i].grouping, names[_i].host, names[_i].url);
	ck_assert_str_eq(name, names[_i].name);
}
END_TEST

START_TEST(a_long_name_is_cut_between_two_bytes)
{
	char name[NAME_BYTES], text[NAME_BYTES] = "";

	memset(text, '\033', NAME_BYTES - 1);
	name_group(name, (struct grouping){true, true, 1}, text, text);
	ck_assert_uint_eq(strlen(name), NAME_BYTES - 1);
	ck_assert_str_eq(name + strlen(name) - 3, "%1b");
}
END_TEST

static void
add_at_random(struct groups *groups, uint64_t (*true_bytes)[COLUMNS])
{
	for (uint64_t i = 0; i < 2 * (uint64_t)NAMES; i++) {
		uint64_t bits = hash_mix(i), bytes[COLUMNS] = {0};
		/* A quarter of the requests are for a hundred groups. */
		unsigned number = (bits >> 32) % (i % 4 == 0 ? 100 : NAMES);
		char name[16];

		bytes[number % COLUMNS] = bits % 100000;
		true_bytes[number][number % COLUMNS] += bits % 100000;
		snprintf(name, sizeof name, "%u", number);
		groups_add(groups, name, bytes);
	}
}

START_TEST(a_full_table_is_wrong_by_no_more_than_it_says)
{
	static uint64_t true_bytes[NAMES][COLUMNS];
	struct groups groups = {0};
	const struct group *group;
	unsigned wrong = 0;
	char name[16];

	add_at_random(&groups, true_bytes);
	ck_assert(groups.has_dropped);
	ck_assert_uint_le(HASH_COUNT(groups.table), (unsigned)MOST_GROUPS);
	for (enum column column = 0; column < COLUMNS; column++) {
		uint64_t total = 0, most_unseen = groups.unseen_bytes[column];

		for (unsigned number = 0; number < NAMES; number++) {
			uint64_t truth = true_bytes[number][column];
			uint64_t shown = 0, unseen = most_unseen;

			snprintf(name, sizeof name, "%u", number);
			HASH_FIND_STR(groups.table, name, group);
			if (group != NULL) {
				shown = group->bytes[column];
				unseen = group->unseen_bytes[column];
			}
			wrong += shown > truth || shown + unseen < truth ||
			    unseen > most_unseen ||
			    (number < 100 && shown != truth);
			total += truth;
		}
		ck_assert_uint_eq(groups.total_bytes[column], total);
		ck_assert_uint_le(most_unseen, total / KEPT_GROUPS);
	}
	ck_assert_uint_eq(wrong, 0);
	groups_free(&groups);
}
END_TEST

START_TEST(the_last_million_keys_are_remembered)
{
	static struct seen seen;
	unsigned mistaken = 0;
	uint64_t key = 0;

	while (!seen_has_forgotten(&seen))
		mistaken += seen_add(&seen, key++);
	ck_assert_uint_eq(mistaken, 0);
	ck_assert(seen_add(&seen, key - SEEN_KEYS));
	ck_assert(seen_add(&seen, key - 1));
	ck_assert(!seen_add(&seen, 0));
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("top");

	tcase_set_timeout(tests, 120);
	tcase_add_loop_test(tests, a_name_is_a_prefix_in_plain_text, 0,
	    sizeof names / sizeof *names);
	tcase_add_test(tests, a_long_name_is_cut_between_two_bytes);
	tcase_add_test(tests, a_full_table_is_wrong_by_no_more_than_it_says);
	tcase_add_test(tests, the_last_million_keys_are_remembered);
	return (run_tests(tests));
}
