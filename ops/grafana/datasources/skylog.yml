apiVersion: 1
datasources:
  - name: Skylog
    uid: skylog
    type: graphite
    access: proxy
    url: $SKYLOG_URL/graphite
    isDefault: true
    jsonData:
      graphiteVersion: '1.1'
    basicAuth: true
    basicAuthUser: grafana
    secureJsonData:
      basicAuthPassword: $SKYLOG_READ_TOKEN
