# Proofs and benchmarks that put real traffic through a real varnishd.

TESTS += tests/live/budget.py

# These need admit.vcl.
LIVE_TESTS = \
	tests/live/paused_download.py \
	tests/live/demo_runs.py \
	tests/live/deploys.py \
	tests/live/differential.py \
	tests/live/differential_large.py \
	tests/live/failing_drive.py \
	tests/live/floods.py \
	tests/live/left_out_drive.py \
	tests/live/log.py \
	tests/live/memory.py \
	tests/live/persist.py \
	tests/live/persist_model.py \
	tests/live/price.py \
	tests/live/ram_tier.py \
	tests/live/read_ahead.py \
	tests/live/real_clients.py \
	tests/live/refreshes.py \
	tests/live/rejections.py \
	tests/live/released_interface.py \
	tests/live/resuming.py \
	tests/live/shard.py \
	tests/live/shop.py \
	tests/live/sizing.py \
	tests/live/slices.py \
	tests/live/slices_stress.py \
	tests/live/stress.py \
	tests/live/top.py \
	tests/live/warm_start.py
if FULL_MODULE
TESTS += $(LIVE_TESTS)
endif

EXTRA_DIST += \
	$(LIVE_TESTS) \
	bench/caches.py \
	bench/flood_cost.py \
	bench/overhead.py \
	bench/paired.py \
	bench/prediction.py \
	bench/restarts.py \
	bench/slices.py \
	bench/store.py \
	bench/variants.py \
	tests/data/listed.secret \
	tests/data/listed.store \
	tests/data/listed.ticket \
	tests/data/released-interface.txt \
	tests/data/shop.vcl \
	tests/live/budget.py \
	tests/support/caches.py \
	tests/support/cgroup.py \
	tests/support/downloads.py \
	tests/support/faulty_drive.c \
	tests/support/film_case.py \
	tests/support/films.py \
	tests/support/flood_and_downloads.py \
	tests/support/large_disk.c \
	tests/support/nginx.py \
	tests/support/rig.py \
	tests/support/site.py \
	tests/live/soak.py

BENCHMARKS += bench-overhead bench-slices bench-store bench-floods bench-variants

bench-overhead: all
	@$(srcdir)/scripts/install-packages wrk
	@$(TEST_ENV) python3 $(srcdir)/bench/overhead.py $(BENCH_FLAGS)

bench-store: all bench/store_fill
	@$(srcdir)/scripts/install-packages fio
	@$(TEST_ENV) python3 $(srcdir)/bench/store.py $(BENCH_FLAGS)

bench-slices: all
	@$(srcdir)/scripts/install-packages nginx-light
	@$(TEST_ENV) python3 $(srcdir)/bench/slices.py $(BENCH_FLAGS)

bench-variants: all
	@$(srcdir)/scripts/install-packages nginx-light
	@$(TEST_ENV) python3 $(srcdir)/bench/variants.py

BENCHMARKS += bench-caches bench-restarts

bench-restarts: all
	@$(srcdir)/scripts/install-packages nginx-light trafficserver
	@$(TEST_ENV) python3 $(srcdir)/bench/restarts.py $(BENCH_FLAGS)
bench-caches: all
	@$(srcdir)/scripts/install-packages nginx-light trafficserver
	@$(TEST_ENV) python3 $(srcdir)/bench/caches.py $(BENCH_FLAGS)

bench-floods: all
	@$(TEST_ENV) python3 $(srcdir)/bench/flood_cost.py

# These take minutes, so neither `make check` nor `make bench` runs them.

SOAK_SECONDS = 600

soak: all
	@$(TEST_ENV) SOAK_SECONDS=$(SOAK_SECONDS) \
		python3 $(srcdir)/tests/live/soak.py

budget: all
	@$(TEST_ENV) BUDGET_IN_FULL=1 python3 $(srcdir)/tests/live/budget.py

floods: all
	@$(TEST_ENV) FLOOD_URLS=150000 python3 $(srcdir)/tests/live/floods.py

prediction: all
	@$(TEST_ENV) python3 $(srcdir)/bench/prediction.py $(BENCH_FLAGS)

.PHONY: budget floods prediction soak
