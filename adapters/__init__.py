"""The outside world: MQTT, payload formats, log files, the journal and InfluxDB."""
