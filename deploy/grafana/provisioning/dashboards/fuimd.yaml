apiVersion: 1
providers:
  - name: fuimd
    type: file
    options:
      path: /etc/grafana/dashboards
