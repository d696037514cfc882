#include "config.h"

#include <check.h>
#include <stdlib.h>
#include <string.h>

#include "run_tests.h"
#include "vmod/chunks.h"

/* On the heap and with no terminator, so that ASan sees a read past the end. */
static bool
reach_the_end(const char *text, size_t length)
{
	char *bytes = malloc(length + 1);
	bool reached;

	ck_assert_ptr_nonnull(bytes);
	memcpy(bytes + 1, text, length);
	reached = chunks_reach_the_end(bytes + 1, bytes + 1 + length);
	free(bytes);
	return (reached);
}

static const char *const bodies[] = {
    "0\r\n\r\n",
    "5\r\nfirst\r\n00A\r\n0123456789\r\nb\r\n0123456789a\r\n0\r\n\r\n",
    "7\r\n\r\n0\r\n\r\n\r\n0\r\n\r\n",
};

START_TEST(a_body_ends_with_its_last_byte_and_no_sooner)
{
	const char *body = bodies[_i];

	for (size_t length = 0; length < strlen(body); length++)
		ck_assert(!reach_the_end(body, length));
	ck_assert(reach_the_end(body, strlen(body)));
}
END_TEST

static const char *const oddities[] = {
    "1;name=value\r\na\r\n0\r\n\r\n",
    "0\r\nTrailer: a\r\n\r\n",
    "1\na\n0\n\n",
    "1\r\nab\r\n0\r\n\r\n",
    "\r\n\r\n",
    "-1\r\n0\r\n\r\n",
    "0x0\r\n\r\n",
    "ffffffff\r\n0\r\n\r\n",
    "fffffffffffffffc\r\n0\r\n\r\n",
    "10000000000000000\r\n\r\n",
};

START_TEST(unusual_framing_is_left_to_varnish)
{
	ck_assert(!reach_the_end(oddities[_i], strlen(oddities[_i])));
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("chunks");

	tcase_add_loop_test(tests, a_body_ends_with_its_last_byte_and_no_sooner,
	    0, sizeof bodies / sizeof *bodies);
	tcase_add_loop_test(tests, unusual_framing_is_left_to_varnish, 0,
	    sizeof oddities / sizeof *oddities);
	return (run_tests(tests));
}
