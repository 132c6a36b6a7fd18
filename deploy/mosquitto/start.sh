#!/bin/sh
# Starts Mosquitto with the passwords in the environment. Accounts added by hand are kept.
set -eu
umask 077

# A power cut can leave files that are full of zeros, and Mosquitto does not start with those.
touch /mosquitto/data/passwords
tr -d '\000' </mosquitto/data/passwords | grep : >/mosquitto/data/passwords.new || true
mv /mosquitto/data/passwords.new /mosquitto/data/passwords
if [ -s /mosquitto/data/mosquitto.db ]; then
    # This trial reads the database, and then ends because its socket cannot be made.
    printf 'persistence true\npersistence_location /mosquitto/data/\nuser %s\nlistener 0 /dev/null/trial\n' "$(id -un)" \
        >/mosquitto/data/trial.conf
    if mosquitto -c /mosquitto/data/trial.conf 2>&1 | grep -qi "open database"; then
        echo "mosquitto.db is damaged. It is kept as mosquitto.db.damaged, and the broker starts without it." >&2
        mv /mosquitto/data/mosquitto.db /mosquitto/data/mosquitto.db.damaged
    fi
    rm /mosquitto/data/trial.conf
fi

mosquitto_passwd -b /mosquitto/data/passwords gateway "${MQTT_GATEWAY_PASSWORD:?}"
mosquitto_passwd -b /mosquitto/data/passwords logger "${MQTT_LOGGER_PASSWORD:?}"
mosquitto_passwd -b /mosquitto/data/passwords reader "${MQTT_READER_PASSWORD:?}"
# Mosquitto wants to own its access list, which a file mounted from the host does not allow.
cat /mosquitto/config/acl >/mosquitto/data/acl

exec mosquitto -c /mosquitto/config/mosquitto.conf
