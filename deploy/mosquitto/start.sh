#!/bin/sh
# Writes the broker's password file from the environment, and starts it.
set -eu
passwords=/mosquitto/data/passwords
umask 077
rm -f "$passwords"
printf 'twin:%s\nmachine:%s\n' "$MQTT_TWIN_PASSWORD" "$MQTT_MACHINE_PASSWORD" >"$passwords"
mosquitto_passwd -U "$passwords"
chown mosquitto:mosquitto "$passwords"
exec mosquitto -c /mosquitto/config/mosquitto.conf
