#!/bin/sh
# Run once by the InfluxDB image, after its own setup.
set -eu

# InfluxQL asks for a database, which InfluxDB 2 must map to a bucket.
influx v1 dbrp create --org "$DOCKER_INFLUXDB_INIT_ORG" --bucket-id "$DOCKER_INFLUXDB_INIT_BUCKET_ID" \
    --db "$DOCKER_INFLUXDB_INIT_BUCKET" --rp autogen --default

# Anyone who can see a dashboard can send any query, so Grafana's account only reads.
influx v1 auth create --org "$DOCKER_INFLUXDB_INIT_ORG" --read-bucket "$DOCKER_INFLUXDB_INIT_BUCKET_ID" \
    --username reader --password "$INFLUXDB_READER_PASSWORD"
