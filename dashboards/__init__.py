"""One description of the panels, and from it Grafana, the built-in page and reports."""
