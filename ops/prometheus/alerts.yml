groups:
  - name: skylog
    rules:
      - alert: SkylogDown
        expr: up{job=~"skylog.*"} == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: '{{ $labels.instance }} does not answer' }
      - alert: SkylogDatabaseDown
        expr: max(skylog_database_up) == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: 'No process reaches Postgres. Samples wait in the stream' }
      - alert: SkylogProbeFailing
        expr: max by (stage) (skylog_probe_failing) > 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: 'The probe fails at the {{ $labels.stage }}. See skylog status' }
      - alert: SkylogDiskFilling
        expr: min by (of) (skylog_disk_free_bytes / skylog_disk_bytes) < 0.1
        for: 1m
        labels: { severity: warning }
        annotations: { summary: 'The disk of {{ $labels.of }} is over 90% full' }
      - alert: SkylogLostMessages
        expr: max(skylog_lost_messages_total) > 0
        labels: { severity: critical }
        annotations: { summary: 'The bus dropped messages before they were stored. See skylog status' }
      - alert: SkylogStreamFilling
        expr: max(skylog_stream_headroom_bytes) < max(skylog_stream_bytes)
        for: 2m
        labels: { severity: critical }
        annotations: { summary: 'The stream is more than half full, and drops messages when it is full' }
      - alert: SkylogBusUnreachable
        expr: skylog_bus_connected == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: '{{ $labels.instance }} cannot reach NATS' }
      - alert: SkylogJobFailing
        expr: max by (task) (skylog_job_failing) > 0
        for: 10m
        labels: { severity: warning }
        annotations: { summary: '{{ $labels.task }} is failing. See skylog status' }
      - alert: SkylogSealingBehind
        expr: max(skylog_lag_seconds{stage="seal"}) > 900
        for: 5m
        labels: { severity: warning }
        annotations: { summary: 'Samples are waiting in the buffer, which slows queries' }
      - alert: SkylogProblems
        expr: max(skylog_problems) > 0
        for: 15m
        labels: { severity: warning }
        annotations: { summary: 'skylog status lists a problem' }
      - alert: SkylogRejects
        expr: max by (reason) (increase(skylog_rejects_total[15m])) > 0
        labels: { severity: warning }
        annotations: { summary: 'Documents are being rejected as {{ $labels.reason }}' }
      - alert: SkylogQueriesFailing
        expr: sum(rate(skylog_request_seconds_count{status=~"5.."}[10m])) / sum(rate(skylog_request_seconds_count[10m])) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations: { summary: 'Over 5% of requests fail' }
