apiVersion: 1

providers:
  - name: pmah
    type: file
    options:
      path: /etc/grafana/dashboards
