#include "config.h"

#include <check.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/magic.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "vmod/residency.h"

#include "run_tests.h"

#define PAGES 4
#define NO_PAGE (-1)

/* A part of a file from its second page on, mapped as file storage is. */
struct store {
	int descriptor;
	char *pages;
	size_t page_bytes;
};

static struct store
store_open(void)
{
	char path[] = "/var/tmp/admit-residency-XXXXXX";
	int descriptor = mkstemp(path);
	struct store store = {.page_bytes = sysconf(_SC_PAGESIZE)};
	size_t bytes = PAGES * store.page_bytes;

	ck_assert_int_ge(descriptor, 0);
	ck_assert_int_eq(unlink(path), 0);
	store.descriptor = descriptor;
	ck_assert_int_eq(
	    ftruncate(descriptor, (off_t)(store.page_bytes + bytes)), 0);
	store.pages = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED,
	    descriptor, (off_t)store.page_bytes);
	ck_assert(store.pages != MAP_FAILED);
	ck_assert_int_eq(madvise(store.pages, bytes, MADV_RANDOM), 0);
	return (store);
}

static void
assert_only_in_memory(const struct store *store, int wanted)
{
	for (int page = 0; page < PAGES; page++) {
		const char *start = store->pages + page * store->page_bytes;

		ck_assert_int_eq(residency_is_in_memory(start), page == wanted);
		ck_assert_int_eq(
		    residency_is_in_memory(start + store->page_bytes - 1),
		    page == wanted);
	}
}

/* Only cachestat() knows of a page that is cached but not mapped. */
static void
assert_follows_a_page(const struct store *store, bool asks_the_cache)
{
	assert_only_in_memory(store, NO_PAGE);
	*(volatile char *)(store->pages + store->page_bytes) = 1;
	assert_only_in_memory(store, 1);
	ck_assert_int_eq(
	    madvise(store->pages, PAGES * store->page_bytes, MADV_DONTNEED), 0);
	assert_only_in_memory(store, asks_the_cache ? 1 : NO_PAGE);
	ck_assert_int_eq(ftruncate(store->descriptor, 0), 0);
	assert_only_in_memory(store, NO_PAGE);
}

/* A file on an overlay has no cache of its own. */
static bool
may_ask_the_cache(const struct store *store)
{
	struct statfs status;

	ck_assert_int_eq(fstatfs(store->descriptor, &status), 0);
	return (status.f_type != OVERLAYFS_SUPER_MAGIC &&
	    prctl(PR_GET_SECCOMP) == 0 &&
	    syscall(SYS_cachestat, -1, NULL, NULL, 0) < 0 && errno == EBADF);
}

START_TEST(a_page_is_in_memory_from_its_first_use_until_it_is_dropped)
{
	struct store store = store_open();

	residency_start();
	assert_follows_a_page(&store, may_ask_the_cache(&store));
}
END_TEST

START_TEST(so_it_is_in_a_file_whose_descriptor_is_unknown)
{
	struct store store;

	residency_start();
	store = store_open();
	assert_follows_a_page(&store, false);
}
END_TEST

/* As systemd does with SystemCallFilter=~@resources. */
START_TEST(so_it_is_under_a_filter_that_kills_for_the_calls)
{
	struct sock_filter rules[] = {
	    BPF_STMT(
		BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
	    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_cachestat, 1, 0),
	    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_move_pages, 0, 1),
	    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
	    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};
	struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
	struct store store = store_open();

	ck_assert_int_eq(prctl(PR_SET_NO_NEW_PRIVS, 1UL, 0UL, 0UL, 0UL), 0);
	ck_assert_int_eq(
	    prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter), 0);
	residency_start();
	assert_follows_a_page(&store, false);
}
END_TEST

int
main(void)
{
	TCase *tests = tcase_create("residency");

	tcase_add_test(
	    tests, a_page_is_in_memory_from_its_first_use_until_it_is_dropped);
	tcase_add_test(tests, so_it_is_in_a_file_whose_descriptor_is_unknown);
	tcase_add_test(tests, so_it_is_under_a_filter_that_kills_for_the_calls);
	return (run_tests(tests));
}
