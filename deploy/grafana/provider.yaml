apiVersion: 1
providers:
  - name: rtsced
    type: file
    options:
      path: /etc/grafana/dashboards
