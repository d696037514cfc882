# admit simulate.

admit_SOURCES += \
	src/cli/simulate/simulate.c \
	src/cli/simulate/array.c src/cli/simulate/array.h \
	src/cli/simulate/batch.h \
	src/cli/simulate/output/chart.c src/cli/simulate/output/chart.h \
	src/cli/simulate/output/destination.c src/cli/simulate/output/destination.h \
	src/cli/simulate/numbering.c src/cli/simulate/numbering.h \
	src/cli/simulate/options.c src/cli/simulate/options.h \
	src/cli/simulate/output/output.h \
	src/cli/simulate/output/json.c \
	src/cli/simulate/output/report.c \
	src/cli/simulate/output/text.c \
	src/cli/simulate/model/peers.c src/cli/simulate/model/peers.h \
	src/cli/simulate/output/plots.c src/cli/simulate/output/plots.h \
	src/cli/simulate/reading.c src/cli/simulate/reading.h \
	src/cli/simulate/model/rules.c src/cli/simulate/model/rules.h \
	src/cli/simulate/model/run.c src/cli/simulate/model/run.h \
	src/cli/simulate/output/snippet.c src/cli/simulate/output/snippet.h \
	src/cli/simulate/spool.c src/cli/simulate/spool.h \
	src/cli/simulate/study.c src/cli/simulate/study.h \
	src/cli/simulate/sweep.c src/cli/simulate/sweep.h \
	src/cli/simulate/output/table.c src/cli/simulate/output/table.h \
	src/cli/simulate/output/words.c src/cli/simulate/output/words.h \
	src/cli/simulate/workers.c src/cli/simulate/workers.h
admit_LDADD += $(TRACE_LIBS)
man_MANS += man/admit-simulate.1

SIMULATE_TESTS = \
	tests/cli/simulate.py \
	tests/cli/simulate_ample.py \
	tests/cli/simulate_model.py \
	tests/cli/simulate_peers.py \
	tests/cli/simulate_sweep.py \
	tests/cli/simulate_traffic.py
TESTS += $(SIMULATE_TESTS)
EXTRA_DIST += \
	$(SIMULATE_TESTS) \
	bench/expiry.py \
	bench/figures.py \
	bench/one_memory.py \
	bench/peers.py \
	bench/ram.py \
	bench/simulate_examples.py \
	bench/simulate_speed.py \
	tests/support/simulation.py

BENCHMARKS += bench-expiry bench-one-memory bench-peers bench-ram bench-simulate

bench-expiry: admit$(EXEEXT)
	@$(TEST_ENV) python3 $(srcdir)/bench/expiry.py $(BENCH_FLAGS)

bench-one-memory: admit$(EXEEXT)
	@$(TEST_ENV) python3 $(srcdir)/bench/one_memory.py $(BENCH_FLAGS)

bench-peers: admit$(EXEEXT)
	@$(TEST_ENV) python3 $(srcdir)/bench/peers.py $(BENCH_FLAGS)

bench-ram: admit$(EXEEXT)
	@$(TEST_ENV) python3 $(srcdir)/bench/ram.py $(BENCH_FLAGS)

bench-simulate: admit$(EXEEXT)
	@$(TEST_ENV) python3 $(srcdir)/bench/simulate_speed.py $(BENCH_FLAGS)

# Measures again docs/results.md, the README's chart and the examples.
results: admit$(EXEEXT)
	@$(MAKE) $(AM_MAKEFLAGS) --no-print-directory bench-expiry bench-one-memory \
	    bench-peers bench-ram BENCH_FLAGS='--update $(abs_srcdir)/docs/results.md' -j1
	@$(TEST_ENV) python3 $(srcdir)/bench/simulate_examples.py \
	    --update $(srcdir)/docs/simulate.md

.PHONY: results
