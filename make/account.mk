# What a drive does off the request path: ledger, history and measured wear.

noinst_LTLIBRARIES += libaccount.la
libaccount_la_SOURCES = \
	src/account/device/block_device.h \
	src/account/device/count.c src/account/device/names.c \
	src/account/store_file.c src/account/store_file.h \
	src/account/files.c src/account/files.h \
	src/account/fnv.h \
	src/account/ledger/history_file.c src/account/ledger/history_file.h \
	src/account/account.c src/account/account.h \
	src/account/account_parts.h \
	src/account/account_tick.c \
	src/account/account_copy.c \
	src/account/ledger/ledger_copy.c src/account/ledger/ledger_copy.h \
	src/account/account_save.c \
	src/account/account_saver.c \
	src/account/account_thread.c \
	src/account/account_wear.c \
	src/account/procfs.c src/account/procfs.h \
	src/account/ledger/write_ahead.c src/account/ledger/write_ahead.h \
	src/account/ledger/ledger.c src/account/ledger/ledger.h \
	src/account/ledger/ledger_file.c src/account/ledger/ledger_file.h \
	src/account/machine.c src/account/machine.h \
	src/account/mappings.c src/account/mappings.h \
	src/account/wear_meter.c src/account/wear_meter.h \
	src/account/endurance.c src/account/endurance.h
libaccount_la_LIBADD = -lm

# Debian's systemd unit makes all of /usr read-only, /usr/local/var included.
state_dir = $(if $(filter /usr/%,$(localstatedir)),/var,$(localstatedir))/lib/varnish-admit

BUILT_SOURCES += state_dir.h
CLEANFILES += state_dir.h
state_dir.h: Makefile
	$(AM_V_GEN)echo '#define ADMIT_STATE_DIR "$(state_dir)"' >$@

# Both of Varnish's jail users are in this group. A package sets it on install.
install-data-local:
	$(MKDIR_P) '$(DESTDIR)$(state_dir)'
	@if [ -z '$(DESTDIR)' ]; then \
		chgrp varnish '$(state_dir)' && chmod 770 '$(state_dir)' || \
		echo "Let Varnish's user write in $(state_dir)" >&2; \
	fi

# Ledgers outlive the module.
uninstall-local:
	-rmdir '$(DESTDIR)$(state_dir)'

ACCOUNT_UNIT_TESTS = \
	tests/unit/account/account_test \
	tests/unit/account/device_test \
	tests/unit/account/write_ahead_test \
	tests/unit/account/ledger_test \
	tests/unit/account/machine_test \
	tests/unit/account/wear_meter_test \
	tests/unit/account/endurance_test
ACCOUNT_TEST_LIBS = libaccount.la libcore.la $(CHECK_LIBS)
tests_unit_account_account_test_LDADD = $(ACCOUNT_TEST_LIBS)
tests_unit_account_write_ahead_test_LDADD = $(ACCOUNT_TEST_LIBS)
tests_unit_account_device_test_LDADD = $(ACCOUNT_TEST_LIBS)
tests_unit_account_ledger_test_LDADD = $(ACCOUNT_TEST_LIBS)
tests_unit_account_machine_test_LDADD = $(ACCOUNT_TEST_LIBS)
tests_unit_account_wear_meter_test_LDADD = $(ACCOUNT_TEST_LIBS)
tests_unit_account_endurance_test_LDADD = $(ACCOUNT_TEST_LIBS)
check_PROGRAMS += $(ACCOUNT_UNIT_TESTS)
TESTS += $(ACCOUNT_UNIT_TESTS)
EXTRA_DIST += tests/data/example.ledger tests/support/run_tests.h \
	tests/support/home.h

ACCOUNT_LIVE_TESTS = \
	tests/live/crashes.py \
	tests/live/restarts.py \
	tests/live/wear.py
TESTS += $(ACCOUNT_LIVE_TESTS)
EXTRA_DIST += $(ACCOUNT_LIVE_TESTS) bench/warm_start.py

BENCHMARKS += bench-warm-start
bench-warm-start: all
	@$(TEST_ENV) python3 $(srcdir)/bench/warm_start.py
