# The decisions, shared by the module and the command.

noinst_LTLIBRARIES += libcore.la
libcore_la_SOURCES = \
	src/core/budget.c src/core/budget.h \
	src/core/drive.c src/core/drive.h \
	src/core/footprint.h \
	src/core/ghost.c src/core/ghost.h \
	src/core/hash.h \
	src/core/policy.h \
	src/core/relaxed.h \
	src/core/settings.c src/core/settings.h
libcore_la_LIBADD = -lm
admit_LDADD += libcore.la
