# Prefetch that learns.

noinst_LTLIBRARIES += libprefetch.la
libprefetch_la_SOURCES = \
	src/prefetch/learner/agenda.c src/prefetch/learner/agenda.h \
	src/prefetch/learner/dot_segments.c src/prefetch/learner/dot_segments.h \
	src/prefetch/learner/hints.c src/prefetch/learner/hints.h \
	src/prefetch/learner/learner.c src/prefetch/learner/learner.h \
	src/prefetch/learner/learner_history.c src/prefetch/learner/learner_tables.h \
	src/prefetch/learner/links.c src/prefetch/learner/links.h \
	src/prefetch/learner/paths.c src/prefetch/learner/paths.h \
	src/prefetch/learner/recent.c src/prefetch/learner/recent.h \
	src/prefetch/learner/successors.c src/prefetch/learner/successors.h
libprefetch_la_LIBADD = -lm

admit_SOURCES += src/cli/simulate/prefetch_score.c src/cli/simulate/prefetch_score.h
admit_LDADD += libprefetch.la

PREFETCH_UNIT_TESTS = \
	tests/unit/prefetch/agenda_test tests/unit/prefetch/learner_test tests/unit/prefetch/links_test
check_PROGRAMS += $(PREFETCH_UNIT_TESTS)
TESTS += $(PREFETCH_UNIT_TESTS)
tests_unit_prefetch_agenda_test_LDADD = libprefetch.la $(CHECK_LIBS)
tests_unit_prefetch_learner_test_LDADD = libprefetch.la $(CHECK_LIBS)
tests_unit_prefetch_links_test_LDADD = libprefetch.la $(CHECK_LIBS)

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
	src/prefetch/deliver.c src/prefetch/deliver.h \
	src/prefetch/fetcher.c src/prefetch/fetcher.h \
	src/prefetch/hooks.c src/prefetch/hooks.h \
	src/prefetch/link_header.c src/prefetch/link_header.h \
	src/prefetch/listener.c src/prefetch/listener.h \
	src/prefetch/service.c src/prefetch/service.h \
	src/prefetch/declaration.c src/prefetch/declaration.h \
	src/prefetch/task.c src/prefetch/task.h \
	src/prefetch/vcl_init.c
libvmod_admit_la_LIBADD += libprefetch.la
VCC_PARTS += $(srcdir)/src/prefetch/prefetch.vcc
VMOD_GENERATED += VSC_admit_prefetch.c VSC_admit_prefetch.h
dist_admit_vcl_DATA += vcl/prefetch.vcl
endif

bench-prefetch: all
	@$(TEST_ENV) python3 $(srcdir)/bench/prefetch.py $(BENCH_FLAGS)

EXTRA_DIST += \
	$(PREFETCH_MODULE_TESTS) \
	src/prefetch/admit_prefetch.vsc \
	src/prefetch/prefetch.vcc \
	bench/prefetch.py \
	tests/cli/prefetch_quality.py \
	tests/support/prefetch_rig.py
