# Reading logs and traces, and generating one.

noinst_LTLIBRARIES += libtrace.la
libtrace_la_SOURCES = \
	src/trace/generator.c src/trace/generator.h \
	src/trace/input.c src/trace/input.h \
	src/trace/sizes.c src/trace/sizes.h \
	src/trace/source.c src/trace/source.h \
	src/trace/text.c src/trace/text.h \
	src/trace/trace.c src/trace/trace.h
libtrace_la_LIBADD = $(TRACE_LIBS) -lm

admit_SOURCES += src/cli/generate.c
admit_LDADD += libtrace.la
man_MANS += man/admit-generate.1
