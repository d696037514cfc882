# admit smart, admit status and the alert rules.

admit_SOURCES += \
	src/cli/smart/smart.c \
	src/cli/smart/amplification.c src/cli/smart/amplification.h \
	src/cli/smart/figures.h \
	src/cli/smart/life.c src/cli/smart/life.h \
	src/cli/smart/nvme_log.c src/cli/smart/nvme_log.h \
	src/cli/smart/output.c src/cli/smart/output.h \
	src/cli/smart/projection.c src/cli/smart/projection.h \
	src/cli/smart/reading.c src/cli/smart/reading.h \
	src/cli/smart/report.c src/cli/smart/report.h \
	src/cli/smart/source.c src/cli/smart/source.h \
	src/cli/smart/writes.c src/cli/smart/writes.h \
	src/cli/status/status.c \
	src/cli/status/figures.c src/cli/status/figures.h \
	src/cli/status/check.c \
	src/cli/status/json.c \
	src/cli/status/problems.c src/cli/status/problems.h \
	src/cli/status/output.h \
	src/cli/status/text.c \
	src/cli/status/counters.c src/cli/status/counters.h \
	src/cli/common/wear.c src/cli/common/wear.h
admit_LDADD += $(TRACE_LIBS) $(VARNISHAPI_LIBS)
man_MANS += man/admit-smart.1 man/admit-status.1

prometheusdir = $(pkgdatadir)
dist_prometheus_DATA = prometheus/admit.rules.yml

check_PROGRAMS += tests/unit/cli/status_test
tests_unit_cli_status_test_SOURCES = tests/unit/cli/status_test.c \
	src/cli/status/figures.c src/cli/status/problems.c src/cli/status/text.c \
	src/cli/common/message.c src/cli/common/progress.c \
	src/cli/common/units.c src/cli/common/wear.c
tests_unit_cli_status_test_LDADD = $(TRACE_LIBS) $(CHECK_LIBS) -lm

MONITOR_TESTS = tests/cli/smart.py tests/live/monitoring.py tests/live/status.py
TESTS += tests/unit/cli/status_test $(MONITOR_TESTS)
EXTRA_DIST += tests/data/smart $(MONITOR_TESTS)
