# Example alerts for a scrape job named "riarc".
groups:
  - name: riarc
    rules:
      - alert: RiarcRuleViolated
        expr: increase(riarc_verdicts_total{verdict="violated"}[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.monitor }}.{{ $labels.rule }} was violated on {{ $labels.instance }}"
          description: Run `riarc verdicts --since 10m` there.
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
