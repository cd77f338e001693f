# Example alerts for a scrape job named "riarc".
groups:
  - name: riarc
    rules:
      - alert: RiarcRuleViolated
        # The second half is for a watch that began, and was violated, between two scrapes.
        expr: >-
          increase(riarc_violations_total[10m]) > 0
          or (riarc_violations_total > 0 unless riarc_violations_total offset 10m)
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.monitor }}.{{ $labels.rule }} was violated by {{ $labels.target }} on {{ $labels.instance }}"
          description: "Run `riarc verdicts --since 10m --watch {{ $labels.watch }}` there."
      - alert: RiarcRuleUnsure
        expr: increase(riarc_inconclusive_total[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.monitor }}.{{ $labels.rule }} cannot judge {{ $labels.target }} on {{ $labels.instance }}"
          description: "Run `riarc verdicts --since 10m --watch {{ $labels.watch }}` there."
      - alert: RiarcDown
        expr: up{job="riarc"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "riarcd does not answer on {{ $labels.instance }}"
      - alert: RiarcCannotStoreVerdicts
        expr: riarc_store_writable == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Verdicts wait in memory on {{ $labels.instance }}; the disk may be full"
      - alert: RiarcInterrupted
        expr: increase(riarc_interruptions_total[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "riarcd ended without stopping on {{ $labels.instance }}"
      - alert: RiarcLosingEvents
        expr: increase(riarc_events_lost_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Events are lost on {{ $labels.instance }}; raise `buffer`"
      - alert: RiarcLagging
        expr: riarc_lag_seconds > 5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Analysis is {{ $value | humanizeDuration }} behind on {{ $labels.instance }}"
      - alert: RiarcNotAsConfigured
        expr: riarc_watches_waiting > 0 or riarc_last_reload_successful == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "A watch cannot start or a reload failed on {{ $labels.instance }}; see `riarc status`"
