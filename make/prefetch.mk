# Prefetch that learns.

noinst_LTLIBRARIES += libprefetch.la
libprefetch_la_SOURCES = \
	src/core/prefetch/hints.c src/core/prefetch/hints.h \
	src/core/prefetch/learner.c src/core/prefetch/learner.h \
	src/core/prefetch/learner_history.c src/core/prefetch/learner_tables.h \
	src/core/prefetch/links.c src/core/prefetch/links.h \
	src/core/prefetch/paths.c src/core/prefetch/paths.h \
	src/core/prefetch/recent.c src/core/prefetch/recent.h \
	src/core/prefetch/schedule.c src/core/prefetch/schedule.h \
	src/core/prefetch/scramble.h \
	src/core/prefetch/successors.c src/core/prefetch/successors.h
libprefetch_la_LIBADD = -lm

admit_SOURCES += src/cli/prefetch_score.c src/cli/prefetch_score.h
admit_LDADD += libprefetch.la

EXTRA_DIST += src/vmod/prefetch/prefetch.h
