# One build, described by one file in make/ for each part of the product.

ACLOCAL_AMFLAGS = -I m4
AM_CPPFLAGS = -I$(srcdir)/src -I$(srcdir)/tests $(TRACE_CFLAGS) \
	$(HTTP_CFLAGS) $(CHECK_CFLAGS) $(VARNISHAPI_CFLAGS)
AM_CFLAGS = -std=gnu11 -pthread $(WARNING_CFLAGS) $(SPEED_CFLAGS)

BUILT_SOURCES =
CLEANFILES = $(man_MANS)
EXTRA_DIST = CHANGELOG.md LICENSE README.md bootstrap run docs man scripts
EXTRA_PROGRAMS =
TESTS =
check_PROGRAMS =
man_MANS = man/admit.1
noinst_LTLIBRARIES =

# Each part adds the phony targets that print its figures.
BENCHMARKS =

bin_PROGRAMS = admit
admit_SOURCES = \
	src/cli/commands.h \
	src/cli/main.c \
	src/cli/common/flags.c src/cli/common/flags.h \
	src/cli/common/message.c src/cli/common/message.h \
	src/cli/common/progress.c src/cli/common/progress.h \
	src/cli/common/units.c src/cli/common/units.h
admit_LDADD = -lm

include make/core.mk
include make/trace.mk
include make/simulate.mk
include make/replay.mk
include make/record.mk
include make/monitor.mk
include make/store.mk
include make/vmod.mk
include make/account.mk
include make/prefetch.mk
include make/live.mk
include make/package.mk

# Vinyl has renamed one of the headers that the module includes.
if VINYL
AM_CPPFLAGS += -Ivinyl
BUILT_SOURCES += vinyl/cache/cache_varnishd.h
CLEANFILES += vinyl/cache/cache_varnishd.h
vinyl/cache/cache_varnishd.h:
	$(AM_V_GEN)$(MKDIR_P) $(@D) && echo '#include <cache/cache_vinyld.h>' >$@
endif

man/%.1: $(srcdir)/man/%.rst
	$(AM_V_GEN)$(MKDIR_P) man && $(RST2MAN) $< $@

# What every test and benchmark may rely on.
TEST_ENV = \
	ADMIT_SRCDIR='$(abs_srcdir)' \
	ADMIT_BUILDDIR='$(abs_builddir)' \
	ADMIT_SHARED="$${ADMIT_SHARED:-$(abs_srcdir)/../shared}" \
	PYTHONPATH='$(abs_srcdir)/tests:$(abs_srcdir)/scripts' \
	ADMIT_CACHE_NAME='$(CACHE_NAME)' \
	ADMIT_STATE_DIR=/nonexistent \
	VARNISHAPI_VMODDIR='$(VARNISHAPI_VMODDIR)' \
	PYTHONDONTWRITEBYTECODE=1 \
	PATH="$(abs_builddir):$(VARNISH_TEST_PATH):$$PATH"

# Unoptimized, a VCL compiles in a third of the time. Benchmarks, the soak and
# the package's test keep Varnish's own command.
TEST_VCL_CC = cc -Werror -Wno-error=unused-result -pthread -fpic -shared -o %o %s
AM_TESTS_ENVIRONMENT = export $(TEST_ENV) ADMIT_VCL_CC='$(TEST_VCL_CC)';
TEST_EXTENSIONS = .vtc .py
PY_LOG_COMPILER = python3
VTC_LOG_COMPILER = $(srcdir)/tests/run-vtc

# One at a time, so that no benchmark disturbs another.
bench: all
	@for name in $(BENCHMARKS); do \
		$(MAKE) $(AM_MAKEFLAGS) --no-print-directory $$name || exit; \
	done

.PHONY: bench $(BENCHMARKS)
