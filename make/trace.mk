# Reading logs and traces, and generating one.

noinst_LTLIBRARIES += libtrace.la
libtrace_la_SOURCES = \
	src/trace/calendar.c src/trace/calendar.h \
	src/trace/cells.c src/trace/cells.h \
	src/trace/clock.c src/trace/clock.h \
	src/trace/column_names.c src/trace/column_names.h \
	src/trace/columns.c src/trace/columns.h \
	src/trace/detect.c src/trace/detect.h \
	src/trace/format.c src/trace/format.h \
	src/trace/format_json.c \
	src/trace/format_table.c \
	src/trace/format_web.c \
	src/trace/generator.c src/trace/generator.h \
	src/trace/gunzip.c src/trace/gunzip.h \
	src/trace/input.c src/trace/input.h \
	src/trace/numbers.c src/trace/numbers.h \
	src/trace/reader.c src/trace/reader.h \
	src/trace/record.c src/trace/record.h \
	src/trace/scan.c src/trace/scan.h \
	src/trace/sizes.c src/trace/sizes.h \
	src/trace/source.c src/trace/source.h \
	src/trace/tally.c src/trace/tally.h \
	src/trace/text.c src/trace/text.h \
	src/trace/trace.c src/trace/trace.h \
	src/trace/window.c src/trace/window.h
libtrace_la_LIBADD = $(TRACE_LIBS) -lm

admit_SOURCES += src/cli/generate.c
admit_LDADD += libtrace.la
man_MANS += man/admit-generate.1

check_PROGRAMS += tests/tools/dump_trace
tests_tools_dump_trace_LDADD = libtrace.la

TRACE_TESTS = \
	tests/cli/generate.py \
	tests/cli/log_files.py \
	tests/cli/log_formats.py \
	tests/cli/log_lines.py
TESTS += $(TRACE_TESTS)
EXTRA_DIST += $(TRACE_TESTS) tests/trace_case.py

# A small window and small reads bring their edges within the fuzzer's reach.
FUZZ_SECONDS = 600
FUZZ_CFLAGS = -std=gnu11 -g -O1 -fno-sanitize-recover=all \
	-fsanitize=fuzzer,address,undefined,float-cast-overflow \
	-DWINDOW_REQUESTS=8 -DINPUT_READ_BYTES=512
EXTRA_DIST += tests/fuzz/seeds.py tests/fuzz/trace_fuzz.c

fuzz:
	$(srcdir)/scripts/install-packages clang libclang-rt-dev zstd
	$(MKDIR_P) fuzzing/corpus
	clang $(FUZZ_CFLAGS) -I. -I$(srcdir)/src $(TRACE_CFLAGS) \
		-o fuzzing/trace_fuzz $(srcdir)/tests/fuzz/trace_fuzz.c \
		$(srcdir)/src/trace/*.c $(libtrace_la_LIBADD)
	python3 $(srcdir)/tests/fuzz/seeds.py fuzzing/corpus
	cd fuzzing && ./trace_fuzz -max_total_time=$(FUZZ_SECONDS) \
		-max_len=2048 -timeout=60 -print_final_stats=1 corpus

distclean-local: clean-fuzzing
clean-fuzzing:
	rm -rf fuzzing

.PHONY: fuzz clean-fuzzing
