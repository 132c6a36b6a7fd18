# The gateway with Mosquitto, InfluxDB and Grafana. Run ./setup.sh once, then: docker compose up -d --build
# Put your own changes in compose.override.yaml. See docs/operations.md.
name: heliogate

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # rotates, so that logs cannot fill the disk

services:
  gateway:
    <<: *service
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    hostname: heliogate
    init: true
    read_only: true
    cap_drop: [ALL]
    stop_grace_period: 60s
    # Started, not healthy: the gateway must store records even while these two are down.
    depends_on: [mosquitto, influxdb]
    environment:
      MQTT_GATEWAY_PASSWORD: ${MQTT_GATEWAY_PASSWORD:?run ./setup.sh}
      INFLUXDB_TOKEN: ${INFLUXDB_TOKEN:?run ./setup.sh}
      HELIOGATE_WEB_TOKEN: ${HELIOGATE_WEB_TOKEN:?run ./setup.sh}
    ports: ["${WEB_ADDRESS:-127.0.0.1}:8080:8080"]
    volumes:
      - ./config:/etc/heliogate:ro
      - gateway:/var/lib/heliogate
    tmpfs: [/tmp]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8080/healthz', timeout=8)"]
      interval: 30s
      timeout: 10s
      start_period: 2m

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    user: mosquitto
    cap_drop: [ALL]
    command: [sh, /mosquitto/config/start.sh]
    stop_grace_period: 2m # a long queue takes a while to save
    environment:
      MQTT_GATEWAY_PASSWORD: ${MQTT_GATEWAY_PASSWORD:?run ./setup.sh}
      MQTT_LOGGER_PASSWORD: ${MQTT_LOGGER_PASSWORD:?run ./setup.sh}
      MQTT_READER_PASSWORD: ${MQTT_READER_PASSWORD:?run ./setup.sh}
    ports:
      - "${MQTT_ADDRESS:-0.0.0.0}:1883:1883"
      - "8883:8883" # answers once conf.d/tls.conf exists
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
    healthcheck:
      test: [CMD-SHELL, 'mosquitto_sub -h 127.0.0.1 -p 1883 -u reader -P "$$MQTT_READER_PASSWORD" -t heliogate/status -E']
      interval: 30s
      timeout: 10s
      start_period: 1m

  influxdb:
    <<: *service
    image: influxdb:2.7.12
    stop_grace_period: 60s
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: heliogate
      DOCKER_INFLUXDB_INIT_BUCKET: solar
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?run ./setup.sh}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUXDB_TOKEN:?run ./setup.sh}
      INFLUXDB_READER_PASSWORD: ${INFLUXDB_READER_PASSWORD:?run ./setup.sh}
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - ./influxdb:/docker-entrypoint-initdb.d:ro
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
    healthcheck:
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]
      interval: 30s
      timeout: 10s
      start_period: 2m

  grafana:
    <<: *service
    image: grafana/grafana:12.4.15
    cap_drop: [ALL]
    # Not the gateway: Grafana is what tells that the gateway has gone quiet.
    depends_on: [influxdb]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run ./setup.sh}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?run ./setup.sh}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/network.json
      INFLUXDB_URL: http://influxdb:8086
      INFLUXDB_DATABASE: solar
      INFLUXDB_READ_TOKEN: reader:${INFLUXDB_READER_PASSWORD:?run ./setup.sh}
    ports: ["${WEB_ADDRESS:-127.0.0.1}:3000:3000"]
    volumes:
      - ./grafana/provisioning/alerting:/etc/grafana/provisioning/alerting:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 30s
      timeout: 10s
      start_period: 2m

volumes:
  gateway:
  mosquitto:
  influxdb:
  influxdb-config:
  grafana:
