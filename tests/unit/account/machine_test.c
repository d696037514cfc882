/* A cgroup's limit, on a made-up /proc and /sys. */

#include "config.h"

#include <math.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "account/machine.h"

#include "support/home.h"
#include "support/run_tests.h"

#define NO_V1_LIMIT "9223372036854771712"

static void
put(const char *path, const char *text)
{
	FILE *stream = fopen(path, "w");

	ck_assert_ptr_nonnull(stream);
	ck_assert_int_gt(fprintf(stream, "%s\n", text), 0);
	ck_assert_int_eq(fclose(stream), 0);
}

static void
set_up(void)
{
	static const char *const tree[] = {
	    "v1", "v1/a", "v1/a/b", "v2", "v2/a", "v2/a/b", "cpu"};

	enter_new_directory();
	for (size_t i = 0; i < sizeof tree / sizeof *tree; i++)
		ck_assert_int_eq(mkdir(tree[i], 0700), 0);
	put("mountinfo",
	    "20 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
	    "21 20 0:1 / cpu rw - cgroup cgroup rw,cpu\n"
	    "22 20 0:2 / v1 rw shared:7 - cgroup cgroup rw,blkio,memory\n"
	    "23 20 0:3 / v2 rw shared:8 - cgroup2 cgroup2 rw");
}

static double
limit(void)
{
	return (machine_cgroup_limit_bytes("cgroup", "mountinfo"));
}

START_TEST(in_v2_the_lowest_ancestor_counts)
{
	put("cgroup", "0::/a/b");
	put("v2/a/b/memory.max", "max");
	put("memory.max", "1");
	ck_assert_double_infinite(limit());
	put("v2/a/memory.max", "3000");
	ck_assert_double_eq(limit(), 3000);
	put("v2/a/b/memory.high", "2000");
	ck_assert_double_eq(limit(), 2000);
	put("v2/memory.max", "1000");
	ck_assert_double_eq(limit(), 1000);
}
END_TEST

START_TEST(in_v1_only_the_memory_controller_counts)
{
	put("cgroup", "3:cpu:/a/b\n2:blkio,memory:/a\n0::/");
	put("cpu/memory.limit_in_bytes", "1");
	put("v1/a/b/memory.limit_in_bytes", "2");
	put("v1/a/memory.limit_in_bytes", NO_V1_LIMIT);
	put("v1/memory.limit_in_bytes", "3000");
	ck_assert_double_eq(limit(), 3000);
	put("v1/a/memory.stat", "cache 5\nhierarchical_memory_limit 2000");
	ck_assert_double_eq(limit(), 2000);
}
END_TEST

START_TEST(a_container_sees_only_its_own_part_of_the_tree)
{
	put("mountinfo", "22 20 0:2 /pod/x v1 ro - cgroup cgroup rw,memory");
	put("v1/memory.limit_in_bytes", "3000");
	put("v1/a/memory.limit_in_bytes", "2000");
	put("cgroup", "2:memory:/pod/x");
	ck_assert_double_eq(limit(), 3000);
	put("cgroup", "2:memory:/pod/x/a");
	ck_assert_double_eq(limit(), 2000);
}
END_TEST

START_TEST(what_cannot_be_read_sets_no_limit)
{
	ck_assert_double_infinite(limit());
	put("cgroup", "nonsense\n0:\n0::/a");
	put("v2/a/memory.max", "-5");
	ck_assert_double_infinite(limit());
	put("v2/a/memory.max", "1000");
	put("mountinfo", " - cgroup2 ");
	ck_assert_double_infinite(limit());
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("machine");

	tcase_add_unchecked_fixture(tests, make_home, remove_home);
	tcase_add_checked_fixture(tests, set_up, NULL);
	tcase_add_test(tests, in_v2_the_lowest_ancestor_counts);
	tcase_add_test(tests, in_v1_only_the_memory_controller_counts);
	tcase_add_test(tests, a_container_sees_only_its_own_part_of_the_tree);
	tcase_add_test(tests, what_cannot_be_read_sets_no_limit);
	return (run_tests(tests));
}
