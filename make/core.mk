# The decisions, shared by the module and the command.

noinst_LTLIBRARIES += libcore.la
libcore_la_SOURCES = \
	src/core/batching.h \
	src/core/bounds.h \
	src/core/budget/budget.c src/core/budget/budget.h \
	src/core/budget/shares.c src/core/budget/shares.h \
	src/core/drive.c src/core/drive.h \
	src/core/drive_choice.c src/core/drive_choice.h \
	src/core/eviction/eviction.c src/core/eviction/eviction.h \
	src/core/eviction/eviction_stats.c src/core/eviction/eviction_stats.h \
	src/core/eviction/ram.h \
	src/core/footprint.h \
	src/core/ghost/ages.h \
	src/core/ghost/ghost.c src/core/ghost/ghost.h \
	src/core/ghost/ghost_limit.c src/core/ghost/ghost_limit.h \
	src/core/ghost/record.h \
	src/core/hash.h \
	src/core/locked.h \
	src/core/memory_plan.c src/core/memory_plan.h \
	src/core/model/cache.c src/core/model/cache.h \
	src/core/model/endings.c src/core/model/endings.h \
	src/core/model/entry.h \
	src/core/model/file_space.c src/core/model/file_space.h \
	src/core/model/large.c src/core/model/large.h \
	src/core/model/log.c src/core/model/log.h \
	src/core/model/model.c src/core/model/model.h \
	src/core/model/serve.c src/core/model/serve.h \
	src/core/model/shadow.c src/core/model/shadow.h \
	src/core/model/ssd.c src/core/model/ssd.h \
	src/core/model/state.h \
	src/core/packing.h \
	src/core/policy/pannier.c src/core/policy/pannier.h \
	src/core/policy/policy.h \
	src/core/policy/probability.c src/core/policy/probability.h \
	src/core/policy/sampler.h \
	src/core/policy/value/changes.h \
	src/core/policy/value/forecast.c src/core/policy/value/forecast.h \
	src/core/policy/value/history.c \
	src/core/policy/value/lap.c src/core/policy/value/lap.h \
	src/core/policy/value/lead.c src/core/policy/value/lead.h \
	src/core/policy/value/popularity.c src/core/policy/value/popularity.h \
	src/core/policy/value/survival.c src/core/policy/value/survival.h \
	src/core/policy/value/threshold.c src/core/policy/value/threshold.h \
	src/core/policy/value/value.c src/core/policy/value/value.h \
	src/core/policy/value/value_learn.c \
	src/core/policy/value/value_stored.c \
	src/core/relaxed.h \
	src/core/restart.h \
	src/core/settings.c src/core/settings.h \
	src/core/slicing.h \
	src/core/terms.h
libcore_la_LIBADD = -lm
admit_LDADD += libcore.la

CORE_TESTS = \
	tests/unit/core/budget_test \
	tests/unit/core/carry_test \
	tests/unit/core/drive_choice_test \
	tests/unit/core/history_test \
	tests/unit/core/memory_plan_test \
	tests/unit/core/model_test \
	tests/unit/core/policies_test \
	tests/unit/core/ssd_test \
	tests/unit/core/survival_test \
	tests/unit/core/threads_test \
	tests/unit/core/tiers_test \
	tests/unit/core/value_test \
	tests/unit/core/ghost_test \
	tests/unit/core/ghost_portable_test \
	tests/unit/core/settings_test
check_PROGRAMS += $(CORE_TESTS)
TESTS += $(CORE_TESTS)
EXTRA_DIST += tests/data/example.history

CORE_TEST_LIBS = libcore.la $(CHECK_LIBS)
DRIVE_RIG = tests/support/drive_rig.c tests/support/drive_rig.h \
	tests/support/exact_lru.h
tests_unit_core_budget_test_SOURCES = tests/unit/core/budget_test.c $(DRIVE_RIG)
tests_unit_core_budget_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_core_carry_test_SOURCES = tests/unit/core/carry_test.c $(DRIVE_RIG)
tests_unit_core_carry_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_core_history_test_SOURCES = tests/unit/core/history_test.c $(DRIVE_RIG)
tests_unit_core_history_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_core_policies_test_SOURCES = tests/unit/core/policies_test.c $(DRIVE_RIG)
tests_unit_core_policies_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_core_threads_test_SOURCES = tests/unit/core/threads_test.c $(DRIVE_RIG)
tests_unit_core_threads_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_core_tiers_test_SOURCES = tests/unit/core/tiers_test.c $(DRIVE_RIG)
tests_unit_core_tiers_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_core_value_test_SOURCES = tests/unit/core/value_test.c $(DRIVE_RIG)
tests_unit_core_value_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_core_drive_choice_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_core_memory_plan_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_core_model_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_core_ssd_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_core_survival_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_core_settings_test_LDADD = $(CORE_TEST_LIBS)
tests_unit_core_ghost_test_LDADD = $(CORE_TEST_LIBS)

# The ghost without vector instructions or huge pages.
tests_unit_core_ghost_portable_test_SOURCES = tests/unit/core/ghost_test.c \
	src/core/ghost/ghost.c
tests_unit_core_ghost_portable_test_CPPFLAGS = $(AM_CPPFLAGS) -DGHOST_PORTABLE
tests_unit_core_ghost_portable_test_LDADD = $(CHECK_LIBS) -lm

check_PROGRAMS += tests/support/wear_of_writes
tests_support_wear_of_writes_LDADD = libcore.la

EXTRA_PROGRAMS += bench/core_bench
CLEANFILES += bench/core_bench
bench_core_bench_LDADD = libcore.la

BENCHMARKS += bench-core
bench-core: bench/core_bench
	@bench/core_bench
