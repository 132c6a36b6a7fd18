# Written by: python -m deploy.grafana.generate
apiVersion: 1
providers:
- folder: heliogate
  name: heliogate
  options:
    path: /etc/grafana/dashboards
  type: file
