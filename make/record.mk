# admit record and admit top, which read the shared log.

admit_SOURCES += \
	src/cli/common/attach.c src/cli/common/attach.h \
	src/cli/common/interrupt.c src/cli/common/interrupt.h \
	src/cli/common/log_reader.c src/cli/common/log_reader.h \
	src/cli/common/words.h \
	src/cli/record/record.c \
	src/cli/record/facts.h \
	src/cli/record/fetch.c src/cli/record/fetch.h \
	src/cli/record/header_list.c src/cli/record/header_list.h \
	src/cli/record/key_check.c src/cli/record/key_check.h \
	src/cli/record/known_objects.c src/cli/record/known_objects.h \
	src/cli/record/lookup.c src/cli/record/lookup.h \
	src/cli/record/packed_file.c src/cli/record/packed_file.h \
	src/cli/record/rows.c src/cli/record/rows.h \
	src/cli/record/salt.c src/cli/record/salt.h \
	src/cli/top/top.c \
	src/cli/top/groups.c src/cli/top/groups.h \
	src/cli/top/names.c src/cli/top/names.h \
	src/cli/top/report.c src/cli/top/report.h \
	src/cli/top/screen.c src/cli/top/screen.h \
	src/cli/top/seen.c src/cli/top/seen.h \
	src/cli/top/tally.c src/cli/top/tally.h
man_MANS += man/admit-record.1 man/admit-top.1

check_PROGRAMS += tests/unit/cli/top_test
tests_unit_cli_top_test_SOURCES = tests/unit/cli/top_test.c \
	src/cli/common/message.c src/cli/common/progress.c \
	src/cli/top/groups.c src/cli/top/names.c src/cli/top/seen.c
tests_unit_cli_top_test_LDADD = $(CHECK_LIBS) -lm

TESTS += tests/unit/cli/top_test tests/cli/top.py tests/live/record.py
EXTRA_DIST += bench/top.py tests/cli/top.py tests/live/record.py

BENCHMARKS += bench-top
bench-top: all
	@$(srcdir)/scripts/install-packages wrk
	@$(TEST_ENV) python3 $(srcdir)/bench/top.py
