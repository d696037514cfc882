# The bytes of cached bodies.

noinst_LTLIBRARIES += libstore.la
libstore_la_SOURCES = \
	src/store/body.c \
	src/store/device/device.h \
	src/store/device/file.c \
	src/store/device/memory.c \
	src/store/evict.c \
	src/store/fill/compare.c \
	src/store/fill/fill.c \
	src/store/fill/pace.c \
	src/store/health.c src/store/health.h \
	src/store/holders.c \
	src/store/index.c \
	src/store/label.c \
	src/store/locks.c \
	src/store/log/format1.c \
	src/store/log/log.h \
	src/store/log/page.c \
	src/store/log/recovery.c \
	src/store/log/tail.c \
	src/store/log/writer.c \
	src/store/parts.h \
	src/store/piece.c \
	src/store/ram/charges.c \
	src/store/ram/room.c \
	src/store/read.c \
	src/store/record.c \
	src/store/saved.c \
	src/store/store.c src/store/store.h \
	src/store/volume.c
libstore_la_LIBADD = $(NETTLE_LIBS) $(XXHASH_LIBS) -lm

STORE_TESTS = \
	tests/unit/store/health_test \
	tests/unit/store/log_test \
	tests/unit/store/model_test \
	tests/unit/store/recovery_test \
	tests/unit/store/store_test \
	tests/unit/store/threads_test
check_PROGRAMS += $(STORE_TESTS)
TESTS += $(STORE_TESTS)
EXTRA_DIST += tests/data/example.store tests/data/example2.store \
	tests/data/aged.store tests/fuzz/store_fuzz.c

STORE_RIG = tests/support/fake_device.c tests/support/fake_device.h \
	tests/support/store_case.h tests/support/store_rig.c tests/support/store_rig.h
tests_unit_store_model_test_SOURCES = tests/unit/store/model_test.c $(STORE_RIG)
tests_unit_store_model_test_LDADD = libstore.la libcore.la $(CHECK_LIBS)
tests_unit_store_model_test_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=calloc
tests_unit_store_store_test_SOURCES = tests/unit/store/store_test.c $(STORE_RIG)
tests_unit_store_store_test_LDADD = libstore.la libcore.la $(CHECK_LIBS)
tests_unit_store_health_test_SOURCES = tests/unit/store/health_test.c $(STORE_RIG)
tests_unit_store_health_test_LDADD = libstore.la libcore.la $(CHECK_LIBS)
tests_unit_store_log_test_SOURCES = tests/unit/store/log_test.c $(STORE_RIG)
tests_unit_store_log_test_LDADD = libstore.la libcore.la $(CHECK_LIBS)
tests_unit_store_recovery_test_SOURCES = tests/unit/store/recovery_test.c $(STORE_RIG)
tests_unit_store_recovery_test_LDADD = libstore.la libaccount.la libcore.la $(CHECK_LIBS)
tests_unit_store_threads_test_SOURCES = tests/unit/store/threads_test.c $(STORE_RIG)
tests_unit_store_threads_test_LDADD = libstore.la libcore.la $(CHECK_LIBS)

EXTRA_PROGRAMS += bench/store_fill
CLEANFILES += bench/store_fill
BARE_STORE = tests/support/bare_store.c tests/support/bare_store.h
bench_store_fill_SOURCES = bench/store_fill.c $(BARE_STORE)
bench_store_fill_LDADD = libstore.la libcore.la

# A test too: it fails if a hit or a miss takes too many locks.
check_PROGRAMS += bench/store_locks
TESTS += bench/store_locks
bench_store_locks_SOURCES = bench/store_locks.c $(BARE_STORE)
bench_store_locks_LDADD = libstore.la libcore.la
bench_store_locks_LDFLAGS = $(AM_LDFLAGS) \
	-Wl,--wrap=pthread_mutex_lock,--wrap=pthread_mutex_unlock

BENCHMARKS += bench-locks
bench-locks: bench/store_locks
	@bench/store_locks

fuzz-store:
	$(srcdir)/scripts/install-packages clang libclang-rt-dev
	$(MKDIR_P) fuzzing/stores
	clang $(FUZZ_CFLAGS) -I. -I$(srcdir)/src -I$(srcdir)/tests \
		-o fuzzing/store_fuzz $(srcdir)/tests/fuzz/store_fuzz.c \
		$(addprefix $(srcdir)/,$(filter %.c,$(libstore_la_SOURCES) $(STORE_RIG))) \
		$(srcdir)/src/core/eviction/eviction.c $(NETTLE_LIBS) $(XXHASH_LIBS) -lm
	cd fuzzing && ./store_fuzz -max_total_time=$(FUZZ_SECONDS) \
		-max_len=512 -len_control=0 -timeout=60 -print_final_stats=1 stores

.PHONY: fuzz-store
