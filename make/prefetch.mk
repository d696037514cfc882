# Prefetch that learns.

noinst_LTLIBRARIES += libprefetch.la
libprefetch_la_SOURCES = \
	src/core/prefetch/agenda.c src/core/prefetch/agenda.h \
	src/core/prefetch/hints.c src/core/prefetch/hints.h \
	src/core/prefetch/learner.c src/core/prefetch/learner.h \
	src/core/prefetch/learner_history.c src/core/prefetch/learner_tables.h \
	src/core/prefetch/links.c src/core/prefetch/links.h \
	src/core/prefetch/paths.c src/core/prefetch/paths.h \
	src/core/prefetch/recent.c src/core/prefetch/recent.h \
	src/core/prefetch/successors.c src/core/prefetch/successors.h
libprefetch_la_LIBADD = -lm

admit_SOURCES += src/cli/prefetch_score.c src/cli/prefetch_score.h
admit_LDADD += libprefetch.la

PREFETCH_UNIT_TESTS = \
	tests/unit/agenda_test tests/unit/learner_test tests/unit/links_test
check_PROGRAMS += $(PREFETCH_UNIT_TESTS)
TESTS += $(PREFETCH_UNIT_TESTS)
tests_unit_agenda_test_LDADD = libprefetch.la $(CHECK_LIBS)
tests_unit_learner_test_LDADD = libprefetch.la $(CHECK_LIBS)
tests_unit_links_test_LDADD = libprefetch.la $(CHECK_LIBS)

TESTS += tests/cli/prefetch_quality.py

PREFETCH_MODULE_TESTS = \
	tests/vtc/prefetch/bad_settings_fail_the_load.vtc \
	tests/vtc/prefetch/hints_go_to_chosen_clients.vtc \
	tests/vtc/prefetch/misplaced_hooks_fail_the_request.vtc \
	tests/vtc/prefetch/off_until_called.vtc \
	tests/vtc/prefetch/real_request_joins_a_prefetch.vtc \
	tests/vtc/prefetch/unsafe_hints_are_dropped.vtc \
	tests/live/prefetch_budget.py \
	tests/live/prefetch_fetching.py \
	tests/live/prefetch_lifetimes.py \
	tests/live/prefetch_no_order.py \
	tests/live/prefetch_safety.py

if FULL_MODULE
TESTS += $(PREFETCH_MODULE_TESTS)
BENCHMARKS += bench-prefetch
libvmod_admit_la_SOURCES += \
	src/vmod/hook.c \
	src/vmod/prefetch/deliver.c src/vmod/prefetch/deliver.h \
	src/vmod/prefetch/fetcher.c src/vmod/prefetch/fetcher.h \
	src/vmod/prefetch/hook.c \
	src/vmod/prefetch/link_header.c src/vmod/prefetch/link_header.h \
	src/vmod/prefetch/listener.c src/vmod/prefetch/listener.h \
	src/vmod/prefetch/service.c src/vmod/prefetch/service.h \
	src/vmod/prefetch/setup.c src/vmod/prefetch/setup.h \
	src/vmod/prefetch/task.c src/vmod/prefetch/task.h
libvmod_admit_la_LIBADD += libprefetch.la
VCC_PARTS += $(srcdir)/src/vmod/prefetch/prefetch.vcc
VMOD_GENERATED += VSC_admit_prefetch.c VSC_admit_prefetch.h
dist_admit_vcl_DATA += vcl/prefetch.vcl
else
libvmod_admit_la_SOURCES += src/vmod/no_prefetch.c
endif

bench-prefetch: all
	@$(TEST_ENV) python3 $(srcdir)/tests/bench/prefetch.py $(BENCH_FLAGS)

EXTRA_DIST += \
	$(PREFETCH_MODULE_TESTS) \
	src/vmod/prefetch/admit_prefetch.vsc \
	src/vmod/prefetch/prefetch.h \
	src/vmod/prefetch/prefetch.vcc \
	tests/bench/prefetch.py \
	tests/cli/prefetch_quality.py \
	tests/live/prefetch_rig.py
