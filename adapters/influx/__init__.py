"""InfluxDB 1, 2 and 3: the line protocol, and a client that says what became of each line."""
