# Reading logs and traces, and generating one.

noinst_LTLIBRARIES += libtrace.la
libtrace_la_SOURCES = \
	src/trace/fields/calendar.c src/trace/fields/calendar.h \
	src/trace/fields/choice.c src/trace/fields/choice.h \
	src/trace/fields/clock.c src/trace/fields/clock.h \
	src/trace/fields/column_names.c src/trace/fields/column_names.h \
	src/trace/fields/columns.c src/trace/fields/columns.h \
	src/trace/fields/field.h \
	src/trace/fields/freshness.c src/trace/fields/freshness.h \
	src/trace/fields/hosts.c src/trace/fields/hosts.h \
	src/trace/fields/numbers.c src/trace/fields/numbers.h \
	src/trace/fields/ranges.c src/trace/fields/ranges.h \
	src/trace/fields/values.c src/trace/fields/values.h \
	src/trace/formats/cells.c src/trace/formats/cells.h \
	src/trace/formats/detect.c src/trace/formats/detect.h \
	src/trace/formats/format.c src/trace/formats/format.h \
	src/trace/formats/format_keyed.c \
	src/trace/formats/format_layout.c \
	src/trace/formats/format_own.c \
	src/trace/formats/format_table.c \
	src/trace/formats/json.c src/trace/formats/json.h \
	src/trace/formats/pairs.c src/trace/formats/pairs.h \
	src/trace/formats/sample.c src/trace/formats/sample.h \
	src/trace/formats/scan.c src/trace/formats/scan.h \
	src/trace/formats/wrapper.c src/trace/formats/wrapper.h \
	src/trace/generator.c src/trace/generator.h \
	src/trace/input/input.c src/trace/input/input.h \
	src/trace/input/source.c src/trace/input/source.h \
	src/trace/input/temporary.c src/trace/input/temporary.h \
	src/trace/layouts/format_string.c src/trace/layouts/format_string.h \
	src/trace/layouts/known.c src/trace/layouts/known.h \
	src/trace/layouts/loose.c src/trace/layouts/loose.h \
	src/trace/layouts/pattern.c src/trace/layouts/pattern.h \
	src/trace/layouts/variables.c src/trace/layouts/variables.h \
	src/trace/reader.c src/trace/reader.h \
	src/trace/reading_notes.c src/trace/reading_notes.h \
	src/trace/record.c src/trace/record.h \
	src/trace/request.h \
	src/trace/sizes.c src/trace/sizes.h \
	src/trace/text.c src/trace/text.h \
	src/trace/trace.c src/trace/trace.h \
	src/trace/window.c src/trace/window.h
libtrace_la_LIBADD = $(TRACE_LIBS) -lm

admit_SOURCES += src/cli/generate/generate.c
admit_LDADD += libtrace.la
man_MANS += man/admit-generate.1

check_PROGRAMS += tests/support/dump_trace
tests_support_dump_trace_LDADD = libtrace.la

TRACE_TESTS = \
	tests/cli/flags.py \
	tests/cli/generate.py \
	tests/cli/log_details.py \
	tests/cli/log_files.py \
	tests/cli/log_formats.py \
	tests/cli/log_layouts.py \
	tests/cli/log_lines.py \
	tests/cli/log_ranges.py
TESTS += $(TRACE_TESTS)
EXTRA_DIST += $(TRACE_TESTS) tests/support/trace_case.py tests/data/logs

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
		$(addprefix $(srcdir)/,$(filter %.c,$(libtrace_la_SOURCES))) \
		$(libtrace_la_LIBADD)
	python3 $(srcdir)/tests/fuzz/seeds.py fuzzing/corpus
	cd fuzzing && ./trace_fuzz -max_total_time=$(FUZZ_SECONDS) \
		-max_len=2048 -timeout=60 -print_final_stats=1 corpus

distclean-local: clean-fuzzing
clean-fuzzing:
	rm -rf fuzzing

.PHONY: fuzz clean-fuzzing
