"""Raising, clearing and acknowledging alerts, and the text of each."""
