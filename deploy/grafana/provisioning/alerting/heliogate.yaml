# Written by: python -m deploy.grafana.generate
apiVersion: 1
groups:
- folder: heliogate
  interval: 1m
  name: heliogate
  rules:
  - annotations:
      summary: No report from gateway {{ $labels.gateway }} can be read from InfluxDB. Check the service, then InfluxDB.
    condition: C
    data:
    - datasourceUid: heliogate
      model:
        alias: $col
        datasource:
          type: influxdb
          uid: heliogate
        query: SELECT moving_average(count("uptime"), 5) FROM "gateway_health" WHERE "station" = '' AND $timeFilter GROUP
          BY time(1m), "gateway" fill(0)
        rawQuery: true
        refId: A
        resultFormat: time_series
      refId: A
      relativeTimeRange:
        from: 86400
        to: 0
    - datasourceUid: __expr__
      model:
        expression: A
        reducer: last
        refId: B
        type: reduce
      refId: B
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0.1
            type: lt
        expression: B
        refId: C
        type: threshold
      refId: C
    execErrState: Alerting
    for: 2m
    labels:
      severity: critical
    noDataState: Alerting
    title: The gateway is quiet
    uid: heliogate-quiet
  - annotations:
      summary: A source, output or job of gateway {{ $labels.gateway }} keeps failing. 'heliogate status' names it.
    condition: C
    data:
    - datasourceUid: heliogate
      model:
        alias: $col
        datasource:
          type: influxdb
          uid: heliogate
        query: SELECT last("failing") FROM "gateway_health" WHERE "station" = '' AND $timeFilter GROUP BY "gateway"
        rawQuery: true
        refId: A
        resultFormat: time_series
      refId: A
      relativeTimeRange:
        from: 300
        to: 0
    - datasourceUid: __expr__
      model:
        expression: A
        reducer: last
        refId: B
        type: reduce
      refId: B
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        expression: B
        refId: C
        type: threshold
      refId: C
    execErrState: OK
    for: 10m
    labels:
      severity: warning
    noDataState: OK
    title: A part of the gateway is failing
    uid: heliogate-failing
  - annotations:
      summary: '{{ $labels.station }} has an open {{ $labels.kind }} alert. ''heliogate alerts'' says what to check.'
    condition: C
    data:
    - datasourceUid: heliogate
      model:
        alias: $col
        datasource:
          type: influxdb
          uid: heliogate
        query: SELECT max("level") FROM "solar_alert" WHERE "holds" = 1 AND "active" = 1 GROUP BY "station", "kind", "channel"
        rawQuery: true
        refId: A
        resultFormat: time_series
      refId: A
      relativeTimeRange:
        from: 300
        to: 0
    - datasourceUid: __expr__
      model:
        expression: A
        reducer: last
        refId: B
        type: reduce
      refId: B
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        expression: B
        refId: C
        type: threshold
      refId: C
    execErrState: OK
    for: 0s
    labels:
      severity: warning
    noDataState: OK
    title: A station has a fault
    uid: heliogate-fault
