# admit simulate.

admit_SOURCES += \
	src/cli/simulate.c \
	src/cli/simulate/array.c src/cli/simulate/array.h \
	src/cli/simulate/batch.h \
	src/cli/simulate/cache.c src/cli/simulate/cache.h \
	src/cli/simulate/chart.c src/cli/simulate/chart.h \
	src/cli/simulate/destination.c src/cli/simulate/destination.h \
	src/cli/simulate/numbering.c src/cli/simulate/numbering.h \
	src/cli/simulate/options.c src/cli/simulate/options.h \
	src/cli/simulate/output.h \
	src/cli/simulate/output_json.c \
	src/cli/simulate/output_report.c \
	src/cli/simulate/output_text.c \
	src/cli/simulate/peers.c src/cli/simulate/peers.h \
	src/cli/simulate/plots.c src/cli/simulate/plots.h \
	src/cli/simulate/reading.c src/cli/simulate/reading.h \
	src/cli/simulate/rules.c src/cli/simulate/rules.h \
	src/cli/simulate/run.c src/cli/simulate/run.h \
	src/cli/simulate/snippet.c src/cli/simulate/snippet.h \
	src/cli/simulate/spool.c src/cli/simulate/spool.h \
	src/cli/simulate/study.c src/cli/simulate/study.h \
	src/cli/simulate/sweep.c src/cli/simulate/sweep.h \
	src/cli/simulate/table.c src/cli/simulate/table.h \
	src/cli/simulate/usage.c src/cli/simulate/usage.h \
	src/cli/simulate/words.c src/cli/simulate/words.h \
	src/cli/simulate/workers.c src/cli/simulate/workers.h
admit_LDADD += $(TRACE_LIBS)
man_MANS += man/admit-simulate.1

SIMULATE_TESTS = \
	tests/cli/simulate.py \
	tests/cli/simulate_model.py \
	tests/cli/simulate_peers.py \
	tests/cli/simulate_sweep.py
TESTS += $(SIMULATE_TESTS)
EXTRA_DIST += \
	$(SIMULATE_TESTS) \
	tests/bench/figures.py \
	tests/bench/peers.py \
	tests/bench/ram.py \
	tests/bench/simulate_examples.py \
	tests/bench/simulate_speed.py \
	tests/simulation.py

BENCHMARKS += bench-peers bench-ram bench-simulate

bench-peers: admit$(EXEEXT)
	@$(TEST_ENV) python3 $(srcdir)/tests/bench/peers.py $(BENCH_FLAGS)

bench-ram: admit$(EXEEXT)
	@$(TEST_ENV) python3 $(srcdir)/tests/bench/ram.py $(BENCH_FLAGS)

bench-simulate: admit$(EXEEXT)
	@$(TEST_ENV) python3 $(srcdir)/tests/bench/simulate_speed.py $(BENCH_FLAGS)

# Measures again docs/results.md, the README's chart and the examples.
results: admit$(EXEEXT)
	@$(MAKE) $(AM_MAKEFLAGS) --no-print-directory bench-peers bench-ram \
	    BENCH_FLAGS='--update $(abs_srcdir)/docs/results.md' -j1
	@$(TEST_ENV) python3 $(srcdir)/tests/bench/simulate_examples.py \
	    --update $(srcdir)/docs/simulate.md

.PHONY: results
