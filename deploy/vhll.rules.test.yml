# `promtool test rules vhll.rules.test.yml`: a healthy watcher fires nothing, and a sick one every rule.
rule_files: [vhll.rules.yml]
evaluation_interval: 1m

tests:
  - name: healthy
    interval: 1m
    input_series:
      - { series: 'up{job="vhll", instance="a"}', values: 1+0x30 }
      - { series: 'vhll_card_up{job="vhll", instance="a"}', values: 1+0x30 }
      - { series: 'vhll_broker_up{job="vhll", instance="a"}', values: 1+0x30 }
      - { series: 'vhll_tap_silent{job="vhll", instance="a", tap="east"}', values: 0+0x30 }
      - { series: 'vhll_tap_refused_total{job="vhll", instance="a", tap="west"}', values: 4+0x30 }
      - { series: 'vhll_packets_total{job="vhll", instance="a"}', values: 0+1000x30 }
      - { series: 'vhll_alerts_total{job="vhll", instance="a"}', values: 3+0x30 }
      - { series: 'vhll_store_errors_total{job="vhll", instance="a"}', values: 2+0x30 }
      - { series: 'vhll_card_resets_total{job="vhll", instance="a"}', values: 1+0x30 }
      - { series: 'vhll_epoch_seconds{job="vhll", instance="a"}', values: 1+0x30 }
      - { series: 'vhll_last_epoch_timestamp_seconds{job="vhll", instance="a"}', values: 0+60x30 }
      - { series: 'vhll_noise_floor{job="vhll", instance="a"}', values: 50+0x30 }
      - { series: 'vhll_threshold{job="vhll", instance="a"}', values: 200+0x30 }
      - { series: 'vhll_flow_estimate{job="vhll", instance="a", flow="192.0.2.1"}', values: 90+0x30 }
      - { series: 'vhll_flow_alerting{job="vhll", instance="a", flow="192.0.2.1"}', values: 0+0x30 }
    promql_expr_test:
      - { expr: 'count_over_time(ALERTS[30m])', eval_time: 30m, exp_samples: [] }

  - name: sick
    interval: 1m
    input_series:
      - { series: 'up{job="vhll", instance="a"}', values: 0+0x30 }
      - { series: 'vhll_card_up{job="vhll", instance="a"}', values: 0+0x30 }
      - { series: 'vhll_broker_up{job="vhll", instance="a"}', values: 0+0x30 }
      - { series: 'vhll_tap_silent{job="vhll", instance="a", tap="east"}', values: 1+0x30 }
      - { series: 'vhll_tap_refused_total{job="vhll", instance="a", tap="west"}', values: 0+60x30 }
      - { series: 'vhll_packets_total{job="vhll", instance="a"}', values: 1000+0x30 }
      - { series: 'vhll_alerts_total{job="vhll", instance="a"}', values: 0+1x30 }
      - { series: 'vhll_store_errors_total{job="vhll", instance="a"}', values: 0+60x30 }
      - { series: 'vhll_card_resets_total{job="vhll", instance="a"}', values: 0+0x25 1+0x5 }
      - { series: 'vhll_epoch_seconds{job="vhll", instance="a"}', values: 1+0x30 }
      - { series: 'vhll_last_epoch_timestamp_seconds{job="vhll", instance="a"}', values: 60+0x30 }
      - { series: 'vhll_noise_floor{job="vhll", instance="a"}', values: 900+0x30 }
      - { series: 'vhll_threshold{job="vhll", instance="a"}', values: 200+0x30 }
    promql_expr_test:
      - expr: 'count by (alertname) (ALERTS{alertstate="firing"})'
        eval_time: 30m
        exp_samples:
          - { labels: '{alertname="VhllUnlistedAlert"}', value: 1 }
          - { labels: '{alertname="VhllDown"}', value: 1 }
          - { labels: '{alertname="VhllCardDown"}', value: 1 }
          - { labels: '{alertname="VhllEpochsStalled"}', value: 1 }
          - { labels: '{alertname="VhllStoreFailing"}', value: 1 }
          - { labels: '{alertname="VhllCardReset"}', value: 1 }
          - { labels: '{alertname="VhllBrokerDown"}', value: 1 }
          - { labels: '{alertname="VhllTapMissing"}', value: 2 }
          - { labels: '{alertname="VhllNoPackets"}', value: 1 }
          - { labels: '{alertname="VhllPoolCrowded"}', value: 1 }

  - name: a scan is named, once
    interval: 1m
    input_series:
      - { series: 'vhll_alerts_total{job="vhll", instance="a"}', values: 0 0 1 1 }
      - { series: 'vhll_flow_estimate{job="vhll", instance="a", flow="192.0.2.1"}', values: 9 9 5000 5000 }
      - { series: 'vhll_flow_alerting{job="vhll", instance="a", flow="192.0.2.1"}', values: 0 0 1 1 }
    alert_rule_test:
      - { alertname: VhllUnlistedAlert, eval_time: 3m, exp_alerts: [] }
      - alertname: VhllFlowOverThreshold
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: warning, job: vhll, instance: a, flow: 192.0.2.1 }
            exp_annotations: { summary: 192.0.2.1 touched about 5000 distinct things }
