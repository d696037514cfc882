# The Varnish module.

vmod_LTLIBRARIES = libvmod_admit.la
libvmod_admit_la_SOURCES = \
	src/vmod/admission/calls.c \
	src/vmod/admission/decide.c src/vmod/admission/decide.h \
	src/vmod/admission/fetch.c src/vmod/admission/fetch.h \
	src/vmod/admission/grant.c \
	src/vmod/admission/hit.c src/vmod/admission/hit.h \
	src/vmod/admission/lengths.c src/vmod/admission/lengths.h \
	src/vmod/admission/log_line.c src/vmod/admission/log_line.h \
	src/vmod/admission/lookup.c src/vmod/admission/lookup.h \
	src/vmod/admission/memo.h \
	src/vmod/admission/price.c src/vmod/admission/price.h \
	src/vmod/admission/steps.c src/vmod/admission/steps.h \
	src/vmod/admission/variant.h \
	src/vmod/admission/viewers.c src/vmod/admission/viewers.h \
	src/vmod/classes.c src/vmod/classes.h \
	src/vmod/counters.h \
	src/vmod/event.c \
	src/vmod/flash.c src/vmod/flash.h \
	src/vmod/flash_volume.c src/vmod/flash_volume.h \
	src/vmod/in_use.c src/vmod/in_use.h \
	src/vmod/memory.c src/vmod/memory.h \
	src/vmod/outage.c src/vmod/outage.h \
	src/vmod/persist/entry.c src/vmod/persist/entry.h \
	src/vmod/persist/persist.c src/vmod/persist/persist.h \
	src/vmod/persist/start.c src/vmod/persist/start.h \
	src/vmod/persist/stop.c src/vmod/persist/stop.h \
	src/vmod/persist/ticket.h \
	src/vmod/publish.c src/vmod/publish.h \
	src/vmod/registry.c src/vmod/registry.h \
	src/vmod/sizing.c src/vmod/sizing.h \
	src/vmod/slices/ask.c src/vmod/slices/ask.h \
	src/vmod/slices/download.c src/vmod/slices/download.h \
	src/vmod/slices/edition.c src/vmod/slices/edition.h \
	src/vmod/slices/intake.c src/vmod/slices/intake.h \
	src/vmod/slices/keeper.c src/vmod/slices/keeper.h \
	src/vmod/slices/pump.c src/vmod/slices/pump.h \
	src/vmod/slices/slices.c src/vmod/slices/slices.h \
	src/vmod/slices/stream.c src/vmod/slices/stream.h \
	src/vmod/slices/supply.c src/vmod/slices/supply.h \
	src/vmod/slices/wanted.c src/vmod/slices/wanted.h \
	src/vmod/stevedore/filling.c src/vmod/stevedore/filling.h \
	src/vmod/stevedore/label.c src/vmod/stevedore/label.h \
	src/vmod/stevedore/object.c src/vmod/stevedore/object.h \
	src/vmod/stevedore/stevedore.c src/vmod/stevedore/stevedore.h \
	src/vmod/varnish/active_vcl.c src/vmod/varnish/active_vcl.h \
	src/vmod/varnish/attributes.c src/vmod/varnish/attributes.h \
	src/vmod/varnish/bans.c src/vmod/varnish/bans.h \
	src/vmod/varnish/compat.h \
	src/vmod/varnish/connection.c src/vmod/varnish/connection.h \
	src/vmod/varnish/lent_space.c src/vmod/varnish/lent_space.h \
	src/vmod/varnish/headers.c src/vmod/varnish/headers.h \
	src/vmod/varnish/hiding.c src/vmod/varnish/hiding.h \
	src/vmod/varnish/objcores.c src/vmod/varnish/objcores.h \
	src/vmod/varnish/outlet.c src/vmod/varnish/outlet.h \
	src/vmod/varnish/part_fetch.c src/vmod/varnish/part_fetch.h \
	src/vmod/varnish/private.h \
	src/vmod/varnish/silence.c src/vmod/varnish/silence.h \
	src/vmod/varnish/statistics.c src/vmod/varnish/statistics.h \
	src/vmod/varnish/storages.c src/vmod/varnish/storages.h \
	src/vmod/varnish/takeover.c src/vmod/varnish/takeover.h \
	src/vmod/vcl_config.c src/vmod/vcl_config.h \
	src/vmod/vcl_init.c
libvmod_admit_la_LIBADD = libstore.la libaccount.la libcore.la $(ZSTD_LIBS)

# Drives and their threads outlive every VCL, so the code must stay loaded.
libvmod_admit_la_LDFLAGS = $(VMOD_LDFLAGS) -Wl,-z,nodelete \
	-export-symbols-regex '^Vmod_admit_Data$$'

# The interface and the counters, from which the manual page is made too.
VCC_PARTS = $(srcdir)/src/vmod/admit.vcc
VMOD_GENERATED = vcc_admit_if.c vcc_admit_if.h \
	VSC_admit.c VSC_admit.h VSC_admit_class.c VSC_admit_class.h \
	VSC_admit_memory.c VSC_admit_memory.h
nodist_libvmod_admit_la_SOURCES = $(VMOD_GENERATED)
BUILT_SOURCES += $(VMOD_GENERATED)
man_MANS += vmod_admit.3
CLEANFILES += $(VMOD_GENERATED) vmod_admit.vcc vmod_admit.rst vmod_admit.man.rst
EXTRA_DIST += src/vmod/admit.vcc src/vmod/admit.vsc src/vmod/admit_class.vsc \
	src/vmod/admit_memory.vsc

vmod_admit.vcc: $(VCC_PARTS)
	$(AM_V_GEN)cat $(VCC_PARTS) >$@

vcc_admit_if.c: vmod_admit.vcc
	$(AM_V_VMODTOOL)$(PYTHON) $(VMODTOOL) -o vcc_admit_if vmod_admit.vcc

vcc_admit_if.h vmod_admit.man.rst: vcc_admit_if.c
	@:

vmod_admit.3: vmod_admit.man.rst
	$(AM_V_GEN)$(RST2MAN) vmod_admit.man.rst $@

# A counter set's .vsc may be in any of these folders.
vpath %.vsc $(srcdir)/src/vmod $(srcdir)/src/prefetch

VSC_%.c VSC_%.h: %.vsc
	$(AM_V_GEN)sed 's/varnish_vsc/$(VSC_DIRECTIVE)/' $< >VSC_$*.in && \
		$(PYTHON) $(VSCTOOL) -ch VSC_$*.in && rm VSC_$*.in

# Varnish's vcl_path ignores the prefix, and distcheck must stay out of it.
AM_DISTCHECK_CONFIGURE_FLAGS = ADMIT_VCLDIR="$$dc_install_base/vcl"
admit_vcldir = $(ADMIT_VCLDIR)
admit_vcl_link = $(admit_vcldir)/../admit.vcl
dist_admit_vcl_DATA = vcl/admit.vcl vcl/classes.vcl vcl/minimal.vcl \
	vcl/shard-edge.vcl vcl/shard-node.vcl vcl/two-tiers.vcl \
	vcl/video.vcl vcl/webtracereplay.vcl

# With vcc_unsafe_path off, no include may have a slash in its name.
install-data-hook:
	if [ "$$(basename '$(admit_vcldir)')" = admit ]; then \
		ln -sf admit/admit.vcl '$(DESTDIR)$(admit_vcl_link)'; \
	fi

uninstall-hook:
	if [ -h '$(DESTDIR)$(admit_vcl_link)' ]; then \
		rm '$(DESTDIR)$(admit_vcl_link)'; \
	fi

EXTRA_DIST += tests/run-vtc $(MODULE_TESTS) $(FULL_MODULE_TESTS)
TESTS += $(MODULE_TESTS)
if FULL_MODULE
TESTS += $(FULL_MODULE_TESTS)
endif

MODULE_TESTS = \
	tests/vtc/admission/crowd_on_a_rejected_url_is_served_together.vtc \
	tests/vtc/admission/forced_refresh_ends_the_old_body.vtc \
	tests/vtc/admission/hits_earn_a_rejected_object_the_drive.vtc \
	tests/vtc/admission/hot_object_is_written_once.vtc \
	tests/vtc/admission/markers_lapse_within_seconds.vtc \
	tests/vtc/admission/call_with_no_workspace_names_the_cure.vtc \
	tests/vtc/admission/misplaced_calls_fail_the_request.vtc \
	tests/vtc/admission/object_larger_than_the_store_is_delivered.vtc \
	tests/vtc/admission/rejected_background_fetch_is_ended.vtc \
	tests/vtc/admission/rejected_refresh_keeps_its_grace.vtc \
	tests/vtc/admission/unwritten_admissions_are_refunded.vtc \
	tests/vtc/admission/variants_and_refreshes_are_no_duplicates.vtc \
	tests/vtc/admission/viewer_who_left_early_counts_once.vtc \
	tests/vtc/drive/bad_settings_fail_the_load.vtc \
	tests/vtc/drive/chunked_body_does_not_pass_the_line.vtc \
	tests/vtc/drive/drives_share_the_objects.vtc \
	tests/vtc/drive/dry_run_rejects_nothing.vtc \
	tests/vtc/drive/object_larger_than_the_quota_gets_in.vtc \
	tests/vtc/drive/reloads_lose_and_grant_nothing.vtc \
	tests/vtc/drive/running_store_is_taken_over.vtc \
	tests/vtc/drive/size_is_the_stores_by_default.vtc \
	tests/vtc/drive/unlimited_malloc_needs_no_size.vtc \
	tests/vtc/drive/writes_past_the_module_are_judged.vtc \
	tests/vtc/stevedore/banned_object_is_not_an_evicted_one.vtc \
	tests/vtc/stevedore/bodies_are_charged_what_is_written.vtc \
	tests/vtc/stevedore/body_in_pieces_is_whole_and_counted.vtc \
	tests/vtc/stevedore/body_of_unknown_length_does_not_empty_the_store.vtc \
	tests/vtc/stevedore/eviction_does_not_depend_on_nuke_limit.vtc \
	tests/vtc/stevedore/failed_fetch_gives_its_credit_back.vtc \
	tests/vtc/stevedore/granularity_changes_nothing.vtc \
	tests/vtc/stevedore/gzip_and_esi_are_charged_as_stored.vtc \
	tests/vtc/stevedore/large_body_is_not_cut_off_by_nuke_limit.vtc \
	tests/vtc/stevedore/refresh_writes_nothing.vtc \
	tests/vtc/stevedore/long_headers_get_into_a_full_store.vtc

# These need admit.vcl, or Varnish 7.
FULL_MODULE_TESTS = \
	tests/vtc/admission/body_that_outgrew_the_store_is_remembered.vtc \
	tests/vtc/admission/include_decides_after_the_users_vcl.vtc \
	tests/vtc/admission/named_storage_keeps_the_budget.vtc \
	tests/vtc/admission/rejected_newcomer_keeps_its_grace.vtc \
	tests/vtc/admission/ranges_of_one_viewer_count_once.vtc \
	tests/vtc/drive/examples_do_what_they_say.vtc \
	tests/vtc/drive/include_needs_no_unsafe_path.vtc \
	tests/vtc/drive/other_storages_keep_their_turn.vtc \
	tests/vtc/stevedore/another_filter_may_lengthen_the_body.vtc \
	tests/vtc/stevedore/answer_with_no_ttl_leaves_the_copy_alone.vtc \
	tests/vtc/stevedore/any_shortage_of_workspace_fails_cleanly.vtc \
	tests/vtc/stevedore/arriving_body_is_revalidated.vtc \
	tests/vtc/stevedore/bytes_before_a_break_are_delivered.vtc \
	tests/vtc/stevedore/client_gone_before_the_body_strands_nothing.vtc \
	tests/vtc/stevedore/damage_is_a_miss.vtc \
	tests/vtc/stevedore/damage_is_a_miss_for_a_range_of_a_rewritten_body.vtc \
	tests/vtc/stevedore/gzip_and_esi_bodies_are_whole_or_fail.vtc \
	tests/vtc/stevedore/page_outlasts_a_part_that_breaks_off.vtc \
	tests/vtc/stevedore/read_ahead_delivers_the_right_bytes.vtc \
	tests/vtc/stevedore/label_is_of_the_latest_response.vtc \
	tests/vtc/stevedore/outage_does_not_cost_the_conditional_fetch.vtc \
	tests/vtc/stevedore/persist_keeps_the_cache_over_a_stop.vtc \
	tests/vtc/stevedore/persist_undoes_no_purge_or_ban.vtc \
	tests/vtc/stevedore/restart_finds_the_bodies_again.vtc \
	tests/vtc/stevedore/slow_client_holds_back_a_rejected_body.vtc \
	tests/vtc/stevedore/varnishs_transit_buffer_stalls_nothing.vtc \
	tests/vtc/tiers/classes_are_placed_and_counted.vtc \
	tests/vtc/tiers/hot_object_moves_to_flash_unchanged.vtc \
	tests/vtc/tiers/nowhere_is_never_cached.vtc \
	tests/vtc/tiers/object_too_large_for_flash_stays_in_ram.vtc \
	tests/vtc/tiers/pinned_class_outlasts_eviction.vtc \
	tests/vtc/tiers/purge_or_ban_during_a_move_wins.vtc \
	tests/vtc/tiers/ram_coalesces_and_is_not_flushed.vtc \
	tests/vtc/tiers/revalidation_takes_a_body_from_ram_to_flash.vtc
