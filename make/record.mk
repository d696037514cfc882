# admit record.

admit_SOURCES += \
	src/cli/common/attach.c src/cli/common/attach.h \
	src/cli/record/record.c \
	src/cli/record/facts.h \
	src/cli/record/fetch.c src/cli/record/fetch.h \
	src/cli/record/header_list.c src/cli/record/header_list.h \
	src/cli/record/key_check.c src/cli/record/key_check.h \
	src/cli/record/known_objects.c src/cli/record/known_objects.h \
	src/cli/record/lookup.c src/cli/record/lookup.h \
	src/cli/record/packed_file.c src/cli/record/packed_file.h \
	src/cli/record/rows.c src/cli/record/rows.h \
	src/cli/record/salt.c src/cli/record/salt.h \
	src/cli/record/shared_log.c src/cli/record/shared_log.h \
	src/cli/record/words.h
man_MANS += man/admit-record.1

TESTS += tests/live/record.py
EXTRA_DIST += tests/live/record.py
