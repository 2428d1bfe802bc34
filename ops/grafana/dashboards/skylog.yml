apiVersion: 1
providers:
  - name: Skylog
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
