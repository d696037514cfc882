#include "config.h"

#include <check.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "vmod/residency.h"

#include "run_tests.h"

static void
assert_follows_a_file_page(void)
{
	size_t page_bytes = sysconf(_SC_PAGESIZE);
	FILE *file = tmpfile();
	char *page;

	ck_assert_ptr_nonnull(file);
	ck_assert_int_eq(ftruncate(fileno(file), (off_t)page_bytes), 0);
	page = mmap(NULL, page_bytes, PROT_READ | PROT_WRITE, MAP_SHARED,
	    fileno(file), 0);
	ck_assert(page != MAP_FAILED);

	residency_start();
	ck_assert(!residency_is_mapped(page));
	ck_assert_msg(!residency_is_mapped(page), "the look brought it in");
	*(volatile char *)page = 1;
	ck_assert(residency_is_mapped(page + page_bytes - 1));
	ck_assert_int_eq(madvise(page, page_bytes, MADV_DONTNEED), 0);
	ck_assert(!residency_is_mapped(page));

	ck_assert_int_eq(munmap(page, page_bytes), 0);
	ck_assert_int_eq(fclose(file), 0);
}

START_TEST(a_page_is_mapped_from_its_first_use_until_it_is_dropped)
{
	assert_follows_a_file_page();
}
END_TEST

/* As systemd does with SystemCallFilter=~@resources. */
START_TEST(so_it_is_under_a_filter_that_kills_for_move_pages)
{
	struct sock_filter rules[] = {
	    BPF_STMT(
		BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
	    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_move_pages, 0, 1),
	    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
	    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};
	struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};

	ck_assert_int_eq(prctl(PR_SET_NO_NEW_PRIVS, 1UL, 0UL, 0UL, 0UL), 0);
	ck_assert_int_eq(
	    prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter), 0);
	assert_follows_a_file_page();
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("residency");

	tcase_add_test(
	    tests, a_page_is_mapped_from_its_first_use_until_it_is_dropped);
	tcase_add_test(
	    tests, so_it_is_under_a_filter_that_kills_for_move_pages);
	return (run_tests(tests));
}
