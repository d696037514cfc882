# admit origin and admit replay.

admit_SOURCES += \
	src/cli/origin/origin.c \
	src/cli/common/origin_objects.c src/cli/common/origin_objects.h \
	src/cli/common/trace_writer.c src/cli/common/trace_writer.h \
	src/cli/generate/ttl_list.c src/cli/generate/ttl_list.h \
	src/cli/origin/headers.c src/cli/origin/headers.h \
	src/cli/origin/server.c src/cli/origin/server.h \
	src/cli/replay/replay.c \
	src/cli/replay/answer.c src/cli/replay/answer.h \
	src/cli/replay/client.c src/cli/replay/client.h \
	src/cli/replay/meter.c src/cli/replay/meter.h \
	src/cli/replay/plan.c src/cli/replay/plan.h \
	src/cli/replay/totals.c src/cli/replay/totals.h
admit_LDADD += $(HTTP_LIBS) $(VARNISHAPI_LIBS)
man_MANS += man/admit-origin.1 man/admit-replay.1

TESTS += tests/cli/origin.py tests/cli/replay.py
EXTRA_DIST += tests/cli/origin.py tests/cli/replay.py
