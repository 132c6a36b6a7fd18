# Written by: python -m deploy.grafana.generate
apiVersion: 1
datasources:
- access: proxy
  jsonData:
    dbName: $INFLUXDB_DATABASE
    httpHeaderName1: Authorization
    httpMode: POST
  name: heliogate
  secureJsonData:
    httpHeaderValue1: Token $INFLUXDB_READ_TOKEN
  type: influxdb
  uid: heliogate
  url: $INFLUXDB_URL
