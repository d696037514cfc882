# Prometheus rules for libvmod-admit, on prometheus-varnish-exporter's metrics.
groups:
  - name: admit
    rules:
      # The exporter puts the storage in each metric's name. These give the
      # alerts, and dashboards, one name for all drives.
      - record: admit:written_bytes
        expr: '{__name__=~"varnish_main_admit_.+_written_bytes", id=~"admit[.].+"}'
      - record: admit:budget_bytes
        expr: '{__name__=~"varnish_main_admit_.+_budget_bytes", id=~"admit[.].+"}'
      - record: admit:debt_bytes
        expr: '{__name__=~"varnish_main_admit_.+_debt_bytes", id=~"admit[.].+"}'
      - record: admit:bypassed_bytes
        expr: '{__name__=~"varnish_main_admit_.+_bypassed_bytes", id=~"admit[.].+"}'
      - record: admit:endurance_bytes
        expr: '{__name__=~"varnish_main_admit_.+_endurance_bytes", id=~"admit[.].+"}'
      - record: admit:worn_bytes
        expr: '{__name__=~"varnish_main_admit_.+_worn_bytes", id=~"admit[.].+"}'
      - record: admit:lifetime_left_seconds
        expr: '{__name__=~"varnish_main_admit_.+_lifetime_left_seconds", id=~"admit[.].+"}'
      - record: admit:dry_run
        expr: '{__name__=~"varnish_main_admit_.+_dry_run", id=~"admit[.].+"}'
      - record: admit:ledger_on_disk
        expr: '{__name__=~"varnish_main_admit_.+_ledger_on_disk", id=~"admit[.].+"}'
      - record: admit:ledger_errors
        expr: '{__name__=~"varnish_main_admit_.+_ledger_errors", id=~"admit[.].+"}'
      - record: admit:measured
        expr: '{__name__=~"varnish_main_admit_.+_measured", id=~"admit[.].+"}'
      - record: admit:amplification_permille
        expr: '{__name__=~"varnish_main_admit_.+_amplification_permille", id=~"admit[.].+"}'
      - record: admit:damaged
        expr: '{__name__=~"varnish_main_admit_.+_damaged", id=~"admit[.].+"}'
      - record: admit:read_errors
        expr: '{__name__=~"varnish_main_admit_.+_read_errors", id=~"admit[.].+"}'
      - record: admit:write_errors
        expr: '{__name__=~"varnish_main_admit_.+_write_errors", id=~"admit[.].+"}'
      - record: admit:left_out
        expr: '{__name__=~"varnish_main_admit_.+_left_out", id=~"admit[.].+"}'
      - record: admit:unpinned
        expr: '{__name__=~"varnish_main_admit_.+_unpinned", id=~"admit[.].+"}'
      - record: admit:evicted_for_memory
        expr: '{__name__=~"varnish_main_admit_.+_evicted_for_memory", id=~"admit[.].+"}'
      - record: admit:cache_requests
        expr: '{__name__=~"varnish_main_admit_.+_cache_requests", id=~"admit[.].+"}'
      - record: admit:cache_misses
        expr: '{__name__=~"varnish_main_admit_.+_cache_misses", id=~"admit[.].+"}'
      - record: admit:stock_misses
        expr: '{__name__=~"varnish_main_admit_.+_stock_misses", id=~"admit[.].+"}'
      - record: admit:requested_bytes
        expr: '{__name__=~"varnish_main_admit_.+_requested_bytes", id=~"admit[.].+"}'
      - record: admit:stock_missed_bytes
        expr: '{__name__=~"varnish_main_admit_.+_stock_missed_bytes", id=~"admit[.].+"}'
      - record: admit:missed_bytes
        expr: '{__name__=~"varnish_main_admit_.+_missed_bytes", __name__!~"varnish_main_admit_.+_stock_missed_bytes", id=~"admit[.].+"}'
      - record: admit:byte_points_lost
        expr: 100 * (rate(admit:missed_bytes[6h]) - rate(admit:stock_missed_bytes[6h])) / rate(admit:requested_bytes[6h])
      - record: admit:points_lost
        expr: 100 * (rate(admit:cache_misses[6h]) - rate(admit:stock_misses[6h])) / rate(admit:cache_requests[6h])
      - record: admit:buffer_waits
        expr: varnish_main_admit_memory_buffer_waits

      - alert: AdmitOverBudget
        expr: admit:debt_bytes > 0 and admit:dry_run == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.id }} on {{ $labels.instance }} is written past its budget, so nothing is admitted"
          description: Look for other writers to the drive, in unmodelled_bytes.

      - alert: AdmitDryRunWearsOutEarly
        expr: >-
          rate(admit:written_bytes[1d]) * admit:lifetime_left_seconds
          > admit:endurance_bytes - admit:worn_bytes
          and admit:endurance_bytes > 0 and admit:dry_run == 1
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.id }} on {{ $labels.instance }} will wear out before its lifetime ends"
          description: Remove dry_run to enforce the budget.

      - alert: AdmitLifetimeEnding
        expr: admit:lifetime_left_seconds < 30 * 86400 and admit:endurance_bytes > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.id }} on {{ $labels.instance }} has under 30 days of lifetime left"
          description: Admissions stop when its budget ends. Replace the drive, or raise tbw and lifetime.

      - alert: AdmitDriveNearlyWornOut
        expr: admit:worn_bytes > 0.95 * admit:endurance_bytes and admit:endurance_bytes > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.id }} on {{ $labels.instance }} has used 95% of its endurance"
          description: Check it with admit smart, and plan its replacement.

      - alert: AdmitLedgerNotSaved
        expr: admit:ledger_on_disk == 0 or increase(admit:ledger_errors[15m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.id }} on {{ $labels.instance }} cannot save its ledger or its history"
          description: A restart would have only the store's copy of the account. Varnish's log names the file and the cause.

      - alert: AdmitWearUnmeasured
        expr: admit:measured == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.id }} on {{ $labels.instance }} has no measured count of its writes"
          description: Only the model is charged. Varnish's log gives the cause.

      - alert: AdmitWriteAmplification
        expr: admit:amplification_permille > 2000
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.id }} on {{ $labels.instance }} takes over twice the writes that its objects need"
          description: The excess comes out of the budget. Look for other writers, such as Varnish's shared log.

      - alert: AdmitBypassed
        expr: rate(admit:bypassed_bytes[1h]) > 0.1 * rate(admit:written_bytes[1h])
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.id }} on {{ $labels.instance }} gets over a tenth of its writes without admit()"
          description: They are judged all the same, but with no weight or class, and may go to any storage. Include admit/admit.vcl.

      - alert: AdmitDriveFailing
        expr: >-
          increase(admit:damaged[1h]) + increase(admit:read_errors[1h])
          + increase(admit:write_errors[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.id }} on {{ $labels.instance }} fails to read or write, or returns damaged bytes"
          description: Those objects are fetched again. Check the file system's free space, and the drive with admit smart.

      - alert: AdmitDriveLeftOut
        expr: admit:left_out == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.id }} on {{ $labels.instance }} keeps failing or hangs, and is left out"
          description: Its URLs go to the other drives, or to RAM. Varnish's log gives the cause. Free space on its file system, or replace it.

      - alert: AdmitPinNotHeld
        expr: increase(admit:unpinned[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.id }} on {{ $labels.instance }} could not pin an object of a pinned class"
          description: Raise the share in admit.pin(). If the credit was short, give the class place = flash.

      - alert: AdmitBufferFull
        expr: increase(admit:buffer_waits[15m]) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} makes its origin wait for slow clients"
          description: Raise buffer in admit.drive() to the bytes that slow clients have yet to read at peak.

      - alert: AdmitObjectMemoryFull
        expr: increase(admit:evicted_for_memory[1h]) > 0
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.id }} on {{ $labels.instance }} evicts for want of RAM, not of space"
          description: Raise object_memory in admit.drive(), or store fewer headers.

      - alert: AdmitBudgetCostsHits
        # Choose here how many points of hit ratio the budget may cost.
        expr: admit:points_lost > 5
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.id }} on {{ $labels.instance }} has {{ $value | printf "%.1f" }} points fewer hits than it would without a budget'
          description: Add a RAM tier, shorten the lifetime, or use a drive with more endurance. admit simulate shows what each would win.

      - alert: AdmitBudgetCostsBytes
        # Likewise by bytes. Near 100%, a few points multiply what the origin sends.
        expr: >-
          admit:byte_points_lost > 5
          or admit:byte_points_lost > 1
          and rate(admit:missed_bytes[6h]) > 2 * rate(admit:stock_missed_bytes[6h])
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.id }} on {{ $labels.instance }} has {{ $value | printf "%.1f" }} points fewer hits by bytes than it would without a budget'
          description: The origin sends the difference. Set optimize = bytes, shorten the lifetime, or use a drive with more endurance.
