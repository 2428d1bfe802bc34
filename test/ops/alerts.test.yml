rule_files: [../../ops/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'skylog_stream_bytes{instance="a"}', values: '0+10x10' }
      - { series: 'skylog_stream_headroom_bytes{instance="a"}', values: '100-10x10' }
      - { series: 'skylog_database_up{instance="a"}', values: '0x10' }
      - { series: 'skylog_database_up{instance="b"}', values: '1x4 0x5' }
      - { series: 'skylog_probe_failing{instance="a",stage="bus"}', values: '0x4 1x5' }
      - { series: 'skylog_disk_bytes{instance="a",of="nats"}', values: '100x10' }
      - { series: 'skylog_disk_free_bytes{instance="a",of="nats"}', values: '20-2x10' }
    alert_rule_test:
      - { eval_time: 4m, alertname: SkylogProbeFailing }
      - { eval_time: 4m, alertname: SkylogDiskFilling }
      - eval_time: 9m
        alertname: SkylogProbeFailing
        exp_alerts:
          - exp_labels: { severity: critical, stage: bus }
            exp_annotations: { summary: 'The probe fails at the bus. See skylog status' }
      - eval_time: 9m
        alertname: SkylogDiskFilling
        exp_alerts:
          - exp_labels: { severity: warning, of: nats }
            exp_annotations: { summary: 'The disk of nats is over 90% full' }
      - { eval_time: 4m, alertname: SkylogStreamFilling }
      - { eval_time: 4m, alertname: SkylogDatabaseDown }
      - eval_time: 9m
        alertname: SkylogStreamFilling
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: 'The stream is more than half full, and drops messages when it is full' }
      - eval_time: 9m
        alertname: SkylogDatabaseDown
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: 'No process reaches Postgres. Samples wait in the stream' }
