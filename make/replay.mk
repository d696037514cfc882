# admit origin and admit replay.

admit_SOURCES += \
	src/cli/origin.c \
	src/cli/origin_objects.c src/cli/origin_objects.h \
	src/cli/origin_server.c src/cli/origin_server.h \
	src/cli/replay.c \
	src/cli/replay_client.c src/cli/replay_client.h \
	src/cli/replay_meter.c src/cli/replay_meter.h \
	src/cli/replay_plan.c src/cli/replay_plan.h \
	src/cli/replay_tally.c src/cli/replay_tally.h
admit_LDADD += $(HTTP_LIBS) $(VARNISHAPI_LIBS)
man_MANS += man/admit-origin.1 man/admit-replay.1

TESTS += tests/cli/origin.py tests/cli/replay.py
EXTRA_DIST += tests/cli/origin.py tests/cli/replay.py
