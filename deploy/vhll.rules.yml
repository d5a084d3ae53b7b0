# Prometheus alert rules for `vhll watch --metrics`, scraped under the job name `vhll`.
groups:
  - name: vhll
    rules:
      - alert: VhllFlowOverThreshold
        expr: vhll_flow_estimate and vhll_flow_alerting == 1
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.flow }} touched about {{ $value }} distinct things'

      # For an alert that came and went between two scrapes, or is not among the largest flows.
      - alert: VhllUnlistedAlert
        expr: >-
          increase(vhll_alerts_total[5m]) > 0
          unless on (job, instance) max_over_time(vhll_flow_alerting[10m]) == 1
        labels: { severity: warning }
        annotations:
          summary: 'A flow passed its threshold; the log of {{ $labels.instance }} names it'

      - alert: VhllDown
        expr: up{job="vhll"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: 'vhll watch on {{ $labels.instance }} does not answer'

      - alert: VhllCardDown
        expr: vhll_card_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'The card of {{ $labels.instance }} cannot be read'

      - alert: VhllEpochsStalled
        expr: >-
          vhll_last_epoch_timestamp_seconds > 0
          and time() - vhll_last_epoch_timestamp_seconds > 2 * vhll_epoch_seconds + 120
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} has stopped closing epochs'

      - alert: VhllStoreFailing
        expr: increase(vhll_store_errors_total[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot store epochs; is its disk full?'

      - alert: VhllCardReset
        expr: increase(vhll_card_resets_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: 'The card of {{ $labels.instance }} was reset, and lost an epoch'

      - alert: VhllBrokerDown
        expr: vhll_broker_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot reach its broker'

      - alert: VhllTapMissing
        expr: vhll_tap_silent == 1 or increase(vhll_tap_refused_total[5m]) > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: 'Tap {{ $labels.tap }} is silent or left out; the log of {{ $labels.instance }} says why'

      - alert: VhllNoPackets
        expr: increase(vhll_packets_total[10m]) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The tap of {{ $labels.instance }} sees no packets'

      - alert: VhllPoolCrowded
        expr: vhll_noise_floor > vhll_threshold
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'On {{ $labels.instance }} flows under {{ $value }} are lost in the noise; shorten the window or enlarge the pool'
