# admit smart, admit status and the alert rules.

admit_SOURCES += \
	src/cli/smart.c \
	src/cli/smart_outlook.c src/cli/smart_outlook.h \
	src/cli/smart_reading.c src/cli/smart_reading.h \
	src/cli/smart_source.c src/cli/smart_source.h \
	src/cli/status.c \
	src/cli/status_counters.c src/cli/status_counters.h \
	src/cli/wear.c src/cli/wear.h
admit_LDADD += $(TRACE_LIBS) $(VARNISHAPI_LIBS)
man_MANS += man/admit-smart.1 man/admit-status.1

prometheusdir = $(pkgdatadir)
dist_prometheus_DATA = prometheus/admit.rules.yml

TESTS += tests/cli/smart.py tests/live/monitoring.py
EXTRA_DIST += tests/cli/smart.py tests/live/monitoring.py
