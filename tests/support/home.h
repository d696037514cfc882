/* A unit test's scratch directory, on a disk. */

#ifndef ADMIT_TESTS_SUPPORT_HOME_H
#define ADMIT_TESTS_SUPPORT_HOME_H

#include <check.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static char home[] = "/var/tmp/admit-unit-XXXXXX";

/* With remove_home(), an unchecked fixture. */
static inline void
make_home(void)
{
	ck_assert_ptr_nonnull(mkdtemp(home));
}

static inline int
remove_entry(const char *path, const struct stat *s, int type, struct FTW *f)
{
	(void)s, (void)type, (void)f;
	return (remove(path));
}

static inline void
remove_home(void)
{
	nftw(home, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

/* Returns its path, which holds until the next call. */
static inline const char *
enter_new_directory(void)
{
	static char directory[64];

	snprintf(directory, sizeof directory, "%s/XXXXXX", home);
	ck_assert_int_eq(chdir(mkdtemp(directory)), 0);
	return (directory);
}

#endif
