# The decisions, shared by the module and the command.

noinst_LTLIBRARIES += libcore.la
libcore_la_SOURCES = \
	src/core/ages.h \
	src/core/bounds.h \
	src/core/budget.c src/core/budget.h \
	src/core/cover.c src/core/cover.h \
	src/core/drive.c src/core/drive.h \
	src/core/footprint.h \
	src/core/forecast.c src/core/forecast.h \
	src/core/ghost.c src/core/ghost.h \
	src/core/hash.h \
	src/core/history.c src/core/history.h \
	src/core/inlining.h \
	src/core/packing.h \
	src/core/pannier.c src/core/pannier.h \
	src/core/policy.h \
	src/core/probability.c src/core/probability.h \
	src/core/record.h \
	src/core/relaxed.h \
	src/core/sampler.h \
	src/core/settings.c src/core/settings.h \
	src/core/space.c src/core/space.h \
	src/core/survival.c src/core/survival.h \
	src/core/tally.c src/core/tally.h \
	src/core/threshold.c src/core/threshold.h \
	src/core/value.c src/core/value.h \
	src/core/value_learn.c
libcore_la_LIBADD = -lm
admit_LDADD += libcore.la

CORE_TESTS = \
	tests/unit/budget_test \
	tests/unit/history_test \
	tests/unit/policies_test \
	tests/unit/survival_test \
	tests/unit/threads_test \
	tests/unit/tiers_test \
	tests/unit/value_test \
	tests/unit/ghost_test \
	tests/unit/ghost_portable_test \
	tests/unit/settings_test
check_PROGRAMS += $(CORE_TESTS)
TESTS += $(CORE_TESTS)
EXTRA_DIST += tests/data/example.history

CORE_TEST_LIBS = libcore.la $(CHECK_LIBS)
DRIVE_RIG = tests/unit/drive_rig.c tests/unit/drive_rig.h \
	tests/unit/exact_lru.h
tests_unit_budget_test_SOURCES = tests/unit/budget_test.c $(DRIVE_RIG)
tests_unit_budget_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_history_test_SOURCES = tests/unit/history_test.c $(DRIVE_RIG)
tests_unit_history_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_policies_test_SOURCES = tests/unit/policies_test.c $(DRIVE_RIG)
tests_unit_policies_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_threads_test_SOURCES = tests/unit/threads_test.c $(DRIVE_RIG)
tests_unit_threads_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_tiers_test_SOURCES = tests/unit/tiers_test.c $(DRIVE_RIG)
tests_unit_tiers_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_value_test_SOURCES = tests/unit/value_test.c $(DRIVE_RIG)
tests_unit_value_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_survival_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_settings_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_ghost_test_LDADD = $(CORE_TEST_LIBS)

# The ghost without vector instructions or huge pages.
tests_unit_ghost_portable_test_SOURCES = tests/unit/ghost_test.c \
	src/core/ghost.c
tests_unit_ghost_portable_test_CPPFLAGS = $(AM_CPPFLAGS) -DGHOST_PORTABLE
tests_unit_ghost_portable_test_LDADD = $(CHECK_LIBS) -lm

EXTRA_PROGRAMS += tests/bench/core_bench
CLEANFILES += tests/bench/core_bench
tests_bench_core_bench_LDADD = libcore.la

BENCHMARKS += bench-core
bench-core: tests/bench/core_bench
	@tests/bench/core_bench
