# The decisions, shared by the module and the command.

noinst_LTLIBRARIES += libcore.la
libcore_la_SOURCES = \
	src/core/ages.h \
	src/core/budget.c src/core/budget.h \
	src/core/cover.c src/core/cover.h \
	src/core/drive.c src/core/drive.h \
	src/core/footprint.h \
	src/core/forecast.c src/core/forecast.h \
	src/core/ghost.c src/core/ghost.h \
	src/core/hash.h \
	src/core/history.c src/core/history.h \
	src/core/packing.h \
	src/core/pannier.c src/core/pannier.h \
	src/core/policy.h \
	src/core/probability.c src/core/probability.h \
	src/core/record.h \
	src/core/relaxed.h \
	src/core/sampler.h \
	src/core/settings.c src/core/settings.h \
	src/core/space.c src/core/space.h \
	src/core/survival.c src/core/survival.h \
	src/core/tally.c src/core/tally.h \
	src/core/threshold.c src/core/threshold.h \
	src/core/value.c src/core/value.h \
	src/core/value_learn.c
libcore_la_LIBADD = -lm
admit_LDADD += libcore.la
