"""Dashboards, a data source and alert rules for Grafana: InfluxQL and core panels only."""
