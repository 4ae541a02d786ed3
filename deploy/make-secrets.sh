#!/bin/sh
# Adds a random value to .env for each secret that it lacks. Those that are there are kept.
set -eu
cd "$(dirname "$0")/.."
umask 077
touch .env
chmod 600 .env
[ -z "$(tail -c 1 .env)" ] || echo >>.env
for name in MQTT_TWIN_PASSWORD MQTT_MACHINE_PASSWORD INFLUX_ADMIN_PASSWORD INFLUX_TOKEN \
    GRAFANA_ADMIN_PASSWORD GRAFANA_SECRET_KEY TWIN_PAGE_TOKEN; do
    grep -q "^$name=." .env || echo "$name=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')" >>.env
done
echo "The secrets are in $(pwd)/.env. Keep a copy with your backups."
