#!/bin/sh
# Starts Mosquitto with the passwords in the environment. Accounts added by hand are kept.
set -eu
umask 077

touch /mosquitto/data/passwords
mosquitto_passwd -b /mosquitto/data/passwords gateway "${MQTT_GATEWAY_PASSWORD:?}"
mosquitto_passwd -b /mosquitto/data/passwords logger "${MQTT_LOGGER_PASSWORD:?}"
mosquitto_passwd -b /mosquitto/data/passwords reader "${MQTT_READER_PASSWORD:?}"
# Mosquitto wants to own its access list, which a file mounted from the host does not allow.
cat /mosquitto/config/acl >/mosquitto/data/acl

exec mosquitto -c /mosquitto/config/mosquitto.conf
