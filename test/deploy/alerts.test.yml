rule_files: [../../ops/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'skylog_stream_bytes{instance="a"}', values: '0+10x10' }
      - { series: 'skylog_stream_headroom_bytes{instance="a"}', values: '100-10x10' }
      - { series: 'skylog_database_up{instance="a"}', values: '0x10' }
      - { series: 'skylog_database_up{instance="b"}', values: '1x4 0x5' }
    alert_rule_test:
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
